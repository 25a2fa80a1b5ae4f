"""Levels to ranges (equation 4.6), and sample-and-hold (equation 4.3)."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.capture.windows import Heard

# A wild level must not overflow a 32-bit float once its range is squared and squared again.
_MOST_DECADES = 4.0
# A held level is one small integer, which MicroPython keeps without the heap: age × 2¹⁶ + hundredths of a dB.
_AGE_STEP = 1 << 16
_LOWEST_DBM = -300


class RangeLaw:
    """p = P0 − 10 n log10(d) + the node's offset + noise (equation 4.2)."""

    def __init__(
        self,
        p0_dbm: float,
        exponent: float,
        sigma_db: float,
        sensitivity_dbm: float,
        offsets_db: "dict[str, float] | None" = None,
    ) -> None:
        self.p0_dbm = p0_dbm
        self.exponent = exponent
        self.sigma_db = sigma_db
        self.sensitivity_dbm = sensitivity_dbm
        self.offsets_db = offsets_db or {}
        # A range's standard deviation, as a share of the range.
        self.relative_error = math.log(10) * sigma_db / (10 * exponent)


def slant_range_m(level_dbm: float, p0_dbm: float, exponent: float) -> float:
    # d = 10^((P0 − p) / (10 n))
    decades = (p0_dbm - level_dbm) / (10 * exponent)
    return math.pow(10, min(max(decades, -_MOST_DECADES), _MOST_DECADES))


def floor_range_m(slant_m: float, height_m: float) -> float:
    """The part of a range that lies along the floor, for a node `height_m` above or below the device."""
    return math.sqrt(max(slant_m * slant_m - height_m * height_m, 0.0))


def sample_and_hold(
    held: "dict[str, int]", ticks: int, heard: "Heard", hold_windows: int
) -> "list[tuple[float, str]]":
    """Ages `held` by `ticks` windows and takes in `heard`. Gives (level, node), the strongest first.

    A node with several links, as a mmWave node has sectors, is stood for by its strongest.
    """
    for node in list(held):
        if held[node] // _AGE_STEP + max(ticks, 1) > hold_windows:
            del held[node]
        else:
            held[node] += max(ticks, 1) * _AGE_STEP
    for link, (level_dbm, _) in heard.levels.items():
        packed = min(max(round((level_dbm - _LOWEST_DBM) * 100), 0), _AGE_STEP - 1)
        last = held.get(link[0], _AGE_STEP)
        if last >= _AGE_STEP or packed > last:
            held[link[0]] = packed
    return sorted(
        [(packed % _AGE_STEP / 100 + _LOWEST_DBM, node) for node, packed in held.items()], reverse=True
    )
