"""The RFID host: reads from several readers become windows, for the hub and for whoever else wants them."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from operator import attrgetter

from radiofix.core.capture.windows import Window, Windower
from radiofix.drivers.llrp_capabilities import Inventory
from radiofix.drivers.llrp_reader import LlrpReader
from radiofix.formats.readings import Reading
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site
from radiofix.pipeline.ignored import IgnoredDevices
from radiofix.pipeline.replay import tick_of
from radiofix.services.lifecycle import Heartbeat
from radiofix.services.rfid.antennas import AntennaWatch, reader_ports
from radiofix.services.uplink import Uplink

log = logging.getLogger(__name__)

MAX_BEHIND_S = 10.0
_POLL_S = 0.05
_RATE_OVER_S = 3.0
_MAX_STATUS_TEXT = 200


def make_reader(
    site: Site, name: str, address: tuple[str, int], unix_time: Callable[[], float] = time.time
) -> LlrpReader:
    settings = site.rfid
    powers = {port: settings.power_dbm(f"{name}/{port}") for port in reader_ports(site)[name]}
    inventory = Inventory(
        powers, settings.frequency_mhz, settings.session, settings.epc_prefixes, settings.keepalive_s
    )
    return LlrpReader(name, address, inventory, unix_time)


class RfidHost:
    """Set `on_readings` or `on_window` to be given the same data as the hub."""

    def __init__(
        self,
        site: Site,
        addresses: Mapping[str, tuple[str, int]],
        uplink: Uplink,
        secrets: Secrets | None = None,
    ) -> None:
        self.readers = [make_reader(site, name, address, uplink.now) for name, address in addresses.items()]
        self.on_readings: Callable[[list[Reading]], None] | None = None
        self.on_window: Callable[[Window], None] | None = None
        self.reads = 0
        self._uplink = uplink
        self._ignored = IgnoredDevices(secrets)
        self._window_s = site.tracking.window_s
        self._windower = Windower()
        self._watch = AntennaWatch(site.rfid.silent_s)
        self._tick = tick_of(uplink.now(), self._window_s)
        self._reads_per_s = 0.0
        self._fell_behind = False
        self._counted = (time.monotonic(), 0)

    def run(self, stop: threading.Event, heartbeat: Heartbeat, seconds: float = math.inf) -> None:
        deadline = time.monotonic() + seconds
        for reader in self.readers:
            reader.start()
        try:
            while time.monotonic() < deadline and not stop.wait(_POLL_S):
                self.poll()
                heartbeat.beat({**self.status(), **self._uplink.status()})
        finally:
            for reader in self.readers:
                reader.stop()
            for reader in self.readers:
                reader.join()
        self.poll()
        self._pass_on(self._windower.close_all(), self._tick + 1)

    def poll(self) -> None:
        heard = [reading for reader in self.readers for reading in reader.take_readings()]
        readings = list(self._ignored.without(heard))
        tick = tick_of(self._uplink.now(), self._window_s)
        if tick < self._tick:  # The clock has stepped back.
            self._tick = tick
            self._pass_on(self._windower.close_all(), tick)
        for reading in readings:
            # A read that was stamped just as its window closed, or before a step of the clock, still counts.
            own_tick = min(max(tick_of(reading.time, self._window_s), self._tick), tick)
            self._windower.add(own_tick, reading.link, reading.device, reading.rssi)
        self._take_stock(heard)
        if readings and self.on_readings:
            self.on_readings(sorted(readings, key=attrgetter("time")))
        if tick > self._tick:
            self._tick = tick
            self._pass_on(self._windower.close_before(tick), tick)

    def listening(self) -> set[str]:
        """The antennas that could hear a tag now."""
        running = [reader for reader in self.readers if reader.reading]
        return {
            each for reader in running for each in reader.antennas.values() if each not in reader.unplugged
        }

    def status(self) -> dict[str, object]:
        troubles = "; ".join(
            [f"reader {reader.name} {reader.state}" for reader in self.readers if not reader.reading]
            + [f"antenna {antenna} {fault}" for antenna, fault in self._watch.faults.items()]
        )[:_MAX_STATUS_TEXT]
        listening = any(reader.reading for reader in self.readers)
        return {
            "node": self.readers[0].name,
            "frames_per_s": round(self._reads_per_s, 1),
            "frames": self.reads,
            "no_level": sum(reader.unusable for reader in self.readers),
            "dropped": sum(reader.skipped for reader in self.readers) + self._windower.overflowed,
            # A problem means that nothing can be heard, and a warning that something still can.
            "problem": "" if listening else troubles,
            "warning": troubles if listening else "",
        }

    def _take_stock(self, readings: list[Reading]) -> None:
        now = time.monotonic()
        self.reads += len(readings)
        since, reads_then = self._counted
        if now - since >= _RATE_OVER_S:
            self._reads_per_s = (self.reads - reads_then) / (now - since)
            self._counted = (now, self.reads)
        running = [
            antenna for reader in self.readers if reader.reading for antenna in reader.antennas.values()
        ]
        unplugged = {antenna for reader in self.readers for antenna in reader.unplugged}
        self._watch.update(running, {reading.node for reading in readings}, unplugged, now)

    def _pass_on(self, windows: list[Window], tick: int) -> None:
        self._uplink.send(windows, tick, self.status())
        if self.on_window is None:
            return
        # A host that cannot track in real time must not fall ever further behind.
        fresh = [window for window in windows if (tick - window.tick - 1) * self._window_s <= MAX_BEHIND_S]
        if len(fresh) < len(windows) and not self._fell_behind:
            self._fell_behind = True
            log.warning("warning: this host falls behind, and skips fixes; a longer tracking.window_s helps")
        for window in fresh:
            self.on_window(window)
