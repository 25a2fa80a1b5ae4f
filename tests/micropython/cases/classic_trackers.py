"""Chapter 4: each estimator on its hard cases, then whole walks."""

from scene import EXPONENT, FLOOR, NODES, P0_DBM, follow, level_dbm, walk

from radiofix.core.capture.windows import Windower
from radiofix.core.classic import lateration, trust_region
from radiofix.core.classic.kalman import Kalman
from radiofix.core.classic.ranging import RangeLaw
from radiofix.core.classic.trackers import TRACKERS
from radiofix.core.site.geometry import Node, distance

TOLERANCE = 1e-7
SINGLE_TOLERANCE = 2e-3


def estimators():
    line = [Node("", 800.0 + 9 * step, 600.0 + 4.5 * step, 2.5) for step in range(5)]
    found = []
    for nodes, x, y in ((NODES, 30.0, 22.0), (NODES, 44.0, 30.0), (line, 810.0, 612.0)):
        hint = (x - 1, y + 3)
        circles = [(node.x, node.y, distance(node.x, node.y, x, y)) for node in nodes]
        samples = [(node.x, node.y, 1.5, level_dbm(node, x, y)) for node in nodes]
        places = [lateration.linear_least_squares(circles, hint)]
        places += [trust_region.solve(samples, unknown, P0_DBM, EXPONENT, hint) for unknown in (1, 2, 3)]
        for place in places:
            assert distance(place[0], place[1], x, y) < 0.05, (place, x, y)
        found.append(places)
    return found


def long_filter():
    kalman = Kalman(0.0, 0.0, 1e4, 0.5)
    for step in range(2000):
        kalman.predict(86400.0 if step % 500 == 250 else 0.1, 0.05)
        kalman.update(5.0, 7.0, 0.01)
        assert kalman.position_variance > 0 and kalman.velocity_variance >= 0
    return [kalman.x, kalman.y, kalman.position_variance, kalman.velocity_variance]


def run():
    results = {"estimators": estimators(), "filter": long_filter()}
    law = RangeLaw(P0_DBM, EXPONENT, 2, -90)
    for name, tracker in TRACKERS.items():
        for unknown in ("none", "power", "exponent", "both"):
            windows = walk(Windower(), 60, 0.4, 1.0)
            fixes, error_m = follow(tracker(FLOOR, NODES, law, hold_windows=1, unknown=unknown), windows)
            assert error_m < 12, (name, unknown, error_m)
            results[name + " " + unknown] = fixes
    return results
