"""The guard, the wall map, a learner and the state machine, none of which needs arrays."""

from radiofix.core.seek.guard import Guard
from radiofix.core.seek.mission import Mission
from radiofix.core.seek.policy import Observation, Sample
from radiofix.core.seek.qlearn import QLearning
from radiofix.core.seek.scan import SECTOR_RAD, RangeTable
from radiofix.core.seek.wall_map import WallMap

FENCE = (0.0, 0.0, 6.1, 3.1)


def run():
    table = RangeTable()
    table.update("lidar", [(k * SECTOR_RAD, 0.0, 8.0, False) for k in range(72)], 0.0)
    guard, policy = Guard(FENCE, 1.0, 0.55, 1.0), QLearning(1.0, 0.55, 1.0, -9.0)
    x, y, velocity = 1.0, 1.5, (0.0, 0.0)
    for step in range(40):
        scan = table.scan(0.0).fenced(x, y, FENCE)
        decision = policy.step(Observation(step / 4, x, y, [Sample(step / 4, x, y, 1.5, 4 * x - 72)], scan))
        velocity = guard.limit((decision.vx, decision.vy), (x, y), velocity, scan)[:2]
        x, y = x + velocity[0] / 4, y + velocity[1] / 4
    walls = WallMap(1.0, 1.5, 0.55)
    walls.update(1.0, 1.5, table.scan(0.0).fenced(1.0, 1.5, FENCE))
    reachable = len(list(walls.spread(1.0, 1.5, {})))
    mission = Mission(0.0)
    mission.step(["connected"], 1.0)
    return [x, y, policy.table, reachable, mission.state]
