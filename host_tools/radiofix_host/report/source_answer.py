"""The one answer that `locate-source` and `report` give for a search log."""

from radiofix.core.seek.estimate import Estimate
from radiofix.core.seek.policy import Sample
from radiofix.core.seek.source import locate_source
from radiofix.errors import InputError
from radiofix.formats.search_log import SearchLog


def locate(log: SearchLog, name: str) -> Estimate:
    estimate = locate_source(log.samples)
    if all(sample.rssi > 0 for sample in log.samples):
        # A radio's own dB peak at the source. Levels that have lost their minus sign dip there.
        flipped = locate_source(Sample(s.time, s.x, s.y, s.z, -s.rssi, s.drift_m) for s in log.samples)
        if 1.5 * flipped.radius_m < estimate.radius_m:
            raise InputError(
                f"{name}: the levels seem to have lost their minus sign; a higher rssi must be louder"
            )
    return estimate


def caveat(estimate: Estimate) -> str:
    if estimate.radius_m < 2 * estimate.passed_radius_m + 5:
        return ""
    return (
        "the levels show no sharp peak, so the radius allows for a search that was cut short; "
        f"if it did pass the source, {estimate.passed_radius_m:.0f} m is enough"
    )
