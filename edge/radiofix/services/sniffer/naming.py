"""What a radio heard, as a named device. No address goes further than this."""

from typing import TYPE_CHECKING, Protocol, TypeVar

from radiofix.core.capture.frames import FrameParser
from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.drivers.advertisements import AdvertisementParser, Sighting

if TYPE_CHECKING:
    from radiofix.core.capture.frames import Frame

_Heard = TypeVar("_Heard", contravariant=True)


class Naming(Protocol[_Heard]):
    def name(self, stamp: float, heard: _Heard) -> tuple[str, int, bool]:
        """The device, its level, and whether its address is a passing one."""

    def counters(self) -> dict[str, int]:
        """What the radio's parser has dropped."""


class WifiNaming:
    def __init__(self, parser: FrameParser, pseudonyms: Pseudonyms) -> None:
        self._parser = parser
        self._pseudonyms = pseudonyms

    def name(self, stamp: float, heard: "Frame") -> tuple[str, int, bool]:
        self._pseudonyms.set_time(int(stamp))
        device, random = self._pseudonyms.identify(heard[0])
        return device, heard[1], random and heard[0] not in self._parser.joined

    def counters(self) -> dict[str, int]:
        parser = self._parser
        return {
            "no_level": parser.no_level + parser.impossible_level,
            "damaged": parser.bad_fcs + parser.malformed,
        }


class BeaconNaming:
    """The parser has dropped all but enrolled beacons, and named those."""

    def __init__(self, parser: AdvertisementParser) -> None:
        self._parser = parser

    def name(self, stamp: float, heard: Sighting) -> tuple[str, int, bool]:
        return heard[0], heard[1], False

    def counters(self) -> dict[str, int]:
        parser = self._parser
        return {"no_level": parser.no_level, "damaged": parser.malformed, "strangers": parser.strangers}
