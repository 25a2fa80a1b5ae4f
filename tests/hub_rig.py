"""What the hub's tests share: a site, real programs around it, and a hub on a simulated clock."""

import base64
import json
import math
import os
import queue
import sqlite3
import subprocess
import threading
import time
import urllib.error
import urllib.request
from contextlib import closing, suppress
from functools import partial
from socket import create_connection

from paho.mqtt import client as paho

from radiofix.core.capture.windows import Heard, Window, plain_link
from radiofix.core.sender import MemoryBacklog, Sender
from radiofix.formats.model import Model
from radiofix.formats.secrets import Secrets, save_secrets
from radiofix.formats.site import load_site
from radiofix.services.hub.clock import SiteClock
from radiofix.services.hub.hub import Hub
from radiofix.services.hub.intake import Arrival
from radiofix.services.uplink import Uplink
from tests.support import BIN, free_port, need, wait_until

NODES = {"n1": (2, 2), "n2": (15, 10), "n3": (28, 2)}
SECRETS = Secrets(1, "ab" * 32, "radiofix", "broker pässword", "page pässword", {"Ada": "00:11:22:33:44:55"})
START = 1_736_154_000
_PAGE_LOGIN = base64.b64encode(f":{SECRETS.page_password}".encode()).decode()


def write_site(folder, zones=("west", "east"), name="test floor", window_s=0.5, secrets=SECRETS, **hub):
    """A floor of 30 m × 12 m, cut into strips. A burst a minute counts as one person."""
    hub = {"address": "127.0.0.1", "port": free_port(), "broker_port": free_port(), "every_s": 5} | hub
    lines = [f"name = {json.dumps(name)}", "bounds = [0, 0, 30, 12]", "walls = [[15, 0, 15, 4]]"]
    lines += ["[tracking]", f"window_s = {window_s}", "[count]", "burst_every_s = 60", "[hub]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in hub.items()]
    for node, (x, y) in NODES.items():
        lines += ["[[nodes]]", f'id = "{node}"', f"position = [{x}, {y}, 2.5]"]
    for index, zone in enumerate(zones):
        x0, x1 = (30 * edge / len(zones) for edge in (index, index + 1))
        lines += [
            "[[zones]]",
            f"id = {json.dumps(zone)}",
            f"polygon = {[[x0, 0], [x1, 0], [x1, 12], [x0, 12]]}",
        ]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text("\n".join(lines) + "\n")
    if secrets:
        save_secrets(secrets, folder / "secrets.toml")
    return load_site(folder / "site.toml")


def write_two_floors(folder, more="", **hub):
    """Two floors like `write_site`'s, in Berlin. The upper one has nodes u1 to u3, and is one zone."""
    hub = {"address": "127.0.0.1", "port": free_port(), "broker_port": free_port(), "every_s": 60} | hub
    lines = ['name = "shop"', "bounds = [0, 0, 30, 12]", 'time_zone = "Europe/Berlin"', "capacity = 40", more]
    lines += ["[count]", "burst_every_s = 60", "[hub]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in hub.items()]
    for floor, elevation, letter in (("ground", 0, "n"), ("upper", 4, "u")):
        lines += ["[[floors]]", f'id = "{floor}"', f"elevation = {elevation}"]
        for node, (x, y) in NODES.items():
            lines += ["[[nodes]]", f'id = "{letter}{node[1]}"', f"position = [{x}, {y}, 2.5]"]
            lines += [f'floor = "{floor}"']
    for zone, floor, x0, x1 in (
        ("west", "ground", 0, 15),
        ("东区", "ground", 15, 30),
        ("=loft", "upper", 0, 30),
    ):
        lines += ["[[zones]]", f'id = "{zone}"', f'floor = "{floor}"', f"capacity = {8 * (zone == 'west')}"]
        lines += [f"polygon = {[[x0, 0], [x1, 0], [x1, 12], [x0, 12]]}"]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    save_secrets(SECRETS, folder / "secrets.toml")
    return load_site(folder / "site.toml")


def heard_at(node, x, y, random=False, upstairs=False):
    """What a node hears of a device at x, y, by the default path loss."""
    floors = node.startswith("u") - upstairs
    range_m = math.dist((x, y, 0), (*NODES[f"n{node[1]}"], 1.5 + 4 * floors))
    return Heard({plain_link(node): (round(-40 - 25 * math.log10(range_m) - 15 * abs(floors)), 2)}, random)


def query(path, sql, *values):
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
        return database.execute(sql, values).fetchall()


def accepts(port):
    with suppress(OSError), create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Program:
    """A process that can be killed and started again. Its output gathers in one file."""

    def __init__(self, log, *command, **environment):
        self.log, self.command, self.environment = log, list(map(str, command)), os.environ | environment
        self.start()

    def start(self):
        with open(self.log, "a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, env=self.environment)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log.read_text()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class HubProgram(Program):
    def __init__(self, site, *options, launcher=()):
        self.site, self.state = site, site.path.parent / "hub"
        command = (*launcher, BIN / "radiofix-edge", "hub", site.path, "--state", self.state, *options)
        super().__init__(site.path.parent / "hub.log", *command)
        self.address = f"http://127.0.0.1:{site.hub.port}"

    def request(self, route, body=None, **headers):
        """The status and the text."""
        data = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json"} | headers
        request = urllib.request.Request(self.address + route, data, headers)
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.read().decode()

    def get(self, route):
        status, text = self.request(f"/api/v1/{route}")
        assert status == 200, text
        return json.loads(text)

    def post(self, route, **body):
        status, text = self.request(f"/api/v1/{route}", body, Authorization=f"Basic {_PAGE_LOGIN}")
        return status, json.loads(text)

    def ready(self):
        def connected():
            assert self.process.poll() is None, self.log.read_text()
            return accepts(self.site.hub.port) and self.get("live")["hub"]["broker_connected"]

        wait_until(connected, "the hub")
        return self


def mosquitto(folder, port, *settings):
    passwords = folder / "passwords"
    login = (SECRETS.broker_username, SECRETS.broker_password)
    subprocess.run([need("mosquitto_passwd"), "-c", "-b", passwords, *login], check=True)
    lines = [f"listener {port} 127.0.0.1", f"password_file {passwords}", "user root", *settings]
    (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
    broker = Program(folder / "mosquitto.log", need("mosquitto"), "-c", folder / "mosquitto.conf")
    wait_until(lambda: accepts(port), "Mosquitto")
    return broker


class Client:
    """Somebody else's MQTT client. It keeps the last payload of each topic."""

    def __init__(self, port, *topics, password=SECRETS.broker_password):
        self.seen, self.retained, answers = {}, set(), []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.username_pw_set(SECRETS.broker_username, password)
        self.client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(reason)
        self.client.on_message = self._note
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        self.refused = wait_until(lambda: answers, "the broker's answer")[0].is_failure
        for topic in topics:
            self.client.subscribe(topic)

    def _note(self, _client, _data, message):
        self.seen[message.topic] = message.payload.decode(errors="replace")
        if message.retain:
            self.retained.add(message.topic)

    def wait_for(self, topic, check=bool):
        wait_until(lambda: topic in self.seen and check(self.seen[topic]), topic)
        return self.seen[topic]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


class LiveNodes:
    """Real uplinks that hear whoever is in `standing` each window, and each of `bursts` once."""

    def __init__(self, site, secrets=SECRETS):
        self.standing, self.bursts = {}, queue.SimpleQueue()
        self.window_s = site.tracking.window_s
        self.uplinks = {node.id: Uplink(site, node.id, secrets, site.path.parent) for node in site.nodes}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def burst(self, count, x, y):
        for _ in range(count):
            self.bursts.put((os.urandom(8).hex(), (x, y, True)))

    def _run(self):
        last = 0
        while not self._stop.wait(self.window_s - time.time() % self.window_s + 0.01):
            tick = int(time.time() / self.window_s)
            if tick == last:
                continue
            last = tick
            places = self.standing | dict(self.bursts.get() for _ in range(self.bursts.qsize()))
            for node, uplink in self.uplinks.items():
                devices = {device: heard_at(node, *place) for device, place in places.items()}
                uplink.send([Window(tick - 1, devices)], tick, {"frames_per_s": len(devices) / self.window_s})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        for uplink in self.uplinks.values():
            uplink.close()


class Simulation:
    """A hub and its nodes in one thread, on a clock that the test moves. Windows last a second."""

    def __init__(self, site, tracker="bayes"):
        self.site, self.tracker, self.state = site, tracker, site.path.parent
        self.now, self.wall_error_s, self.cut = START, 0, set()
        self.senders = {node.id: Sender(node.id, "first", 1000, MemoryBacklog(10**8)) for node in site.nodes}
        for sender in self.senders.values():
            sender.set_time(START * 1000, 0, synced=True)
        self.start_hub()

    def start_hub(self):
        clock = SiteClock(lambda: self.now + self.wall_error_s, lambda: self.now)
        self.hub = Hub(self.site, Model(), self.tracker, SECRETS, self.state, clock)

    def crash_hub(self):
        self.hub.store.close()
        self.hub = None

    def run(self, seconds, heard=lambda node, tick: {}):
        for _ in range(seconds):
            self.now += 1
            up_ms = (self.now - START) * 1000
            for node, sender in self.senders.items():
                tick = sender.time_ms(up_ms) // 1000
                sender.add([Window(tick - 1, heard(node, self.now - 1))], tick, up_ms)
                if self.hub and node not in self.cut and (message := sender.next_message(up_ms)):
                    self.hub.inbox.put(
                        Arrival(message, self.now, partial(sender.take_reply, uptime_ms=up_ms))
                    )
            if self.hub:
                self.hub.work()

    def settle(self):
        """Lets repairs finish, which takes real time as well as simulated time."""
        for _ in range(100):
            self.run(1)
            while self.hub.history.repairing:
                self.hub.work()
            if self.hub.history.settled and all(each.caught_up for each in self.hub.intake.senders.values()):
                return
        raise AssertionError("history did not settle")

    def rows(self, sql, *values):
        return query(self.state / "hub.db", sql, *values)
