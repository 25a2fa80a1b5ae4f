"""Notices a node that reports one level for every frame, as some drivers do."""

# So many samples in a row with one level, each of which the other nodes saw differently from the last.
# After the first few it is no longer listened to, which costs little if that turns out to be wrong.
_SUSPICIOUS, _ENOUGH = 3.0, 9.0
_CHANGE_DB = 3.0
_OTHER_LEVELS_TO_MEND = 3
# Where all have the same bad driver, no witness is left. But so many nodes hardly ever read exactly alike.
_IN_UNISON, _PER_UNISON = 3, 0.1


class StuckWatch:
    def __init__(self) -> None:
        self.stuck = False
        self.level_dbm = 0.0
        self._evidence = 0.0
        self._other_levels = 0
        self._witnesses: dict[int, float] = {}

    @property
    def suspect(self) -> bool:
        return self._evidence >= _SUSPICIOUS

    def note(self, node: int, levels: dict[int, float]) -> None:
        """`levels` is one device's, by node, and holds this node's."""
        if levels[node] != self.level_dbm:
            self._other_levels += 1
            if not self.stuck or self._other_levels >= _OTHER_LEVELS_TO_MEND:
                self.stuck, self.level_dbm, self._evidence = False, levels[node], 0.0
                self._witnesses = levels
            return
        self._other_levels = 0
        before = self._witnesses
        changes = [
            abs(level - before[other]) for other, level in levels.items() if other != node and other in before
        ]
        if changes and sum(changes) / len(changes) >= _CHANGE_DB:
            self._evidence += 1.0
            self._witnesses = levels
        elif len(levels) >= _IN_UNISON and len(set(levels.values())) == 1:
            self._evidence += _PER_UNISON
        elif not changes:
            self._witnesses = levels
        self.stuck = self._evidence >= _ENOUGH
