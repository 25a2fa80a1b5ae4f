"""The site file's `[mmwave]` table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from radiofix.core.radio.link_model import LinkModel
from radiofix.core.site.geometry import Floor, Node
from radiofix.errors import InputError
from radiofix.formats.limits import MAX_LINKS
from radiofix.formats.settings import setting

_BUDGET = ("frequency_mhz", "power_dbm", "loss_db", "sigma_db", "sensitivity_dbm", "device_spread_db")


@dataclass(frozen=True)
class MmwaveSettings:
    # The carrier.
    frequency_mhz: float = setting(60000.0, 1000, 400000)
    # A station's power, before its array's gain.
    power_dbm: float = setting(30.0, -30, 80)
    # All other losses; `calibrate` fits it.
    loss_db: float = setting(30.0, -50, 150)
    # The error of one level.
    sigma_db: float = setting(2.0, 0.001, 30)
    # A weaker sector is not heard.
    sensitivity_dbm: float = setting(-80.0, -200, -20)
    # How far one device's power may be from another's, for the tracker.
    device_spread_db: float = setting(1.0, 0, 30)
    # The array's gain: "power" is |A|²/N, and "amplitude" is the dissertation's |A|.
    gain: str = setting("power", choices=("power", "amplitude"))
    # How far below a sector's peak its nulls stop, about 20 for a real array; default: no limit.
    null_depth_db: float | None = setting(None, 3, 120)
    # How much weaker the array is behind.
    front_to_back_db: float = setting(20.0, 0, 100)
    # A folder of measured patterns, relative to this file, in place of the linear array.
    patterns: str = setting("")
    # The gain at the strongest point of any of those patterns.
    pattern_peak_dbi: float = setting(15.0, -20, 60)

    def link_model(self, floor: Floor, nodes: Sequence[Node], folder: Path, **fitted: float) -> LinkModel:
        # A sniffer reads its site without numpy.
        from radiofix.core.radio.sectors import LinearArray, MeasuredSectors
        from radiofix.formats.patterns import read_patterns

        budget = {key: getattr(self, key) for key in _BUDGET} | fitted
        if self.patterns:
            patterns = read_patterns(folder / self.patterns, self.pattern_peak_dbi)
            if len(patterns) * len(nodes) > MAX_LINKS:
                raise InputError(
                    f"{folder / self.patterns}: {len(patterns)} sectors at each of {len(nodes)} nodes "
                    f"are past the limit of {MAX_LINKS:,} links"
                )
            return MeasuredSectors(floor, nodes, patterns, **budget)
        return LinearArray(floor, nodes, self.gain, self.null_depth_db, self.front_to_back_db, **budget)
