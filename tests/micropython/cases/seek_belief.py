"""`belief` flies along a corridor to its source, and stands off."""

import math

from radiofix.core.seek.bayesian import BayesianSearch
from radiofix.core.seek.policy import ARRIVED, Observation, Sample
from radiofix.core.seek.scan import Scan

NEEDS_ULAB = True
FENCE = (0.0, 0.0, 12.1, 3.1)


def run():
    policy, x, y = BayesianSearch(1.0, 0.55, 1.8), 1.5, 1.5
    for step in range(300):
        level = -45 - 8 * math.log((x - 7) ** 2 + (y - 1.5) ** 2 + 0.5)
        scan = Scan([8.0] * 72, [False] * 72).fenced(x, y, FENCE)
        decision = policy.step(Observation(step / 4, x, y, [Sample(step / 4, x, y, 1.5, level)], scan))
        if decision.status == ARRIVED:
            break
        x, y = x + decision.vx / 4, y + decision.vy / 4
    assert 1 < math.sqrt((x - 7) ** 2 + (y - 1.5) ** 2) < 3
    return decision.status
