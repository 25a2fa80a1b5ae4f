"""The policy and the estimate, each in a thread, so that setpoints flow even if one hangs or throws."""

import math
import queue
import threading
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from radiofix.core.seek.policy import STEP_S, Decision, Observation, Policy, Sample
from radiofix.core.seek.scan import Scan
from radiofix.core.seek.source import Estimate, LevelMap

T = TypeVar("T")
# The vehicle hovers on a decision this old, and lands if a step takes this long.
STALE_DECISION_S = 1.0
HUNG_S = 5.0
_ESTIMATE_EVERY_S = 2.0
_MAX_WAITING_SAMPLES = 5000


class _Worker(Generic[T]):
    """Runs one job at a time. A daemon, unlike an executor's thread, cannot keep the program from ending."""

    def __init__(self, result: T) -> None:
        self.result = result
        self.error: BaseException | None = None
        self.started_s = -math.inf
        self.idle = threading.Event()
        self.idle.set()
        self._jobs: queue.SimpleQueue[Callable[[], T]] = queue.SimpleQueue()
        threading.Thread(target=self._serve, daemon=True).start()

    def is_due(self, every_s: float, now_s: float) -> bool:
        return self.idle.is_set() and self.error is None and now_s - self.started_s >= every_s - 0.01

    def start(self, job: Callable[[], T], now_s: float) -> None:
        self.started_s = now_s
        self.idle.clear()
        self._jobs.put(job)

    def _serve(self) -> None:
        while True:
            job = self._jobs.get()
            try:
                self.result = job()
            except BaseException as error:
                self.error = error
            self.idle.set()


class Thinking:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._levels = LevelMap()
        self._deciding = _Worker((-math.inf, Decision()))
        self._estimating: _Worker[Estimate | None] = _Worker(None)
        self._for_policy: list[Sample] = []
        self._for_estimate: list[Sample] = []

    @property
    def estimate(self) -> Estimate | None:
        return self._estimating.result

    def hear(self, samples: Sequence[Sample], now_s: float) -> None:
        self._for_policy = [*self._for_policy[-_MAX_WAITING_SAMPLES:], *samples]
        self._for_estimate = [*self._for_estimate[-_MAX_WAITING_SAMPLES:], *samples]
        if self._for_estimate and self._estimating.is_due(_ESTIMATE_EVERY_S, now_s):
            heard, self._for_estimate = self._for_estimate, []
            self._estimating.start(lambda: self._estimate(heard), now_s)

    def _estimate(self, samples: Sequence[Sample]) -> Estimate | None:
        self._levels.add(samples)
        return self._levels.estimate()

    def ask(self, position: tuple[float, float], scan: Scan, now_s: float) -> None:
        """Starts the policy's next step, if it is due."""
        if self._deciding.is_due(STEP_S, now_s):
            seen, self._for_policy = Observation(now_s, *position, self._for_policy, scan), []
            self._deciding.start(lambda: (now_s, self._step(seen)), now_s)

    def _step(self, seen: Observation) -> Decision:
        # A copy, made here, so that no answer however odd can throw in the flight loop.
        decision = self._policy.step(seen)
        return Decision(float(decision.vx), float(decision.vy), str(decision.status))

    def decision(self, now_s: float) -> Decision:
        asked_s, decision = self._deciding.result
        return decision if now_s - asked_s <= STALE_DECISION_S else Decision()

    def problem(self, now_s: float) -> str:
        if error := self._deciding.error:
            return f"{type(error).__name__}: {error}"
        hung = not self._deciding.idle.is_set() and now_s - self._deciding.started_s > HUNG_S
        return f"no decision for {HUNG_S:g} s" if hung else ""

    def wait(self, timeout_s: float) -> bool:
        """Until both threads are at rest."""
        return self._deciding.idle.wait(timeout_s) and self._estimating.idle.wait(timeout_s)
