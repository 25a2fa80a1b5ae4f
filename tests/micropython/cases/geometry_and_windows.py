"""Zones, walls, median windows and the table of tracks."""

from scene import FIRST_TICK
from seeded import Random

from radiofix.core.capture.windows import Heard, Window, Windower, plain_link
from radiofix.core.site.geometry import Floor, Zone
from radiofix.core.tracker import Tracker


class Counting(Tracker):
    def start(self):
        return [0]

    def step(self, state, ticks, heard):
        state[0] += 1
        return state[0], ticks, 0, ""


def geometry():
    ell = Zone("ell", [(0, 0), (10, 0), (10, 4), (4, 4), (4, 10), (0, 10)])
    floor = Floor((0, 0, 10, 10), zones=[ell], walls=[(5, 0, 5, 5), (5, 5, 5, 10), (8, 0, 8, 3)])
    assert [floor.zone_at(2, 8), floor.zone_at(8, 8), floor.zone_at(10, 2)] == ["ell", "", "ell"]
    assert floor.walls_between(0, 5, 9, 5) == 1
    assert floor.walls_between(0, 1, 9, 1) == 2
    random = Random()
    points = [floor.clamp(random.uniform(-2, 12), random.uniform(-2, 12)) for _ in range(60)]
    return [[x, y, floor.zone_at(x, y), floor.walls_between(1, 1, x, y)] for x, y in points]


def windows():
    windower, link = Windower(max_devices=2), plain_link("a")
    for tick, device, level in ((0, "p", -50), (0, "p", -90), (0, "p", -52), (1, "p", -60), (1, "p", -61)):
        windower.add(FIRST_TICK + tick, link, device, level)
    for device in "qrs":
        windower.add(FIRST_TICK + 2, link, device, -70)
    closed = windower.close_before(FIRST_TICK + 2)
    windower.add(FIRST_TICK, link, "p", -40)
    found = [(window.tick - FIRST_TICK, window.devices["p"].levels[link]) for window in closed]
    assert found == [(0, (-52, 3)), (1, (-60.5, 2))]
    assert (windower.late, windower.overflowed) == (1, 1)
    return found


def tracks():
    tracker, found = Counting(1.0, forget_s=10, max_tracks=2), []
    for tick, device in ((0, "a"), (1, "b"), (2, "a"), (3, "c"), (4, "a"), (5, "b"), (16, "b")):
        (fix,) = tracker.update(Window(FIRST_TICK + tick, {device: Heard({})}))
        found.append((fix.x, fix.y))
    assert found == [(1, 0), (1, 0), (2, 2), (1, 0), (3, 2), (1, 0), (1, 0)]
    return found


def run():
    return [geometry(), windows(), tracks()]
