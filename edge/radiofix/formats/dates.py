"""Dates and clocks as people and other tools write them: ISO 8601, or in a local style."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from radiofix.errors import Ambiguous

DATE_ORDERS = ("dmy", "mdy")
_ADVICE = "write it as 2026-03-01T14:30:00Z, or as Unix seconds"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPELLED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) *(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})[,t_ ]+"
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)? *"
    r"(?:(?P<half>[ap])\.?m\.?)? *(?P<zone>[a-z]{1,5})? *(?:(?P<sign>[+-])(?P<hh>\d\d?):?(?P<mm>\d\d)?)?",
    re.I | re.A,
)
# Up to the minute, the seconds, their fraction, and the rest.
_SECONDS = re.compile(r"([^:]*\d:\d\d):([0-5]\d)(?:[.,](\d{1,6})\d*)?(?![\d.,])(.*)", re.A)


class AmbiguousHour(Ambiguous):
    """A local time that a change of the clocks repeats, or leaves out."""


class Calendar:
    """Turns the dates of one column into Unix seconds. `zone` is the IANA name that local times are in.

    One date such as 14/03/2026 settles for the later ones whether the day or the month stands first.
    """

    def __init__(self, zone: str = "", date_order: str = "") -> None:
        self._zone = zone
        self._date_order = date_order
        # Row after row falls in one minute, and reading a date is slow.
        self._start_of_minute = lru_cache(64)(self._seconds)

    def unix_time(self, spelled: str) -> float:
        if not (parts := _SECONDS.fullmatch(spelled)):
            return self._seconds(spelled)
        minute, second, fraction, rest = parts.groups("")
        whole = round(self._start_of_minute(f"{minute}:00{rest}")) + int(second)
        return (whole * 10**6 + int(fraction.ljust(6, "0"))) / 10**6

    def _seconds(self, spelled: str) -> float:
        abbreviation = ""
        try:
            moment = datetime.fromisoformat(spelled)
        except ValueError:
            moment, abbreviation = self._in_local_style(spelled)
        if moment.tzinfo is not None:
            return moment.timestamp()
        if ":" not in spelled and "T" not in spelled:
            raise Ambiguous(f"has no time of day and no time zone; {_ADVICE}")
        return self._in_zone(moment, abbreviation)

    def _in_local_style(self, spelled: str) -> tuple[datetime, str]:
        """The moment, and its zone's abbreviation where that is all that it says of its zone."""
        found = _SPELLED.fullmatch(spelled)
        if found is None:
            if re.fullmatch(r"\d{1,2}[/.\-]\d{1,2}[/.\-]\d{2,4}", spelled):
                raise Ambiguous(f"has no time of day; {_ADVICE}")
            raise ValueError(f"is not a time; {_ADVICE}")
        hour, abbreviation = int(found["hour"]), (found["zone"] or "").upper()
        if found["half"] and hour <= 12:
            hour = hour % 12 + (12 if found["half"] in "pP" else 0)
        clock = hour, int(found["minute"]), int(found["second"] or 0)
        microsecond = int((found["fraction"] or "")[:6].ljust(6, "0"))
        try:
            zone: tzinfo | None = UTC if abbreviation in ("Z", "UTC", "GMT") else None
            if found["sign"]:
                offset = timedelta(hours=int(found["hh"]), minutes=int(found["mm"] or 0))
                zone = timezone(-offset if found["sign"] == "-" else offset)
            return datetime(*self._date(found), *clock, microsecond, zone), abbreviation
        except ValueError:
            raise ValueError(f"is not a time; {_ADVICE}") from None

    def _date(self, found: re.Match[str]) -> tuple[int, int, int]:
        a, b, c = (
            int(part) if part.isdigit() else _MONTHS.index(part[:3].lower()) + 1
            for part in found.group("a", "b", "c")
        )
        if found["a"].isdigit() and len(found["a"]) == 4:
            return a, b, c
        if len(found["c"]) not in (2, 4):
            raise ValueError
        if not found["a"].isdigit():
            order = "mdy"
        elif not found["b"].isdigit() or a == b:
            order = "dmy"
        elif not (order := self._date_order):
            # 26/03/01 may as well start with its year. Nobody puts the month first among dots.
            if b <= 12 and (len(found["c"]) == 2 or (a <= 12 and found["mark"] != ".")):
                raise Ambiguous(
                    f"could have the day or the month first; {_ADVICE} "
                    "(for readings, `radiofix convert --dates dmy` or `mdy` settles it)"
                )
            order = "mdy" if b > 12 else "dmy"
            if max(a, b) <= 31 and min(a, b) <= 12:
                self._date_order = order
        year = c if c > 99 else 2000 + c
        return (year, b, a) if order == "dmy" else (year, a, b)

    def _in_zone(self, moment: datetime, abbreviation: str) -> float:
        if not self._zone:
            raise Ambiguous(
                f"has no time zone; set time_zone in the site file (for `convert`, --time-zone), or {_ADVICE}"
            )
        from zoneinfo import ZoneInfo  # A sniffer's memory is tight.

        first, second = (moment.replace(tzinfo=ZoneInfo(self._zone), fold=fold) for fold in (0, 1))
        if abbreviation:
            for each in (first, second):
                if each.tzname() == abbreviation:
                    return each.timestamp()
            raise Ambiguous(f"is in {abbreviation}, while {self._zone} is in {first.tzname()}; {_ADVICE}")
        if first.timestamp() < second.timestamp():
            raise AmbiguousHour(
                f"is ambiguous: that hour comes twice in {self._zone}, as the clocks go back; "
                f"add {first:%z} for the first or {second:%z} for the second"
            )
        if first.timestamp() > second.timestamp():
            raise AmbiguousHour(f"does not exist in {self._zone}, as the clocks go forward; {_ADVICE}")
        return first.timestamp()
