"""The policy and the recovery, each in a thread, so that setpoints flow even if one hangs or throws."""

import math
import queue
import threading
from collections.abc import Callable, Sequence

from radiofix.core.seek.estimate import Estimate
from radiofix.core.seek.policy import STEP_S, Decision, Observation, Policy, Sample
from radiofix.core.seek.recovery import Recovery

# The vehicle hovers on a decision this old, and lands if a step takes this long.
STALE_DECISION_S = 1.0
HUNG_S = 5.0
_MAX_WAITING_SAMPLES = 5000
UNDECIDED = Decision()


class _Worker:
    """Runs one step at a time. A daemon, unlike an executor's thread, cannot keep the program from ending."""

    def __init__(self) -> None:
        self.idle = threading.Event()
        self.idle.set()
        self.samples: list[Sample] = []
        self._result = ("", -math.inf, Decision())
        self._error: BaseException | None = None
        self._started_s = -math.inf
        self._jobs: queue.SimpleQueue[tuple[str, Callable[[Observation], Decision], Observation]]
        self._jobs = queue.SimpleQueue()
        threading.Thread(target=self._serve, daemon=True).start()

    def offer(self, goal: str, step: Callable[[Observation], Decision], at: Observation) -> None:
        """Starts the step, with the samples that wait, if one is due."""
        if self.idle.is_set() and self._error is None and at.time_s - self._started_s >= STEP_S - 0.01:
            seen = Observation(at.time_s, at.x, at.y, self.samples, at.scan, at.z, at.drift_m)
            self._started_s, self.samples = at.time_s, []
            self.idle.clear()
            self._jobs.put((goal, step, seen))

    def _serve(self) -> None:
        while True:
            goal, step, seen = self._jobs.get()
            try:
                self._result = (goal, seen.time_s, _checked(step(seen)))
            except BaseException as error:
                self._error = error
            self.idle.set()

    def decision(self, goal: str, now_s: float) -> Decision:
        asked, asked_s, decision = self._result
        return decision if asked == goal and now_s - asked_s <= STALE_DECISION_S else UNDECIDED

    def problem(self, now_s: float) -> str:
        if error := self._error:
            return f"{type(error).__name__}: {error}"
        hung = not self.idle.is_set() and now_s - self._started_s > HUNG_S
        return f"no decision for {HUNG_S:g} s" if hung else ""


def _checked(decision: Decision) -> Decision:
    """A copy, so that no answer however odd can throw in the flight loop."""
    height_m = None if decision.height_m is None else float(decision.height_m)
    return Decision(
        float(decision.vx), float(decision.vy), str(decision.status), bool(decision.narrow), height_m
    )


class Planner:
    """A goal is SEARCH, which the policy pursues, or one of the recovery's."""

    SEARCH = "search"

    def __init__(self, policy: Policy, recovery: Recovery) -> None:
        self._policy, self.recovery = policy, recovery
        self._shares_model = recovery.share_model_of(policy)
        self._searching, self._recovering = _Worker(), _Worker()

    @property
    def estimate(self) -> Estimate | None:
        return self.recovery.world.estimate

    def hear(self, samples: Sequence[Sample]) -> None:
        for worker in (self._searching, self._recovering):
            worker.samples = [*worker.samples[-_MAX_WAITING_SAMPLES:], *samples]

    def pursue(self, goal: str, at: Observation) -> None:
        """Starts the next step, if it is due. Only one thread at a time works on the world model."""
        if goal == self.SEARCH and self._shares_model:
            self._searching.offer(goal, self._search_and_watch, at)
            self._recovering.samples = self._searching.samples
        elif goal == self.SEARCH:
            self._searching.offer(goal, self._policy.step, at)
            self._recovering.offer(Recovery.WATCH, lambda seen: self.recovery.step(Recovery.WATCH, seen), at)
        elif not self._shares_model or self._searching.idle.is_set() or self.problem(at.time_s):
            self._recovering.offer(goal, lambda seen: self.recovery.step(goal, seen), at)

    def _search_and_watch(self, seen: Observation) -> Decision:
        decision = self._policy.step(seen)
        self.recovery.measure_way_home(seen)
        return decision

    def decision(self, goal: str, now_s: float) -> Decision:
        return (self._searching if goal == self.SEARCH else self._recovering).decision(goal, now_s)

    def problem(self, now_s: float) -> str:
        return self._searching.problem(now_s) or self._recovering.problem(now_s)

    def can_recover(self, now_s: float) -> bool:
        return not self._recovering.problem(now_s)

    def wait(self, timeout_s: float) -> bool:
        """Until both threads are at rest."""
        return self._searching.idle.wait(timeout_s) and self._recovering.idle.wait(timeout_s)
