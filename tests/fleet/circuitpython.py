"""Runs a CIRCUITPY drive's code.py on MicroPython, with stand-ins for CircuitPython's own modules.

The console is standard input and output. The radio hears the frames of a JSON file five times a second.
Usage, from the drive: micropython circuitpython.py AIR [MODULE]
"""

import json
import os
import select
import sys
import time
from binascii import unhexlify


class Bag:
    def __init__(self, **attributes):
        for name, value in attributes.items():
            setattr(self, name, value)


PACKET = Bag(CH=object(), LEN=object(), RAW=object(), RSSI=object())
START_MS = time.ticks_ms()


class Monitor:
    def __init__(self, channel, queue):
        self.channel = channel
        with open(sys.argv[1]) as stream:
            self._air = json.load(stream)
        self._next = self._round = 0

    def packet(self):
        if self._next == len(self._air["frames"]):
            if time.ticks_ms() // 200 == self._round:
                return {}
            self._next, self._round = 0, time.ticks_ms() // 200
        channel, rssi, text, fresh = self._air["frames"][self._next]
        self._next += 1
        raw = unhexlify(text)
        if fresh:
            raw = raw[:11] + os.urandom(5) + raw[16:]
        if channel != self.channel:
            return {}
        return {PACKET.CH: channel, PACKET.LEN: len(raw), PACKET.RAW: raw, PACKET.RSSI: rssi}

    def lost(self):
        return 0


class Console:
    connected = True

    def __init__(self):
        self._waiting = b""
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)

    @property
    def in_waiting(self):
        while len(self._waiting) < 256 and self._poller.poll(0):
            self._waiting += sys.stdin.buffer.read(1)
        return len(self._waiting)

    def read(self, size):
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data

    def write(self, data):
        # As with a write_timeout of 0, only what fits the USB buffer is taken.
        return sys.stdout.buffer.write(data[:256])


def monotonic_ns():
    return time.ticks_diff(time.ticks_ms(), START_MS) * 1000000


sys.modules["wifi"] = Bag(Monitor=Monitor, Packet=PACKET, radio=Bag())
sys.modules["usb_cdc"] = Bag(console=Console())
sys.modules["supervisor"] = Bag(status_bar=Bag())
sys.modules["watchdog"] = Bag(WatchDogMode=Bag(RESET=1))
sys.modules["microcontroller"] = Bag(watchdog=Bag(feed=lambda: None), reset=lambda: sys.exit(3))
sys.modules["time"] = Bag(monotonic_ns=monotonic_ns, sleep=lambda seconds: time.sleep(min(seconds, 0.1)))
sys.path[:] = ["", "lib"]
__import__(sys.argv[2] if len(sys.argv) > 2 else "code")
