"""The RFID link model: tilted and ceiling antennas, both ways round, through a wall."""

from radiofix.core.arrays import np
from radiofix.core.radio.backscatter import Backscatter
from radiofix.core.site.geometry import Floor, Node

NEEDS_ULAB = True
# Slopes are differences over 4 mm, which 32-bit floats blur.
SINGLE_TOLERANCE = 0.02


def run():
    floor = Floor((0, 0, 8, 8), walls=[(5, 0, 5, 8)])
    nodes = [Node("r/1", 1, 1, 2, "rfid", 45, 30), Node("r/2", 4, 4, 3, "rfid", 0, 90)]
    model = Backscatter(floor, nodes, bistatic=True, beamwidth_deg=75)
    results = []
    for places in ([0.2, 3.0, 4.0, 6.5], [2.0, 2.5, 3.5, 7.0], [3.0]):
        x, y = np.array(places), np.array(places) * 0.7 + 0.3
        for link in model.links:
            arrays = [model.mean_dbm(link, x, y), model.margin_db(link, x, y)]
            results.append([each.tolist() for each in arrays + list(model.gradient(link, x, y))])
    return results
