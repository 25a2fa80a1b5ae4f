"""Where paho, pyserial and Python's signals do something other than a driver might expect."""

import errno
import os
import queue
import socket
import subprocess
import sys
import termios
from contextlib import closing, contextmanager

import pytest

from radiofix.core.capture.framing import frame
from radiofix.drivers import mqtt
from radiofix.drivers.mqtt import MqttLink
from radiofix.drivers.serial_link import SerialLink
from radiofix.formats.sections.hub import Endpoint
from tests.hub_rig import write_site
from tests.support import wait_until

ACCEPTED = b"\x20\x02\x00\x00"


@pytest.fixture
def server(monkeypatch):
    """Stands in for a broker that misbehaves."""
    monkeypatch.setattr(mqtt, "_LONGEST_RETRY_S", 1)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        yield listener


@contextmanager
def link_to(folder, endpoint, on_message=lambda *_: None):
    with closing(MqttLink(write_site(folder), endpoint, None, ["down"], on_message, lambda: None)) as link:
        link.start()
        yield link


def subscribed(server, answer=b"\x00"):
    connection = server.accept()[0]
    connection.settimeout(60)
    connection.recv(1000)
    connection.sendall(ACCEPTED)
    connection.sendall(b"\x90\x03" + connection.recv(1000)[2:4] + answer)
    return connection


@pytest.mark.parametrize("topic", [b"down", b"\xff\xfe\xfd\xfc"], ids=["a failing callback", "not UTF-8"])
def test_the_link_outlives_an_exception_in_its_thread(tmp_path, server, topic):
    with link_to(tmp_path, Endpoint(*server.getsockname()), lambda *_: 1 / 0) as link:
        with subscribed(server) as first:
            wait_until(lambda: link.connected, "the connection")
            first.sendall(b"\x30\x06\x00\x04" + topic)
            assert first.recv(1000) == b""
        with subscribed(server):
            wait_until(lambda: link.connected and not link.problem, "the second connection")


def test_a_refused_subscription_is_tried_again(tmp_path, server, caplog):
    with link_to(tmp_path, Endpoint(*server.getsockname())) as link:
        with subscribed(server, b"\x80"), subscribed(server):
            wait_until(lambda: link.connected, "the second connection")
        assert "does not allow a subscription to down" in caplog.text


def test_a_host_name_that_cannot_be_spelled_is_reported(tmp_path):
    with link_to(tmp_path, Endpoint("hub..invalid", 1883)) as link:  # It fails before any look-up.
        assert "hub..invalid:1883 cannot be used" in wait_until(lambda: link.problem, "the complaint")


def test_a_serial_port_that_goes_while_it_opens_is_tried_again(monkeypatch, caplog):
    ours, theirs = os.openpty()
    flush, heard = termios.tcflush, queue.SimpleQueue()

    def unplugged(*_):
        monkeypatch.setattr(termios, "tcflush", flush)
        raise termios.error(errno.EIO, "Input/output error")

    monkeypatch.setattr(termios, "tcflush", unplugged)
    with closing(SerialLink(os.ttyname(theirs), lambda _, message: heard.put(message))) as link:
        link.start()
        wait_until(lambda: "cannot be opened: Input/output error" in caplog.text, "the complaint")
        wait_until(lambda: not link.problem, "the port")
        os.write(ours, frame(b"{}"))
        assert heard.get(timeout=60) == b"{}"
    os.close(ours)
    os.close(theirs)


def test_a_signal_in_the_middle_of_a_wait_stops_a_service():
    script = (
        "import signal; from radiofix.services.lifecycle import stop_event; stop = stop_event()\n"
        "with stop._cond: signal.raise_signal(signal.SIGTERM)\n"
        "assert stop.wait(30)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
