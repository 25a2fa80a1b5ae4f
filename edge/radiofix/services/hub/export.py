"""The counts as a spreadsheet wants them: a row for each time, a column for each zone, and local times."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

from radiofix.drivers.store_summaries import Summaries
from radiofix.formats.output import FORMULA_STARTS, tidy
from radiofix.formats.site import Site
from radiofix.pipeline.occupancy.hours import HOUR_S, WHOLE_SITE, Span, daily, hourly, midnight
from radiofix.services.hub.questions import is_simulated, reading
from radiofix.services.hub.summaries import Hours

STEPS = ("period", "hour", "day")
_COLUMNS = ("local time", "time zone", "minutes counted", "people", "low", "high", "peak", "passers-by")
# Without it, Excel takes the file for one in the computer's old code page.
_BYTE_ORDER_MARK = "\ufeff"


def export(
    site: Site, path: Path, start: float, end: float, step: str, time_zone: tzinfo | None, decimal_comma: bool
) -> Iterator[str]:
    """The file, a day at a time. The database is not held open in between."""
    with reading(path) as summaries:
        first, last = summaries.extent() or (0, -1)
        zones = list(dict.fromkeys([*(zone.id for zone in site.zones), *summaries.zones(start, end)]))
    yield _BYTE_ORDER_MARK + _line([*_COLUMNS, *zones, "note"], decimal_comma)
    at, end = max(start, first - HOUR_S), min(end, last + 1)
    while at < end:
        until = min(midnight(datetime.fromtimestamp(at, time_zone).date() + timedelta(1), time_zone), end)
        with reading(path) as summaries:
            rows = _rows(Hours(site, summaries), summaries, zones, (at, until), step, time_zone)
            text = "".join(_line(row, decimal_comma) for row in rows)
        yield text
        at = until


def _rows(
    hours: Hours,
    summaries: Summaries,
    zones: list[str],
    span: tuple[float, float],
    step: str,
    time_zone: tzinfo | None,
) -> Iterator[list[object]]:
    spans = hours.periods(*span) if step == "period" else hours.between(*span)
    if hours.incomplete:
        spans = hourly(hours.periods(*span), hours.time_zone)
    of_time: dict[int, dict[str, Span]] = defaultdict(dict)
    for each in daily(spans, time_zone) if step == "day" else spans:
        of_time[each.time][each.zone] = each
    origin = min(of_time, default=0)
    step_s = {"period": 1, "hour": HOUR_S, "day": 48 * HOUR_S}[step]
    passers = {row[0]: row[1] for row in summaries.passers(origin, span[1], step_s)} if of_time else {}
    for time, found in sorted(of_time.items()):
        local, whole = datetime.fromtimestamp(time, time_zone).astimezone(time_zone), found[WHOLE_SITE]
        notes = ["simulated"] * is_simulated(summaries, time, max(time + 1, whole.peak_time + 1))
        notes += ["some zones were not watched"] * bool(whole.partial_s)
        yield [
            f"{local:%Y-%m-%d}" if step == "day" else f"{local:%Y-%m-%d %H:%M:%S}",
            f"UTC{local.isoformat()[19:]}",
            whole.seconds / 60,
            *(whole.people, whole.low, whole.high, whole.peak, passers.get(time)),
            *(found[zone].people if zone in found else None for zone in zones),
            " and ".join(notes),
        ]


def _line(cells: Iterable[object], decimal_comma: bool) -> str:
    """Where decimals have a comma, a spreadsheet expects semicolons between the cells."""

    def written(cell: object) -> str:
        if isinstance(cell, int | float):
            return str(tidy(cell, 2)).replace(".", "," if decimal_comma else ".")
        text = str(cell or "")
        text = f"'{text}" if text.lstrip("'").startswith(FORMULA_STARTS) else text
        return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\r\n') else text

    return (";" if decimal_comma else ",").join(map(written, cells)) + "\r\n"
