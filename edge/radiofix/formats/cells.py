"""Turns one cell of a table into a value.

A parser raises ValueError for a damaged cell, whose row can be skipped, and Ambiguous where a guess could
misread the whole file.
"""

import math
import re
import unicodedata
from datetime import datetime

from radiofix.formats.output import FORMULA_STARTS

MAX_NAME_LENGTH = 128
LATEST_TIME = 2.0**33  # the year 2242
_ADDRESS = re.compile(
    r"[0-9a-f]{2}([:\- ]?)(?:[0-9a-f]{2}\1){4}[0-9a-f]{2}|(?:[0-9a-f]{4}\.){2}[0-9a-f]{4}", re.I
)
_LONG_HEX = re.compile(r"(?:0x)?((?:[0-9a-f]{2}[:\- ]?){7,}[0-9a-f]{2})", re.I)
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+\d\d", re.I)
_UNIT = re.compile(r"\s*(dbm|mhz|m)$", re.I)
_GROUPED = re.compile(r"-?\d{1,3}(?:([,.' ])\d{3})(?:\1\d{3})+(?:[.,]\d+)?")
_DAY_AND_MONTH = re.compile(r"\d{1,2}[/.\-]\d{1,2}[/.\-]\d{2,4}\b")
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False, "": False}


class Ambiguous(Exception):
    """The cell can be read in more than one way. The message says how to settle it."""


def number(cell: str) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = _spelled_number(cell)
    if not math.isfinite(value):
        raise ValueError("is not a finite number")
    return value


def _spelled_number(cell: str) -> float:
    plain = _UNIT.sub("", unicodedata.normalize("NFKC", cell).strip().lstrip("'"))
    plain = plain.replace("\u2212", "-").replace("\u2013", "-")
    if grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace(grouped[1], "")
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        raise ValueError("is not a number") from None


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


def unix_time(cell: str) -> float:
    """Seconds, from Unix seconds, milli-, micro- or nanoseconds, or ISO 8601 with a zone."""
    if "+" in cell and _ROUNDED.fullmatch(cell.strip()):
        raise Ambiguous("was rounded by a spreadsheet; format the column as a number and save it again")
    try:
        value = number(cell)
    except ValueError:
        value = _calendar_time(cell.strip())
    if 0 <= value < LATEST_TIME:
        return value
    for unit in (1e3, 1e6, 1e9):
        if 1e8 < value / unit < LATEST_TIME:
            return value / unit
    raise ValueError("is not a Unix time")


def _calendar_time(text: str) -> float:
    advice = "write it as 2026-03-01T14:30:00Z, or as Unix seconds"
    if _DAY_AND_MONTH.match(text):
        raise Ambiguous(f"could have the day or the month first; {advice}")
    try:
        moment = datetime.fromisoformat(re.sub(r"\s*(UTC|GMT|z)$", "Z", text.replace("/", "-")))
    except ValueError:
        raise ValueError(f"is not a time; {advice}") from None
    if moment.tzinfo is None:
        raise Ambiguous(f"has no time zone; {advice}")
    return moment.timestamp()


def text(cell: str) -> str:
    """Trimmed, and without the apostrophe that keeps a spreadsheet from running it."""
    value = cell.strip()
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
    if _ADDRESS.fullmatch(value):
        return bytes.fromhex(re.sub(r"[:\-. ]", "", value)).hex(":")
    if code := _LONG_HEX.fullmatch(value):
        return re.sub(r"[:\- ]", "", code[1]).lower()
    if _ROUNDED.fullmatch(value):
        raise Ambiguous("was rounded by a spreadsheet; format the column as text and export it again")
    return value
