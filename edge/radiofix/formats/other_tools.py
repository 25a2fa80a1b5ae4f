"""The habits of other programs' tables: tshark's fields, ItemTest's exports, airodump-ng's summaries."""

import re
from collections.abc import Callable

from radiofix.errors import InputError
from radiofix.formats.column_names import squashed
from radiofix.formats.header import Header, Mend, split

_PROBE_REQUEST = 0x04
# Null and QoS Null: what a joined device sends to tell its access point that it sleeps or wakes.
_NULL_DATA = (0x24, 0x2C)
_LEVEL = re.compile(r"\s*-\d+\s*")
# What stands before a decimal comma, and what follows it.
_DECIMAL_PARTS = {
    "time": (re.compile(r".*:\d\d"), re.compile(r"\d+ ?(?:Z|[+-]\d\d:?\d\d)")),
    "rssi": (_LEVEL, re.compile(r"\d\d?")),
    "frequency_mhz": (re.compile(r"\s*\d{3}"), re.compile(r"\d{1,3}")),
}


def refuse_airodump(file: str, line: str) -> None:
    if "firsttime" in (plain := squashed(line[:200])) and "lasttime" in plain and "bssid" in plain:
        raise InputError(
            f"{file}: this is airodump-ng's summary, which has one level for each device and no readings; "
            "its .cap file has no levels either. Record with `radiofix-edge sniff`, with Kismet, "
            "or in monitor mode with `tcpdump -i wlan1 -w air.pcap type mgt subtype probe-req`"
        )


def is_tshark(header: Header) -> bool:
    return "device" in header.places and squashed(header.labels[header.places["device"]]).startswith("wlan")


def adapt_to_tshark(header: Header, frames: str) -> None:
    """`frames` is probes, stations or all. It can apply only where the frames' types were exported."""
    if header.separator == "," and "rssi" in header.places:
        header.mends.insert(0, _first_of_the_levels(header.places["rssi"], len(header.labels)))
    device = header.places["device"]
    # An ACK or a CTS names no transmitter.
    header.mends.append(lambda row: [] if device < len(row) and not row[device].strip() else row)
    if "frame_type" in header.places and frames != "all":
        header.places["random"] = header.places["frame_type"]
        header.mends.append(_wanted_frames(header.places["frame_type"], frames == "stations"))


def _first_of_the_levels(place: int, width: int) -> Mend:
    """With commas between fields and no quotes, each antenna's level looks like one more cell."""

    def mend(row: list[str]) -> list[str]:
        while len(row) > max(width, place + 1) and _LEVEL.fullmatch(row[place + 1]):
            del row[place + 1]
        return row

    return mend


def _wanted_frames(place: int, stations: bool) -> Mend:
    """The type's cell becomes that of `random`: a joined device's address lasts, whatever its bits say."""

    def mend(row: list[str]) -> list[str]:
        try:
            text = row[place].strip().lower()
            kind = int(text, 16 if text.startswith("0x") else 10)
        except (IndexError, ValueError):
            return row[:place] + ["?"] + row[place + 1 :]  # noqa: RUF005  It is reported as unreadable.
        row[place] = "" if kind == _PROBE_REQUEST else "0"
        return row if kind == _PROBE_REQUEST or (stations and kind in _NULL_DATA) else []

    return mend


def is_item_test(header: Header) -> bool:
    return {"epc", "tid", "antenna"} <= set(map(squashed, header.labels))


def item_test_splitter(header: Header) -> Callable[[str], list[str]]:
    """Its header always has commas. Its rows follow the computer's region, and may have decimal commas."""
    width = len(header.labels)
    decimals = sorted((place, name) for name, place in header.places.items() if name in _DECIMAL_PARTS)

    def splitter(line: str) -> list[str]:
        for separator in ";\t|":
            if separator in line:
                return split(line, separator)
        row = split(line, ",")
        joined = False
        for place, name in decimals:
            whole, fraction = _DECIMAL_PARTS[name]
            parted = (
                place + 1 < len(row) and fraction.fullmatch(row[place + 1]) and whole.fullmatch(row[place])
            )
            if parted and len(row) > width:
                row[place : place + 2], joined = [f"{row[place]}.{row[place + 1]}"], True
        # The phase and the Doppler shift, which come last and are not read, have such commas too.
        return row[:width] if joined else row

    return splitter
