"""Whole flights. Each returns what it measured."""

import math
from itertools import pairwise

from radiofix.core.seek.policy import Decision, Policy
from radiofix_host.simulation.sitl.autopilot import LAND, POSITION


class Push(Policy):
    """Wants the same velocity for ever."""

    def __init__(self, vx=1.0, vy=0.0):
        self.decision = Decision(vx, vy)

    def step(self, seen):
        return self.decision


def longest_gap_s(rig):
    times = [at for at, _ in rig.setpoints()]
    return max(later - earlier for earlier, later in pairwise(times))


def setpoints_per_s(rig):
    times = [at for at, _ in rig.setpoints()]
    return (len(times) - 1) / (times[-1] - times[0])


def search(rig, *flags, **options):
    rig.launch("--arm", *flags, **options)
    rig.until_searching(0)
    started_s = rig.now()
    endings = ("seek: stand-off", "seek: land", "seek: released", "seek: done")
    rig.until(lambda: any(text.startswith(endings) for text in rig.texts), "the end", 400)
    searched_s = rig.now() - started_s
    result = rig.finish()
    heard = result["x"] is not None
    return result | {
        "searched_s": searched_s,
        "from_source_m": math.dist(rig.place, rig.source),
        "error_m": math.dist((result["x"], result["y"]), rig.source) if heard else math.inf,
    }


def takeover(rig):
    """The pilot jerks a stick, hovers for a while, and lands."""
    rig.launch("--arm")
    rig.until_searching()
    rig.until(lambda: rig.place[0] > 5, "the middle of the corridor")
    moved_s, rig.stick = rig.now(), -700
    rig.until(lambda: rig.modes[-1][0] == POSITION, "position mode")
    rig.stick = 0
    rig.run_for(6)
    mode, orders = rig.modes[-1], rig.orders(moved_s)
    rig.command(176, 1, *LAND)
    result = rig.finish()
    silent_s = max((at for at, _ in rig.setpoints(moved_s)), default=moved_s) - moved_s
    return result | {"mode": mode, "orders": orders + rig.orders(moved_s), "silent_after_s": silent_s}


def killed(rig):
    """SIGKILL, at speed."""
    rig.launch("--arm")
    rig.until_searching(0.8)
    killed_s, place, seen = rig.now(), rig.place, len(rig.track)
    rig.seeker.close()
    rig.until_down()
    return {
        "down_after_s": rig.now() - killed_s,
        "drift_m": math.dist(place, rig.place),
        "highest_m": max(height_m for *_, height_m in rig.track[seen:]),
    }
