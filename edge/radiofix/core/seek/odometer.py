"""How far a position without GPS may have drifted: a share of the distance flown."""

from radiofix.core.site.geometry import distance

# Swaying in a hover is no distance flown.
_STRIDE_M = 0.3


class Odometer:
    def __init__(self, drift: float) -> None:
        self._drift = drift
        self._counted_at: "tuple[float, float] | None" = None
        self.drift_m = 0.0

    def update(self, x: float, y: float) -> float:
        moved_m = distance(x, y, *self._counted_at) if self._counted_at else 0.0
        if moved_m > _STRIDE_M or self._counted_at is None:
            self.drift_m, self._counted_at = self.drift_m + self._drift * moved_m, (x, y)
        return self.drift_m
