"""A hub that runs from what `flash` put on its card, and other people's clients for it."""

import http.client
import json
import ssl
from contextlib import suppress
from pathlib import Path

from paho.mqtt import client as paho

from tests.hub_rig import Program
from tests.support import BIN, wait_until


def ask_page(site, password, route="/api/v1/live", authority=None):
    """The status, the headers and the body. With an authority it is asked over TLS."""
    address = ("127.0.0.1", site.hub.port)
    if authority:
        context = ssl.create_default_context(cafile=authority)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        connection = http.client.HTTPSConnection(*address, context=context, timeout=60)
    else:
        connection = http.client.HTTPConnection(*address, timeout=60)
    try:
        connection.request("GET", route, headers={"Authorization": f"Bearer {password}".encode()})
        answer = connection.getresponse()
        return answer.status, answer.headers, answer.read()
    finally:
        connection.close()


class FlashedHub(Program):
    def __init__(self, folder, site, secrets):
        self.site, self.secrets, self.state = site, secrets, folder / "hub"
        self.authority = folder / "authority.crt"
        super().__init__(folder / "hub.log", BIN / "radiofix-edge", "hub", site.path, "--state", self.state)

    def live(self):
        return json.loads(ask_page(self.site, self.secrets.page_password, authority=self.authority)[2])

    def ready(self):
        def connected():
            assert self.process.poll() is None, self.log.read_text()
            with suppress(ConnectionError):
                return self.live()["hub"]["broker_connected"]

        wait_until(connected, "the hub")
        return self

    def mosquitto_pid(self):
        """Among this hub's own descendants."""
        pids = [self.process.pid]
        for pid in pids:
            if Path(f"/proc/{pid}/comm").read_text() == "mosquitto\n":
                return pid
            for children in Path(f"/proc/{pid}/task").glob("*/children"):
                pids += map(int, children.read_text().split())
        raise AssertionError("the hub runs no Mosquitto")


class Guest:
    """An MQTT 5 client, as Home Assistant is. It keeps the last payload of each topic."""

    def __init__(self, port, username, password, authority=None, protocol=paho.MQTTv5):
        self.seen, self._answers = {}, []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=protocol)
        self.client.username_pw_set(username, password)
        if authority:
            self.client.tls_set(str(authority))
        self.client.on_connect = self.client.on_subscribe = self.client.on_publish = self._answered
        self.client.on_message = lambda _client, _data, note: self.seen.update({note.topic: note.payload})
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        self.answer = self._next_answer()

    def _answered(self, _client, _data, _about, reason, _properties):
        self._answers.append(reason)

    def _next_answer(self):
        wait_until(lambda: self._answers, "the broker's answer")
        return self._answers.pop(0)

    def subscribe(self, topic):
        self.client.subscribe(topic)
        self._next_answer()

    def may_publish(self, topic):
        self.client.publish(topic, b"test", qos=1)
        return not self._next_answer().is_failure

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
