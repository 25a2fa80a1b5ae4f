"""Algorithm 1 of the dissertation's chapter 5, and the two learners that it is compared with."""

import math

from radiofix.core.seek.policy import ARRIVED, Decision, Observation, Policy
from radiofix.core.seek.scan import DIRECTIONS, SECTORS

STATES = 10
ACTIONS = 8
# The dissertation gives none of these. They suit the aisles floor at 1 m/s.
DISCOUNT = 0.5
EXPLORATION = 0.03
SLOWEST_RATE = 0.05
FASTEST_RATE = 0.4
# Section 5.1's fixed learning rate. Section 5.2 uses 1.
FIXED_RATE = 0.5
# What a period without a packet counts as: just below what a receiver can hear.
SILENCE_DBM = -100.0
_ARRIVAL_S = 1.0


def state_of(level_dbm: float) -> int:
    """Table 5.1, counted from 0. A level on the edge of two bands belongs to the weaker."""
    return min(max(math.floor((-30 - level_dbm) / 10), 0), STATES - 1)


def _mean_dbm(levels_dbm: "list[float]") -> float:
    """A fading signal is averaged in milliwatts."""
    if not levels_dbm:
        return SILENCE_DBM
    return 10 * math.log(sum(10 ** (level / 10) for level in levels_dbm) / len(levels_dbm)) / math.log(10)


class QLearning(Policy):
    """Holds one of eight headings for `averaging_s`, and is rewarded with the change in level.

    `fixed_rate` replaces the learning rate that rises with the level. With `states=1` it is the
    single-state learner. `table` holds the values, a row for each state, and may be replaced before a flight.
    """

    def __init__(
        self,
        speed_mps: float,
        keep_off_m: float,
        averaging_s: float,
        arrive_dbm: float,
        seed: int = 0,
        states: int = STATES,
        fixed_rate: "float | None" = None,
    ) -> None:
        self.table = [[0.0] * ACTIONS for _ in range(states)]
        self.discount = DISCOUNT
        self.exploration = EXPLORATION
        self.rates = (SLOWEST_RATE, FASTEST_RATE) if fixed_rate is None else (fixed_rate, fixed_rate)
        self._speed_mps = speed_mps
        self._keep_off_m = keep_off_m
        self._averaging_s = averaging_s
        self._arrive_dbm = arrive_dbm
        self._random_state = (seed * 2654435761 + 12345) % 2147483646 + 1
        self._period: "list[float]" = []
        self._last_three: "list[float]" = []
        self._recent: "list[tuple[float, float]]" = []
        self._level_dbm = SILENCE_DBM
        self._rate = self.rates[0]
        self._action: "int | None" = None
        self._next_s: "float | None" = None

    def step(self, seen: Observation) -> Decision:
        if seen.samples:
            self._period += [sample.rssi for sample in seen.samples]
            self._recent = [heard for heard in self._recent if seen.time_s - heard[0] < _ARRIVAL_S - 1e-6]
            self._recent += [(seen.time_s, sample.rssi) for sample in seen.samples]
            if _mean_dbm([level for _, level in self._recent]) >= self._arrive_dbm:
                return Decision(status=ARRIVED)
        if self._next_s is None or seen.time_s >= self._next_s - 1e-6:
            self._next_s = seen.time_s + self._averaging_s
            if self._action is None:
                self._action = self._choose(seen)
            else:
                self._learn(self._action)
                self._action = self._choose(seen)
        ux, uy = DIRECTIONS[(self._action or 0) * SECTORS // ACTIONS]
        return Decision(ux * self._speed_mps, uy * self._speed_mps)

    def _row(self) -> "list[float]":
        return self.table[min(state_of(self._level_dbm), len(self.table) - 1)]

    def _learn(self, action: int) -> None:
        row, before_dbm, first = self._row(), self._level_dbm, not self._last_three
        self._last_three = self._last_three[-2:] + [_mean_dbm(self._period)]
        self._period = []
        self._level_dbm = _mean_dbm(self._last_three)
        if not first:
            # Q(s, a) ← Q(s, a) + α [r + γ max Q(s′, a′) − Q(s, a)]
            reward = self._level_dbm - before_dbm
            row[action] += self._rate * (reward + self.discount * max(self._row()) - row[action])
        slowest, fastest = self.rates
        self._rate = fastest - (fastest - slowest) * state_of(self._level_dbm) / (STATES - 1)

    def _choose(self, seen: Observation) -> int:
        row = self._row()
        every = list(range(ACTIONS))
        best = [action for action in every if row[action] == max(row)]
        action = self._pick(every if self._random() < self.exploration else best)
        # Lines 7 to 9: while the new location holds an obstacle, take any other action at random.
        room_m = [self._room_m(seen, other) for other in every]
        needed_m = min(self._speed_mps * self._averaging_s + self._keep_off_m, max(room_m))
        if room_m[action] >= needed_m:
            return action
        return self._pick([other for other in every if room_m[other] >= needed_m])

    def _room_m(self, seen: Observation, action: int) -> float:
        sector = action * SECTORS // ACTIONS
        return seen.scan.clear_m[sector] if seen.scan.solid[sector] else float("inf")

    def _pick(self, actions: "list[int]") -> int:
        return actions[int(self._random() * len(actions)) % len(actions)]

    def _random(self) -> float:
        # Lehmer's generator. MicroPython's own has one state for the whole program.
        self._random_state = self._random_state * 48271 % 2147483647
        return self._random_state / 2147483647
