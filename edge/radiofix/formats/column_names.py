"""The names that other tools and people give to columns, and the units that they write beside them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

# Each column's other names, squashed, the likelier ones first. Two of one rank in a header are ambiguous.
USUAL_NAMES = {
    "time": (
        "frametimeepoch",
        "unixtime unixtimestamp epoch epochtime timeepoch timeunix",
        "timestamp timestamputc",
        "datetime datetimeutc utc utctime frametimeutc",
        "ts localtime timeofday frametime readtime scantime lastseentimestamputc receivedat createdat",
        "t clock",
    ),
    "date": ("day",),
    "node": (
        "nodeid sensor sensorid receiver receiverid sniffer snifferid scanner scannerid gateway gatewayid",
        "anchor anchorid nodename sensorname receivername gatewayname rxid",
        "nodemac sensormac receivermac sniffermac scannermac gatewaymac rxmac",
        "ap apid apname accesspoint",
    ),
    "interface": ("frameinterfacename", "frameinterfaceid"),
    "reader": ("readerid readername", "hostname"),
    "antenna": ("antennaid antennaport ant",),
    "device": (
        "wlanta",
        "wlansa",
        "epc epc96",
        "devicemac clientmac sourcemac srcmac stationmac tagmac beaconmac txmac",
        "mac macaddress macaddr",
        "deviceid tag tagid beacon beaconid transmitter transmitterid client devicename",
        "address addr bdaddr wlantaresolved wlansaresolved",
        "source src",
    ),
    "rssi": (
        "radiotapdbmantsignal",
        "wlanradiosignaldbm",
        "rss rssivalue peakrssi rxpower receivedpower signalstrength signallevel rxlevel dbmantsignal",
        "signal dbm",
        "level power pwr strength",
    ),
    "frequency_mhz": ("radiotapchannelfreq", "wlanradiofrequency", "frequency", "freq"),
    "frame_type": ("wlanfctypesubtype",),
    "x": ("posx xpos positionx xposition xcoord coordx xcoordinate locx ecoord",),
    "y": ("posy ypos positiony yposition ycoord coordy ycoordinate locy ncoord",),
    "floor": ("floorid storey",),
    "lat": ("latitude",),
    "lon": ("longitude lng long",),
    "zone": ("zoneid zonename", "room area"),
    "people": ("headcount persons occupancy occupants", "count"),
}
# How many of each unit make a second or a metre. Those of a level and a frequency change nothing.
_LENGTHS = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "ft": 1 / 0.3048}
_UNITS = {
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e3, "us": 1e6, "μs": 1e6, "ns": 1e9},
    "rssi": {"dbm": 1.0, "db": 1.0},
    "frequency_mhz": dict.fromkeys(("hz", "khz", "mhz", "ghz"), 1.0),
    **dict.fromkeys("xyz", _LENGTHS),
}
_ANY_UNIT = dict.fromkeys(("s", "m", "dbm", "mhz", "utc"), 1.0)
_BRACKETED = re.compile(r"(.*?)\s*[(\[](\w+)[)\]]\s*")


class Meaning(NamedTuple):
    # 0 for the column's own name.
    rank: int
    column: str
    units_in_one: float = 1.0


@lru_cache(4096)
def squashed(label: str) -> str:
    """`Rx Power [dBm]` is rxpowerdbm."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", label).lower())


def meaning_of(label: str, columns: tuple[str, ...]) -> Meaning | None:
    meanings = _meanings(columns)
    if meaning := meanings.get(squashed(label)):
        return meaning
    bracketed = _BRACKETED.fullmatch(label) if len(label) < 100 else None
    return meanings.get(squashed(bracketed[1])) if bracketed and bracketed[2].lower() in _ANY_UNIT else None


def units_in_one(label: str, column: str) -> float:
    """For a column whose name the user has explained, such as `Zeit (ms)`."""
    unit = re.search(r"[(\[_ ](\w{1,7}?)[)\]]?\s*$", unicodedata.normalize("NFKC", label).lower())
    return _UNITS.get(column, {}).get(unit[1].rpartition("_")[2], 1.0) if unit else 1.0


@lru_cache(64)
def _meanings(columns: Sequence[str]) -> dict[str, Meaning]:
    meanings: dict[str, Meaning] = {}
    for column in columns:
        for rank, names in enumerate((squashed(column), *USUAL_NAMES.get(column, ()))):
            for name in names.split():
                for unit, count in {"": 1.0, **_UNITS.get(column, {})}.items():
                    # `time` is preferred to `time_ms`, and `x` to `x_cm`.
                    meaning = Meaning(2 * rank + bool(unit), column, count)
                    meanings[name + unit] = min(meaning, meanings.get(name + unit, meaning))
    return meanings
