"""A request's query and body, checked."""

import json
import re
from collections.abc import Sequence
from datetime import date, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from aiohttp import web

from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.settings import nearest
from radiofix.formats.site import Site
from radiofix.pipeline.occupancy.hours import midnight, time_zone_of

_YEARS = range(1971, 2200)


class Query:
    def __init__(self, request: web.Request, site: Site, *known: str) -> None:
        self._given = request.query
        self._site = site
        for key in self._given:
            if key not in known:
                raise InputError(f"unknown parameter {key!r}{nearest(key, known)}")

    def text(self, key: str) -> str:
        return self._given.get(key, "")

    def choice(self, key: str, choices: Sequence[str]) -> str:
        """The first is the default."""
        text = self._given.get(key, choices[0])
        if text not in choices:
            raise InputError(f"{key}: {text[:60]!r} is not one of {', '.join(choices)}")
        return text

    def time_zone(self) -> tzinfo | None:
        """`tz`, or else the site's, or else this computer's."""
        try:
            return ZoneInfo(self.text("tz")) if self.text("tz") else time_zone_of(self._site)
        except (KeyError, ValueError, OSError):
            raise InputError(f"tz: {self.text('tz')[:60]!r} is not a name such as Europe/Berlin") from None

    def day(self, key: str) -> date | None:
        if not self.text(key):
            return None
        try:
            day = date.fromisoformat(self.text(key))
        except ValueError:
            day = date.min
        if day.year not in _YEARS:
            raise InputError(f"{key}: {self.text(key)[:60]!r} is not a date such as 2026-03-01")
        return day

    def span(self) -> tuple[float, float]:
        """From the times `from` up to `to`, or the local days from `first` to `last` inclusive."""
        first, last = self.day("first"), self.day("last")
        if first and last and last < first:
            raise InputError("the last day is before the first")
        return (
            midnight(first, self.time_zone()) if first else self._time("from", 0.0),
            midnight(last + timedelta(1), self.time_zone()) if last else self._time("to", cells.LATEST_TIME),
        )

    def _time(self, key: str, default: float) -> float:
        if key not in self._given:
            return default
        text = self._given[key]
        try:
            # A plus sign in a query arrives as a space.
            return cells.unix_time(re.sub(r" (\d\d:\d\d)$", r"+\1", text) if "T" in text else text)
        except (ValueError, cells.Ambiguous) as error:
            raise InputError(f"{key}: {text[:60]!r} {error}") from None


async def body_of(request: web.Request) -> dict[str, Any]:
    try:
        body = json.loads(await request.read() or b"{}")
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise InputError("the body must be a JSON object")
    return body
