"""The maximum-likelihood search, on a mmWave array and on measured sectors."""

import math

from radiofix.core.arrays import np
from radiofix.core.mle import Search
from radiofix.core.radio.sectors import LinearArray, MeasuredSectors
from radiofix.core.site.geometry import Floor, Node

NEEDS_ULAB = True
TOLERANCE = 0.01


def run():
    floor = Floor((0, 0, 8, 8))
    nodes = [Node("a", 4, 0, 1, "mmwave", 90, 0, 8), Node("b", 0, 4, 2, "mmwave", 0, 0, 4)]
    patterns = {i: np.array([12 * math.cos(k * math.pi / 36 + i) for k in range(73)]) for i in range(4)}
    found = []
    for model in (LinearArray(floor, nodes, sigma_db=0.5), MeasuredSectors(floor, nodes, patterns)):
        for options in ({}, {"unknown_power": True}, {"mean": True}):
            search = Search(model, cells=400, **options)
            for x, y in ((2.3, 3.1), (5.9, 2.2)):
                at = np.array([x]), np.array([y])
                heard = [link for link in model.links if model.margin_db(link, *at)[0] >= 0]
                place = search.locate({link: model.mean_dbm(link, *at)[0] for link in heard})
                assert abs(place[0] - x) + abs(place[1] - y) < 0.8, (options, place)
                found.append(list(place))
    return found
