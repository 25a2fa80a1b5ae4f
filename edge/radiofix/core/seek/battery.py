"""How long the battery will last, from how fast it has drained on this flight."""

# Until the drain has been seen for this long, it is taken to be that of a ten-minute battery.
_MEASURED_S, _USUAL_PERCENT_PER_S = 30.0, 100 / 600


class Endurance:
    def __init__(self, least_percent: float) -> None:
        self._least_percent = least_percent
        self._first: "tuple[float, float] | None" = None

    def left_s(self, percent: float, now_s: float) -> float:
        """Until the least percentage. The first call marks the start of the drain."""
        first_percent, first_s = self._first = self._first or (percent, now_s)
        # The autopilot reports whole percents, so one more may be gone.
        drain = (max(first_percent - percent, 0) + 1) / max(now_s - first_s, _MEASURED_S)
        if now_s - first_s < _MEASURED_S:
            drain = max(drain, _USUAL_PERCENT_PER_S)
        return (percent - self._least_percent) / drain
