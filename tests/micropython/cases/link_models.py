"""The log-distance model, with walls, and a survey's corrections to it."""

from scene import EXPONENT, NODES, P0_DBM, ZONES, level_dbm, surveyed

from radiofix.core.arrays import np
from radiofix.core.radio.link_model import LinkModel
from radiofix.core.radio.path_loss import PathLoss
from radiofix.core.site.geometry import Floor

NEEDS_ULAB = True
SINGLE_TOLERANCE = 1e-3


def run():
    floor = Floor((0.0, 0.0, 90.0, 40.0), 1.0, ZONES, [(20, 0, 20, 25), (20, 25, 60, 25)], 5.0)
    x, y = np.array([9.0, 15.0, 30.0, 70.0, 50.5]), np.array([10.0, 3.0, 10.0, 38.0, 26.5])
    formula = PathLoss(floor, NODES, P0_DBM, EXPONENT)
    link = formula.links[0]
    levels = formula.mean_dbm(link, x, y)
    assert abs(levels[1] - level_dbm(NODES[0], 15, 3)) < 1e-3
    assert abs(levels[2] - (level_dbm(NODES[0], 30, 10) - 5)) < 1e-3
    slopes = formula.gradient(link, x, y)
    for exact, stepped in zip(slopes, LinkModel.gradient(formula, link, x, y)):
        assert np.max(abs(exact - stepped)) < 0.01
    mapped, margins, walkable = surveyed(formula).tabulate(x, y)
    arrays = [levels, slopes[0], slopes[1], ZONES[1].contains(x, y) * 1.0, walkable] + mapped + margins
    return [array.tolist() for array in arrays]
