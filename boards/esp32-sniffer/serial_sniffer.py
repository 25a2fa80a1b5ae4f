"""Wires the portable core to `wifi.Monitor` and a serial port. Nothing here blocks or reads a clock."""

import gc
import os
from binascii import hexlify, unhexlify

from radiofix.core.capture import pseudonyms
from radiofix.core.capture.channels import channel_frequency_mhz, scheduled_channel
from radiofix.core.capture.frames import FrameParser
from radiofix.core.capture.framing import Deframer, frame
from radiofix.core.capture.windows import Windower, plain_link
from radiofix.core.sender import MemoryBacklog, Sender

VERSION = 1
QUEUE_FRAMES = 128
# These four keep the heap of a board with no PSRAM from running out in a crowd.
MAX_DEVICES_PER_WINDOW = 48
MAX_REMEMBERED_ADDRESSES = 64
BACKLOG_BYTES = 16000
MAX_REPLY_BYTES = 1024
RATE_PERIOD_MS = 5000
# Garbage that is left until the heap is full splits it into pieces too small for a message.
FRAMES_PER_COLLECTION = 32


class SerialSniffer:
    def __init__(self, settings, wifi, port):
        if settings["version"] != VERSION:
            raise ValueError("radiofix.json is of another version; flash the board again")
        pseudonyms.MAX_REMEMBERED = MAX_REMEMBERED_ADDRESSES
        enrolled = {unhexlify(address): name for address, name in settings["enrolled"].items()}
        key, hour = unhexlify(settings["pseudonym_key"]), settings["key_change_hour_utc"]
        self._site_names = pseudonyms.Pseudonyms(key, enrolled, hour)
        # Until the hub gives the date, the site's key would make the same names after every start.
        self._passing_names = pseudonyms.Pseudonyms(os.urandom(32), enrolled, hour)
        self._parser = FrameParser(also_from=enrolled)
        self._windower = Windower(MAX_DEVICES_PER_WINDOW)
        self._backlog = MemoryBacklog(BACKLOG_BYTES)
        self._deframer = Deframer(MAX_REPLY_BYTES)
        self._window_ms, self._dwell_ms = settings["window_ms"], settings["dwell_ms"]
        self._channels = tuple(settings["channels"])
        self._link = plain_link(settings["node"])
        boot = hexlify(os.urandom(6)).decode()
        self._sender = Sender(settings["node"], boot, self._window_ms, self._backlog)
        self._port = port
        self._keys = wifi.Packet
        self._monitor = wifi.Monitor(channel=self._channels[0], queue=QUEUE_FRAMES)
        self._unsent = b""
        self._tick = None
        self._frames = self._counted_since_ms = 0
        self._status = {"radiofix": settings["radiofix"], "frames_per_s": 0, "dropped": 0}
        self._lost = 0

    def poll(self, uptime_ms):
        """Does what is due, and says whether more is waiting."""
        if self._port.in_waiting:
            for reply in self._deframer.feed(self._port.read(self._port.in_waiting)):
                self._sender.take_reply(reply, uptime_ms)
        now_ms = self._sender.time_ms(uptime_ms)
        tick = now_ms // self._window_ms
        if tick != self._tick:
            self._close_windows(tick, uptime_ms)
        channel = scheduled_channel(self._channels, self._dwell_ms, now_ms)
        if channel != self._monitor.channel:
            self._monitor.channel = channel
        busy = self._listen(now_ms)
        self._send(uptime_ms)
        return busy

    def _listen(self, now_ms):
        names = self._site_names if self._sender.synced else self._passing_names
        names.set_time(now_ms // 1000)
        for _ in range(QUEUE_FRAMES):
            packet = self._monitor.packet()
            if not packet:
                return False
            header = (0, 0, packet[self._keys.RSSI], channel_frequency_mhz(packet[self._keys.CH]))
            heard = self._parser.parse(packet[self._keys.RAW], header)
            if heard:
                device, random = names.identify(heard[0])
                self._windower.add(self._tick, self._link, device, heard[1], random)
                self._frames += 1
                if self._frames % FRAMES_PER_COLLECTION == 0:
                    gc.collect()
        return True

    def _close_windows(self, tick, uptime_ms):
        self._lost += self._monitor.lost()
        self._status["dropped"] = self._lost + self._windower.overflowed
        self._status["spool_windows"] = len(self._backlog)
        self._status["spool_dropped"] = self._backlog.dropped
        if uptime_ms - self._counted_since_ms >= RATE_PERIOD_MS:
            self._status["frames_per_s"] = 1000 * self._frames / (uptime_ms - self._counted_since_ms)
            self._frames, self._counted_since_ms = 0, uptime_ms
        # Only the last tick's window is open, and close_all also lets the clock step back.
        self._sender.add(self._windower.close_all(), tick, uptime_ms, self._status)
        self._tick = tick
        gc.collect()

    def _send(self, uptime_ms):
        if not self._port.connected:
            self._unsent = b""
            self._sender.reconnected()
            return
        if not self._unsent:
            message = self._sender.next_message(uptime_ms)
            self._unsent = frame(message) if message else b""
        if self._unsent:
            self._unsent = self._unsent[self._port.write(self._unsent) :]
