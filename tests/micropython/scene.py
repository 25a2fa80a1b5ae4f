"""A floor and a walk across it, for the cases that track."""

import math

from seeded import Random

from radiofix.core.capture.windows import plain_link
from radiofix.core.site.geometry import Floor, Node, Zone

P0_DBM, EXPONENT = -35.0, 3.0
# Past 2³⁰, so that it is neither a 32-bit float nor one of a board's small integers.
FIRST_TICK = 1736154001
ZONES = [
    Zone("west", [(0, 0), (45, 0), (45, 40), (0, 40)]),
    Zone("east", [(45, 0), (90, 0), (90, 40), (45, 40)]),
]
FLOOR = Floor((0.0, 0.0, 90.0, 40.0), 1.0, ZONES)
PLACES = ((9, 10), (13, 32), (33, 7), (44, 30), (58, 9), (76, 33), (82, 11))
NODES = [Node("n" + str(index), float(x), float(y), 2.5) for index, (x, y) in enumerate(PLACES)]


def level_dbm(node, x, y):
    squared = (node.x - x) ** 2 + (node.y - y) ** 2 + 2.25
    return P0_DBM - 5 * EXPONENT * math.log(squared) / math.log(10)


def walk(windower, steps, caught, noise_db, seed=1):
    """Yields each window of a walk from west to east, with the true x and y."""
    random = Random(seed)
    for step in range(steps):
        x, y = 15 + 60 * step / steps, 20 + 6 * math.sin(step / 9)
        for node in NODES:
            level = round(level_dbm(node, x, y) + random.gauss(0, noise_db))
            if random.uniform() < caught and level >= -90:
                windower.add(FIRST_TICK + step, plain_link(node.id), "phone", level)
        for window in windower.close_before(FIRST_TICK + step + 1):
            yield window, x, y


def follow(tracker, windows):
    """The fixes as lists, and their mean error."""
    fixes, error_m = [], 0.0
    for window, x, y in windows:
        (fix,) = tracker.update(window)
        fixes.append([fix.tick, float(fix.x), float(fix.y), float(fix.radius_m), fix.zone])
        error_m += math.sqrt((fix.x - x) ** 2 + (fix.y - y) ** 2)
    return fixes, error_m / len(fixes)


class _Record:
    def __init__(self, **fields):
        for name, value in fields.items():
            setattr(self, name, value)


def surveyed(formula):
    """`formula` with small made-up corrections, in the shape that a model file gives them."""
    from radiofix.core.radio.radio_map import SurveyedModel

    random = Random(2)
    spots = [(10.0 + 14 * column, 8.0 + 12 * row) for column in range(6) for row in range(3)]

    def link_fit(node):
        level, hearing = ([random.gauss(0, 0.05) for _ in spots] for _ in range(2))
        return _Record(
            node=node.id,
            tx="",
            sector=-1,
            offset_db=random.gauss(),
            slope=random.gauss(0, 0.01),
            level_weights=level,
            hearing_weights=hearing,
        )

    fit = _Record(
        links=[link_fit(node) for node in NODES[1:]],
        spots=spots,
        near_db=2.0,
        near_m=4.0,
        wedge_db=2.0,
        wedge_rad=0.5,
        walking_likeness=0.5,
        warp_m=0.0,
        shadowing_db=2.0,
        fading_db=3.0,
        skew=0.2,
        pivot_dbm=-70.0,
        hearing_dbm=-90.0,
        hearing_edge_db=4.0,
        reach_m=10.0,
        spot_floors=(),
        floor_db=0.0,
    )
    return SurveyedModel(formula, fit)
