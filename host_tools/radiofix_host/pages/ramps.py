"""Colour scales, which the pages and the editor share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Red, green, blue, and in some ramps alpha.
Colour = tuple[int, ...]

# From good to bad. They differ in lightness and in blue, so red-green blindness does not confuse them.
GOOD_TO_BAD = ((13, 139, 139), (127, 205, 187), (250, 232, 150), (244, 145, 70), (178, 40, 70))
FEW_TO_MANY = ((240, 249, 232), (168, 221, 181), (78, 179, 211), (20, 110, 180), (37, 40, 130))
HEAT = ((255, 214, 102, 0), (255, 196, 77, 200), (245, 124, 45, 255), (204, 41, 54, 255), (120, 15, 70, 255))
NO_VALUE = (140, 148, 158, 255)


class Ramp(NamedTuple):
    """Each of the rising `stops` has its colour."""

    stops: Sequence[float]
    colours: Sequence[Colour]
    # How a stop is written.
    pattern: str = "{:g}"

    @classmethod
    def between(
        cls, low: float, high: float, pattern: str, colours: Sequence[Colour] = FEW_TO_MANY
    ) -> "Ramp":
        return cls(np.linspace(low, max(high, low + 1e-9), len(colours)).tolist(), colours, pattern)

    def paint(self, values: ArrayLike) -> NDArray[np.uint8]:
        """Adds an axis for the colour. What is not finite is grey."""
        finite = np.isfinite(values)
        known = np.where(finite, values, 0)
        channels = [np.interp(known, self.stops, channel) for channel in zip(*self.colours, strict=True)]
        return np.where(finite[..., None], np.stack(channels, -1), NO_VALUE[: len(channels)]).astype(np.uint8)


def error_ramp(kind: str) -> Ramp:
    """The same for every site, so that two layouts can be compared by eye."""
    return Ramp(
        (0.1, 0.25, 0.5, 1, 3) if kind in ("rfid", "mmwave") else (1, 2, 4, 8, 16), GOOD_TO_BAD, "{:g} m"
    )


RIGHT_ZONE = Ramp((0.2, 0.5, 0.7, 0.85, 1), GOOD_TO_BAD[::-1], "{:.0%}")
