"""Where each link is heard at all, which is what makes a silent node evidence."""

import numpy as np

from radiofix.core.radio.radio_map import covariance
from radiofix.pipeline.calibration.process import Scales
from radiofix.pipeline.calibration.spots import Floats, Spots

_EDGES_DB = (2.0, 3.0, 4.5, 7.0)
# A margin is only known to be well above zero where a link was heard, and well below where it was not.
_SURE_EDGES = 2.5


def fit_hearing(spots: Spots, expected_dbm: Floats, scales: Scales) -> tuple[float, float, Floats]:
    """The level at which half is heard, the edge's width, and each link's map of its margin."""
    # A share of the busiest link's readings, of which a half already counts as always: nodes miss bursts.
    share = np.minimum(2 * spots.count / spots.count.max(axis=0), 1.0)
    alive = share.any(axis=1)
    order = np.argsort(expected_dbm[alive].ravel())
    thinned = order[:: len(order) // 5000 + 1]
    levels, shares = expected_dbm[alive].ravel()[thinned], share[alive].ravel()[thinned]

    def surprise(threshold_dbm: float, edge_db: float) -> float:
        chance = 0.005 + 0.985 / (1 + np.exp(((threshold_dbm - levels) / edge_db).clip(-30, 30)))
        return float(-(shares @ np.log(chance) + (1 - shares) @ np.log(1 - chance)))

    weakest = float(spots.level_dbm[spots.count > 0].min())
    candidates = [(weakest + rise, edge) for rise in range(-8, 40) for edge in _EDGES_DB]
    threshold_dbm, edge_db = min(candidates, key=lambda pair: surprise(*pair))

    margin = expected_dbm - threshold_dbm
    sure = _SURE_EDGES * edge_db
    correction = np.where(share >= 1, np.maximum(sure - margin, 0), sure * (2 * share - 1) - margin)
    correction = np.where(share == 0, np.minimum(-sure - margin, 0), correction)
    gram = covariance(spots.distances_m(), scales.near_db, scales.near_m)
    gram += np.eye(len(spots.x)) * gram[0, 0] / 2
    return threshold_dbm, edge_db, np.linalg.solve(gram, correction.T).T
