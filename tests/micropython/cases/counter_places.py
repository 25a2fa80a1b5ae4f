"""The counter's mixture over places inside and outside, which needs arrays."""

import scene
from seeded import Random

from radiofix.core.counting.evidence import STREET
from radiofix.core.counting.place_map import PlaceMap
from radiofix.core.counting.places import Mixture, Places
from radiofix.core.radio.path_loss import PathLoss

NEEDS_ULAB = True
TOLERANCE = 1e-6
SINGLE_TOLERANCE = 0.02


def run():
    random, heard = Random(1), []
    for number in range(40):
        x, y, loss_db = (random.uniform(5, 40), 20, 0) if number % 2 else (random.uniform(0, 90), -4, 13)
        levels = [scene.level_dbm(node, x, y) + random.gauss(-loss_db, 3) for node in scene.NODES]
        signature = sorted([(level, node) for node, level in enumerate(levels) if level > -92], reverse=True)
        if signature:
            heard.append((0, signature))
    places = Places(PlaceMap([PathLoss(scene.FLOOR, scene.NODES, scene.P0_DBM, scene.EXPONENT)]))
    signatures = [each[1] for each in heard]
    mixture = places.fit(Mixture(0, []), 0, heard, [])
    sums = places.sums(places.shares(mixture, signatures), [(1.0,)] * len(heard))
    assert sums["west"][0] > 15 and sums[STREET][0] > 15
    return [sums["west"], sums[STREET], places.zones_of_staying(mixture, signatures[1:2])]
