"""Opens a node's radio, or the recording that stands in for it."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

from radiofix.core.capture.frames import FrameParser
from radiofix.core.site.geometry import Node
from radiofix.drivers.advertisements import AdvertisementParser
from radiofix.drivers.beacon_book import BeaconBook
from radiofix.drivers.monitor import MonitorRadio
from radiofix.formats.btsnoop import read_events
from radiofix.formats.secrets import Secrets, make_pseudonyms
from radiofix.formats.site import Site
from radiofix.formats.table import Problems
from radiofix.formats.text import display_name, open_binary
from radiofix.pipeline.captures import capture_frames
from radiofix.services.sniffer.naming import BeaconNaming, Naming, WifiNaming
from radiofix.services.sniffer.sources import BluetoothAir, Clock, FastReplay, PacedReplay, Source, WifiAir

log = logging.getLogger(__name__)

NO_BEACONS = "no beacon is enrolled, so this node keeps nothing: see `radiofix enrol --help`"


class RadioChoice(NamedTuple):
    interface: str
    controller: str
    keep_mode: bool = False
    use_scapy: bool = False
    # A recording in place of the radio, and how to play it.
    replay: str | None = None
    fast: bool = False
    sync: tuple[float, float] | None = None


class Opener(NamedTuple):
    """What it opens is closed by `stack`."""

    site: Site
    secrets: Secrets | None
    choice: RadioChoice
    problems: Problems
    stack: ExitStack

    def open(self, node: Node, clock: Clock) -> tuple[Source[Any], Naming[Any]]:
        return self._bluetooth(clock) if node.kind == "ble" else self._wifi(clock)

    def _wifi(self, clock: Clock) -> tuple[Source[Any], Naming[Any]]:
        choice, settings, pseudonyms = self.choice, self.site.sniffer, make_pseudonyms(self.secrets)
        stations = settings.frames == "stations"
        if choice.replay:
            parser = FrameParser(False, pseudonyms.enrolled, stations)
            stream = self.stack.enter_context(open_binary(choice.replay))
            frames = capture_frames(stream, display_name(choice.replay), parser, self.problems)
            return self._play(frames, clock), WifiNaming(parser, pseudonyms)
        radio = MonitorRadio(
            choice.interface,
            settings.channels,
            pseudonyms.enrolled,
            stations=stations,
            keep_mode=choice.keep_mode,
            use_scapy=choice.use_scapy,
            deaf_s=settings.deaf_s,
        )
        self.stack.callback(radio.close)
        return WifiAir(radio, settings, clock), WifiNaming(radio.parser, pseudonyms)

    def _bluetooth(self, clock: Clock) -> tuple[Source[Any], Naming[Any]]:
        book = BeaconBook(self.secrets.enrolled if self.secrets else {})
        if not book.names:
            log.warning("warning: %s", NO_BEACONS)
        parser = AdvertisementParser(book)
        if replay := self.choice.replay:
            stream = self.stack.enter_context(open_binary(replay))
            events = read_events(stream, display_name(replay), self.problems)
            sightings = ((stamp, each) for stamp, event in events for each in parser.parse(event))
            return self._play(sightings, clock), BeaconNaming(parser)
        from radiofix.drivers.bluetooth import BluetoothRadio  # A WiFi node spares the memory.

        radio = BluetoothRadio(self.choice.controller, parser)
        self.stack.callback(radio.close)
        return BluetoothAir(radio, clock, "" if book.names else NO_BEACONS), BeaconNaming(parser)

    def _play(self, recorded: Iterator[tuple[float, Any]], clock: Clock) -> Source[Any]:
        return FastReplay(recorded) if self.choice.fast else PacedReplay(recorded, clock, self.choice.sync)
