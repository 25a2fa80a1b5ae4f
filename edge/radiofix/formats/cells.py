"""Turns one cell of a table into a value.

A parser raises ValueError for a damaged cell, whose row can be skipped, and Ambiguous where a guess could
misread the whole file.
"""

import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress

from radiofix.errors import Ambiguous as Ambiguous
from radiofix.formats.dates import Calendar
from radiofix.formats.output import FORMULA_STARTS

MAX_NAME_LENGTH = 128
LATEST_TIME = 2.0**33  # the year 2242
# A finer unit is believed only from the year 2000 on, so that a time with a digit too many is not.
_EARLIEST_FINE_TIME = 946_684_800
_ADDRESS = re.compile(
    r"[0-9a-f]{2}([:\-. ]?)(?:[0-9a-f]{2}\1){4}[0-9a-f]{2}"
    r"|[0-9a-f]{4}([.\-:])[0-9a-f]{4}\2[0-9a-f]{4}|[0-9a-f]{6}[\-:][0-9a-f]{6}",
    re.I,
)
_UNPADDED_ADDRESS = re.compile(r"(?:[0-9a-f]{1,2}:){5}[0-9a-f]{1,2}", re.I)
_LONG_HEX = re.compile(r"(?:0x)?((?:[0-9a-f]{2}[:\- ]?){7,}[0-9a-f]{2})", re.I)
_ROUNDED = re.compile(r"\d(?:[.,]\d{1,5})?E\+(?:09|[1-9]\d)", re.I)
_UNIT = re.compile(r"\s*(dbm|mhz|m)$", re.I)
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([,.'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_MAYBE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL_MARK = re.compile(r"-?\d+([.,])\d+")
# As tshark prints a frame's levels: that of all antennas together, then each one's.
_SEVERAL_LEVELS = re.compile(r"(-\d+)(?: ?dbm)?(?:[,; |] ?-\d+(?: ?dbm)?)+", re.I)
_BYTES_LITERAL = re.compile(r"b['‘’]([0-9a-f]+)['’]", re.I)
_RESPELLED_WHOLE = re.compile(r"-?\d+[.,]0+|-?\d(?:[.,]\d+)?E\+0\d", re.I)
# As a log that was copied from a terminal has them.
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
# In a table with a column for each node.
NOT_HEARD = (100.0, -200.0)
_NO_VALUE = {"", "-", "--", "nan", "na", "n/a", "#n/a", "none", "null", "-inf"}
_INVISIBLE = "\0\u200b\u200e\u200f\ufeff"
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False, "": False}


def number(cell: str) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = _spelled_number(cell)
    if not math.isfinite(value):
        raise ValueError("is not a finite number")
    return value


def _spelled_number(cell: str) -> float:
    plain = _UNIT.sub("", unicodedata.normalize("NFKC", text(cell)).lstrip("'"))
    plain = plain.replace("\u2212", "-").replace("\u2013", "-")
    if (grouped := _GROUPED.fullmatch(plain)) and not _MAYBE_THOUSANDS.fullmatch(plain):
        plain = plain.replace(grouped[1], "")
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        raise ValueError("is not a number") from None


def level(cell: str) -> float:
    if several := _SEVERAL_LEVELS.fullmatch(text(cell).lstrip("'").replace("\u2212", "-")):
        return float(several[1])
    return number(cell)


def level_or_silence(cell: str) -> float:
    return NOT_HEARD[0] if text(cell).lower() in _NO_VALUE else level(cell)


def is_silence(cell: str) -> bool:
    with suppress(ValueError):
        return level_or_silence(cell) in NOT_HEARD
    return False


def likely_frequency_mhz(cell: str) -> float:
    """From a column that does not say its unit, and may hold something else. 0 stands for not known."""
    with suppress(ValueError):
        value = number(cell)
        return next((value / unit for unit in (1, 1e3, 1e6) if 300 <= value / unit < 100_000), 0.0)
    return 0.0


def maybe_thousands(cell: str, others: Iterable[str]) -> bool:
    """Whether the mark in a cell such as 1,234 is not the decimal mark that the other cells use."""
    own = _MAYBE_THOUSANDS.fullmatch(cell.strip())
    marks = (_DECIMAL_MARK.fullmatch(other.strip()) for other in others)
    return own is not None and any(mark and mark[1] != own[1] for mark in marks)


def whole_number(cell: str) -> int:
    value = number(cell)
    if not value.is_integer():
        raise ValueError("is not a whole number")
    return int(value)


def flag(cell: str) -> bool:
    known = _FLAGS.get(cell.strip().lower())
    if known is not None:
        return known
    if number(cell) not in (0, 1):
        raise ValueError("is neither 0 nor 1")
    return number(cell) == 1


def time_parser(zone: str = "", date_order: str = "") -> Callable[[str], float]:
    """`unix_time` for one column of one file, whose local times are in the IANA `zone`."""
    calendar = Calendar(zone, date_order)
    return lambda cell: unix_time(cell, calendar)


def unix_time(cell: str, calendar: Calendar | None = None) -> float:
    """Seconds, from Unix seconds, milli-, micro- or nanoseconds, or a date and a time of day."""
    if "+" in cell:
        refuse_rounded_time(cell)
    try:
        value = float(cell)
    except ValueError:
        value = _spelled_time(cell, calendar or Calendar())
    if 0 <= value < LATEST_TIME:
        return value
    for unit in (1e3, 1e6, 1e9):
        if _EARLIEST_FINE_TIME <= value / unit < LATEST_TIME:
            return value / unit
    raise ValueError("is not a Unix time")


def refuse_rounded_time(cell: str) -> None:
    if _ROUNDED.fullmatch(cell.strip()):
        raise Ambiguous("was rounded by a spreadsheet; format the column as a number and save it again")


def _spelled_time(cell: str, calendar: Calendar) -> float:
    if ":" not in cell:
        with suppress(ValueError):
            return _spelled_number(cell)
    return calendar.unix_time(" ".join(text(cell).lstrip("'").split()))


def text(cell: str) -> str:
    """Trimmed, and without the apostrophe that keeps a spreadsheet from running it."""
    value = (_COLOUR_CODE.sub("", cell) if "\x1b" in cell else cell).strip().strip(_INVISIBLE).strip()
    if not value.isascii():
        value = unicodedata.normalize("NFC", value)
    if value.startswith("'") and value.lstrip("'").startswith(FORMULA_STARTS):
        return value[1:]
    return value


def name(cell: str) -> str:
    value = text(cell)
    if not value:
        raise ValueError("is empty")
    if len(value) > MAX_NAME_LENGTH:
        raise ValueError(f"is longer than {MAX_NAME_LENGTH} characters")
    return value


def device_name(cell: str) -> str:
    """A name. An address is respelled as aa:bb:cc:dd:ee:ff, and a tag's EPC as bare lower-case hex."""
    value = name(cell)
    if printed := _BYTES_LITERAL.fullmatch(value):  # As sllurp logs an EPC.
        value = printed[1]
    if _ADDRESS.fullmatch(value):
        return bytes.fromhex(re.sub(r"[:\-. ]", "", value)).hex(":")
    if _UNPADDED_ADDRESS.fullmatch(value):
        return ":".join(pair.zfill(2) for pair in value.lower().split(":"))
    if code := _LONG_HEX.fullmatch(value):
        return re.sub(r"[:\- ]", "", code[1]).lower()
    if _ROUNDED.fullmatch(value):
        raise Ambiguous("was rounded by a spreadsheet; format the column as text and export it again")
    return value


def is_address(device: str) -> bool:
    """Whether a name from `device_name` is an address."""
    return len(device) == 17 and device[2::3] == ":::::" and not device.strip("0123456789abcdef:")


def is_self_assigned(device: str) -> bool | None:
    """The locally administered bit of a name from `device_name`, or None if it is no address."""
    return device[1] in "2367abef" if is_address(device) else None


def numbered(id: str) -> str:
    """A column of whole numbers comes back from pandas or a spreadsheet as 2.0 or 2,00. This is 2."""
    with suppress(ValueError):
        if not id.isascii() or _RESPELLED_WHOLE.fullmatch(id):
            return str(whole_number(id))
    return id


def floor_id(cell: str) -> str:
    return numbered(text(cell))


def file_stem(path: str) -> str:
    """`logs/door.pcap.gz` is door."""
    return os.path.basename(path).partition(".")[0] or os.path.basename(path)


def node_key(id: str) -> str:
    """What the spellings of one node's id share, where the id is an address or `ADDRESS/PORT`."""
    reader, slash, port = id.partition("/")
    with suppress(ValueError, Ambiguous):
        reader = device_name(reader)
    return reader + slash + port
