"""Measured sector patterns: a folder with one table of `pan_rad,snr_mean` for each sector.

They are smoothed over 1.5°, and gaps are bridged. The middle of a gap wider than 90° is taken to be as weak
as the pattern's weakest point. Elevation is ignored.
"""

import math
import re
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.table import Column, read_table

MAX_SECTORS = 256
MAX_ANGLES = 10000
MIN_ANGLES = 8
_STEPS = 1440
# A measurement's own ripple would pass for steep slopes, and so for information.
_SMOOTHING_RAD = math.radians(1.5)
_WIDEST_BRIDGE_RAD = math.pi / 2
_COLUMNS = (Column("pan_rad", cells.number), Column("snr_mean", lambda cell: _level(cell.strip())))
_SECTOR_FILE = re.compile(r"(?:[^.].*?)??(\d+)\.csv", re.I)


@lru_cache(4)
def read_patterns(folder: Path, peak_dbi: float) -> dict[int, NDArray[np.float64]]:
    """Each sector's gain from −180° to 180°. A file's name ends in its sector's number."""
    if not folder.is_dir():
        raise InputError(f"{folder}: mmwave.patterns names no folder; it is relative to the site file")
    files: dict[int, Path] = {}
    for path in sorted(folder.iterdir()):
        if match := _SECTOR_FILE.fullmatch(path.name):
            first = files.setdefault(int(match[1]), path)
            if first != path:
                raise InputError(f"{folder}: {first.name} and {path.name} are both sector {int(match[1])}")
    if not 1 <= len(files) <= MAX_SECTORS:
        raise InputError(
            f"{folder}: holds {len(files)} patterns; it needs 1 to {MAX_SECTORS}, named like sector_07.csv"
        )
    levels = {sector: _resampled(*_read_one(path)) for sector, path in files.items()}
    strongest = max(level.max() for level in levels.values())
    return {sector: level - strongest + peak_dbi for sector, level in levels.items()}


def _level(cell: str) -> float | None:
    """None for an angle at which nothing was measured."""
    return cells.number(cell) if cell else None


def _read_one(path: Path) -> tuple[list[float], list[float]]:
    angles: list[float] = []
    levels: list[float] = []
    for line, (angle, level) in read_table(path, _COLUMNS):
        if abs(angle) > 2 * math.pi + 0.01:
            raise InputError(f"{path}, line {line}: pan_rad is {angle:g}; angles are radians, not degrees")
        if len(angles) == MAX_ANGLES:
            raise InputError(f"{path}, line {line}: past the limit of {MAX_ANGLES:,} angles")
        if level is not None:
            angles.append(angle)
            levels.append(level)
    if len(set(angles)) < MIN_ANGLES:
        raise InputError(f"{path}: has levels at {len(set(angles))} angles; a pattern needs {MIN_ANGLES}")
    return angles, levels


def _resampled(angles: list[float], levels: list[float]) -> NDArray[np.float64]:
    turn = 2 * math.pi
    ordered = np.sort(np.mod(angles, turn))
    gaps = np.diff(ordered, append=ordered[0] + turn)
    # A wide side that was never measured is taken to be weak.
    unmeasured = (ordered + gaps / 2)[gaps > _WIDEST_BRIDGE_RAD]
    steps = np.linspace(-math.pi, math.pi, _STEPS, endpoint=False)
    even = np.interp(steps, [*angles, *unmeasured], levels + [min(levels)] * len(unmeasured), period=turn)
    # A Gaussian blur round the circle scales harmonic k by exp(−k²σ²/2).
    harmonics = np.fft.rfft(even)
    smooth = np.fft.irfft(harmonics * np.exp(-((np.arange(len(harmonics)) * _SMOOTHING_RAD) ** 2) / 2))
    return np.append(smooth, smooth[0])
