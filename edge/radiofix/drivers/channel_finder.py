"""Finds the WiFi channel on which a source is loudest, and stays there."""

# Phones probe on 1, 6 and 11 whatever else they do, so every other turn goes to one of those.
_USUAL = (1, 6, 11)
_OTHERS = (2, 3, 4, 5, 7, 8, 9, 10, 12, 13, 36, 40, 44, 48, 149, 153, 157, 161, 165)
CHANNELS = _USUAL + _OTHERS
_ROUND = [channel for turn, other in enumerate(_OTHERS) for channel in (_USUAL[turn % 3], other)]
_DWELL_S = 0.3
# A phone is rarely silent for this long, so the source may have changed channel.
LOST_S = 180.0


class ChannelFinder:
    """After the first packet it makes one more round, since a neighbouring channel leaks."""

    def __init__(self) -> None:
        self.found: int | None = None
        self._loudest_db = self._first_s = self._heard_s = 0.0

    def channel(self, now_s: float) -> int:
        """Where to listen now."""
        if now_s - self._heard_s > LOST_S:
            self.found = None
        if self.found is None or self._is_comparing(now_s):
            return _ROUND[int(now_s / _DWELL_S) % len(_ROUND)]
        return self.found

    def hear(self, channel: int, level_db: float, now_s: float) -> bool:
        """Whether the level is from the channel that was found. Others' levels do not compare with it."""
        if self.found is None:
            self.found, self._loudest_db, self._first_s = channel, level_db, now_s
        elif self._is_comparing(now_s) and level_db > self._loudest_db:
            self.found, self._loudest_db = channel, level_db
        self._heard_s = now_s
        return channel == self.found

    def _is_comparing(self, now_s: float) -> bool:
        return now_s - self._first_s < len(_ROUND) * _DWELL_S
