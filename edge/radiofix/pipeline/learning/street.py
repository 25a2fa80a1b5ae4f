"""Keeps passers-by out of the learning. They would be taken for walks along the walls, and bend the map."""

from collections.abc import Sequence

import numpy as np

from radiofix.pipeline.health.judge import Judge
from radiofix.pipeline.learning.tracks import DENSE_LINKS, Stretch

# In nats a step. Simulated walks inside lead the street by 0.6 or more, and passers-by by 0.1 at most.
_LEAST_LEAD = 0.3
_STEPS_COMPARED = 300


def from_inside(stretches: Sequence[Stretch], judge: Judge | None) -> list[Stretch]:
    """Those that seem to lie within the bounds. A closed site hears only the street, and then none does."""
    if not judge:
        return list(stretches)
    kept = [each for each in stretches if each.place or judge.chance_inside(each.levels_dbm).mean() > 0.5]
    steps = [row for each in kept if each.is_walk for row in each.levels_dbm]
    steps = [row for row in steps if (~np.isnan(row)).sum() >= DENSE_LINKS]
    if steps and judge.lead_over_street(np.array(steps[:: len(steps) // _STEPS_COMPARED + 1])) < _LEAST_LEAD:
        return [each for each in kept if each.place]
    return kept
