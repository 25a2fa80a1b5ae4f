"""Search logs: each packet from the source, and where the vehicle heard it, in metres, degrees or both."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

from radiofix.core.seek.policy import Sample
from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.georeference import Georeference, fit_georeference
from radiofix.formats.header import REQUIRED, Header, HeaderFinder
from radiofix.formats.readings import STRONGEST_DBM, WEAKEST_DBM, with_possible_levels
from radiofix.formats.table import Column, Problems, parse_table
from radiofix.formats.text import StrPath, decode_table, display_name, open_binary

HEADER = "time,x,y,z,rssi,drift_m,lat,lon\n"
MAX_SAMPLES = 1_000_000
MAX_SPAN_M = 1000.0
# No search flies this high from start to end, so such a z is an altitude above the sea.
_HIGHEST_M = 130.0
# A radio's own dB run on past zero in steps under this. A logger's marks, such as 127, stand apart.
_WIDEST_STEP_DB, _LEAST_DISTINCT_LEVELS = 15.0, 4
_WIDEST_IN_DEGREES = 0.02


def _between(least: float, most: float) -> Callable[[str], float]:
    def parse(cell: str) -> float:
        if not least <= (value := cells.number(cell)) <= most:
            raise ValueError(f"is not between {least:g} and {most:g}")
        return value

    return parse


_COLUMNS = (
    Column("time", cells.unix_time),
    Column("x", cells.number),
    Column("y", cells.number),
    Column("z", cells.number, 0.0),
    Column("rssi", cells.number),
    Column("drift_m", _between(0, MAX_SPAN_M), 0.0),
    Column("lat", _between(-89, 89), None),
    Column("lon", _between(-180, 360), None),
)
_Row = tuple[int, list[Any]]


class SearchLog(NamedTuple):
    """The samples are in order of time. A log in degrees alone has x east and y north of its first place."""

    samples: list[Sample]
    earth: Georeference | None


class _MetresOrDegrees(HeaderFinder):
    def _adapt(self, header: Header) -> None:
        super()._adapt(header)
        if {"lat", "lon"} <= header.places.keys() and not {"x", "y"} <= header.places.keys():
            for name, default in (("x", None), ("y", None), ("lat", REQUIRED), ("lon", REQUIRED)):
                header.change(name, default=default)

    def _needed(self) -> str:
        return "time,x,y,rssi or time,lat,lon,rssi"


def load_search_log(path: StrPath, problems: Problems | None = None) -> SearchLog:
    """Without `problems`, damaged rows are warned of here."""
    name, noted = display_name(path), problems or Problems()
    with open_binary(path) as stream, decode_table(stream, name) as text:
        rows = list(islice(parse_table(text, _MetresOrDegrees(name, _COLUMNS), noted), MAX_SAMPLES + 1))
    if len(rows) > MAX_SAMPLES:
        raise InputError(f"{name}: longer than the limit of {MAX_SAMPLES:,} rows")
    rows, earth = _placed(_with_real_levels(rows, name, noted), name, noted)
    samples = sorted((Sample(*values[:6]) for _, values in rows), key=lambda sample: sample.time)
    _check_units(samples, name, earth is not None)
    if (lowest_m := min((sample.z for sample in samples), default=0.0)) > _HIGHEST_M:
        noted.note("heights counted from the lowest, since z is no height above the ground", name)
        for sample in samples:
            sample.z -= lowest_m
    if problems is None:
        noted.warn()
    return SearchLog(samples, earth)


def read_search_log(path: StrPath, problems: Problems | None = None) -> list[Sample]:
    return load_search_log(path, problems).samples


def _with_real_levels(rows: list[_Row], name: str, problems: Problems) -> list[_Row]:
    """The source's power is unknown, so a radio's own dB serve as well as dBm."""
    levels = sorted({values[4] for _, values in rows if values[4] >= WEAKEST_DBM})
    steps = (low for low, high in pairwise(levels) if high > STRONGEST_DBM and high - low > _WIDEST_STEP_DB)
    top_db = next(steps, levels[-1] if levels else 0.0)
    if top_db > -WEAKEST_DBM * 2 or sum(0 <= level <= top_db for level in levels) < _LEAST_DISTINCT_LEVELS:
        return list(with_possible_levels(rows, 4, name, problems))
    for line, values in rows:
        if not WEAKEST_DBM <= values[4] <= top_db:
            problems.note("impossible levels skipped", f"{name}, line {line}: {values[4]:g} dB")
    return [row for row in rows if WEAKEST_DBM <= row[1][4] <= top_db]


def _placed(rows: list[_Row], name: str, problems: Problems) -> tuple[list[_Row], Georeference | None]:
    # A GPS logger without a fix writes 0, 0.
    fixed = [values for _, values in rows if None not in values[6:] and any(values[6:])]
    both = [values for values in fixed if None not in values[1:3]]
    earth = Georeference(*fixed[0][6:]) if fixed else None
    if both:
        earth = fit_georeference([(each[1], each[2]) for each in both], [(each[6], each[7]) for each in both])
    for values in fixed:
        if earth and None in values[1:3]:
            values[1:3] = earth.metres(*values[6:])
    for line, values in rows:
        if None in values[1:3]:
            problems.note("levels with no GPS fix skipped", f"{name}, line {line}")
    return [row for row in rows if None not in row[1][1:3]], earth


def _check_units(samples: Sequence[Sample], name: str, has_degrees: bool) -> None:
    spans_m = []
    for axis in ("x", "y"):
        places = [getattr(sample, axis) for sample in samples] or [0.0]
        spans_m.append(max(places) - min(places))
        if spans_m[-1] > MAX_SPAN_M:
            advice = (
                "look for a wrong lat or lon" if has_degrees else "lengths are in metres, not millimetres"
            )
            raise InputError(
                f"{name}: {axis} spans {spans_m[-1]:g} m, past the limit of {MAX_SPAN_M:g} m; {advice}"
            )
    finer_than_a_tape = any(round(sample.x, 3) != sample.x and abs(sample.x) <= 180 for sample in samples)
    if not has_degrees and finer_than_a_tape and 0 < max(spans_m) < _WIDEST_IN_DEGREES:
        raise InputError(f"{name}: x and y look like degrees, not metres; name those columns lat and lon")


def search_log_rows(samples: Iterable[Sample], earth: Georeference | None = None) -> str:
    return "".join(
        f"{s.time:.3f},{s.x:.3f},{s.y:.3f},{s.z:.2f},{s.rssi:.1f},{s.drift_m:.2f},"
        + ("{:.7f},{:.7f}\n".format(*earth.degrees(s.x, s.y)) if earth else ",\n")
        for s in samples
    )
