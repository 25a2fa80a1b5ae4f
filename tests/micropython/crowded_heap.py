"""Windows, least squares and IMM for 50 devices that all seven nodes hear in every window."""

import gc

from scene import EXPONENT, FIRST_TICK, FLOOR, NODES, P0_DBM, level_dbm
from seeded import Random

from radiofix.core.capture.windows import Windower, plain_link
from radiofix.core.classic.ranging import RangeLaw
from radiofix.core.classic.trackers import ImmTracker
from radiofix.core.site.geometry import distance

DEVICES, WINDOWS, FRAMES = 50, 20, 3


def place(device, step):
    return 10 + device + step * 0.5, 5 + device * 7 % 30


def run():
    # As a board must: MicroPython never compacts its heap, so garbage left to pile up splits the free space.
    gc.threshold(8192)
    random, windower, links = Random(), Windower(), [plain_link(node.id) for node in NODES]
    tracker = ImmTracker(FLOOR, NODES, RangeLaw(P0_DBM, EXPONENT, 1, -100), unknown="none")
    names = ["p" + str(10**15 + device) for device in range(DEVICES)]
    error_m, kept = 0.0, 0
    for step in range(WINDOWS):
        for device, name in enumerate(names):
            x, y = place(device, step)
            for node, link in zip(NODES, links):
                for _ in range(FRAMES):
                    level = round(level_dbm(node, x, y) + random.gauss(0, 1))
                    windower.add(FIRST_TICK + step, link, name, level)
        error_m += sum(
            distance(fix.x, fix.y, *place(names.index(fix.device), step))
            for fix in tracker.update(windower.close_before(FIRST_TICK + step + 1)[0])
        )
        gc.collect()
        kept = gc.mem_alloc()
    return {"tracks": len(tracker), "mean_error_m": error_m / DEVICES / WINDOWS, "kept_bytes": kept}
