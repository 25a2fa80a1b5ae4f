"""Search logs: each packet from the source, and where the vehicle heard it."""

from collections.abc import Iterable

from radiofix.core.seek.policy import Sample
from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.readings import with_possible_levels
from radiofix.formats.table import Column, Problems, read_table
from radiofix.formats.text import StrPath, display_name

HEADER = "time,x,y,z,rssi\n"
MAX_SAMPLES = 1_000_000
MAX_SPAN_M = 1000.0
_COLUMNS = (
    Column("time", cells.unix_time),
    Column("x", cells.number),
    Column("y", cells.number),
    Column("z", cells.number, 0.0),
    Column("rssi", cells.number),
)


def read_search_log(path: StrPath, problems: Problems | None = None) -> list[Sample]:
    """The samples in order of time. Without `problems`, damaged rows are warned of here."""
    name, noted = display_name(path), problems or Problems()
    samples: list[Sample] = []
    for _, values in with_possible_levels(read_table(path, _COLUMNS, noted), 4, name, noted):
        if len(samples) == MAX_SAMPLES:
            raise InputError(f"{name}: longer than the limit of {MAX_SAMPLES:,} rows")
        samples.append(Sample(*values))
    for axis in ("x", "y"):
        places = [getattr(sample, axis) for sample in samples]
        if places and max(places) - min(places) > MAX_SPAN_M:
            raise InputError(
                f"{name}: {axis} spans {max(places) - min(places):g} m, past the limit of {MAX_SPAN_M:g} m; "
                "lengths are in metres, not millimetres"
            )
    if problems is None:
        noted.warn()
    return sorted(samples, key=lambda sample: sample.time)


def search_log_rows(samples: Iterable[Sample]) -> str:
    return "".join(f"{s.time:.3f},{s.x:.3f},{s.y:.3f},{s.z:.2f},{s.rssi:.1f}\n" for s in samples)
