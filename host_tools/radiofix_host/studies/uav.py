"""The dissertation's Figure 5.4: time to the source against speed and averaging time, for each learner."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

from radiofix.core.site.geometry import Floor
from radiofix.formats.sections.seek import POLICIES, SeekSettings
from radiofix_host.simulation.flight.score import Score, Tally
from radiofix_host.simulation.flight.search import Trial, fly_all, seeds

LEARNERS = POLICIES[1:]
START, SOURCE = (3.5, 4.5), (116.5, 70.5)


class Case(NamedTuple):
    policy: str
    speed_mps: float
    # None for `belief`, which has no averaging time.
    averaging_s: float | None


def aisles() -> Floor:
    """Six blocks of rooms between aisles 3 m wide, on 120 m × 75 m, in the manner of Figure 5.3."""
    boxes = [(2, 3, 118, 72)]
    boxes += [(x0, y0, x1, y0 + 30) for x0, x1 in ((5, 40), (43, 78), (81, 115)) for y0 in (6, 39)]
    walls: list[tuple[int, int, int, int]] = []
    for x0, y0, x1, y1 in boxes:
        walls += [(x0, y0, x1, y0), (x0, y1, x1, y1), (x0, y0, x0, y1), (x1, y0, x1, y1)]
    return Floor((0, 0, 120, 75), walls=walls)


def sweep(
    speeds_mps: Sequence[float],
    averaging_s: Sequence[float],
    runs: int,
    seed: int,
    limit_s: float,
    show: Callable[[float], None],
) -> dict[Case, Score]:
    """Every case meets the same radio conditions. As in the dissertation, walls cost no signal."""
    floor = aisles()
    floor.wall_loss_db = 0.0
    cases = [
        Case(name, speed, seconds) for name in LEARNERS for speed in speeds_mps for seconds in averaging_s
    ]
    cases += [Case("belief", speed, None) for speed in speeds_mps]
    trials = []
    for case in cases:
        settings = SeekSettings(
            time_limit_s=limit_s, speed_mps=case.speed_mps, averaging_s=case.averaging_s or 1.0
        )
        trials += [Trial(floor, settings, START, SOURCE, case.policy, each) for each in seeds(seed, runs)]
    flights, scores = fly_all(trials), {}
    for case in cases:
        scores[case] = Tally(islice(flights, runs)).score()
        show(len(scores) / len(cases))
    return scores
