"""Simulated flights at 1 m/s, on seeds that no tuning used. A run has reached the source if the policy
stops by itself within 3 m of it, in sight of it, within 20 minutes; a failed run counts as 1,200 s. The 12
real logs are one walk past fixed Bluetooth receivers, recorded by Daniş, Naskali, Cemgil and Ersoy. A
policy's step is timed in processor time. The companion's memory is its peak over a whole search against the
built-in autopilot.
"""

import json
import math
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from bench.measure import ROOT, Figure, data, run
from radiofix.core.seek.policy import Decision, Observation, Policy
from radiofix.core.site.geometry import Floor
from radiofix.formats.search_log import read_search_log
from radiofix.formats.sections.seek import SeekSettings
from radiofix.formats.table import Column, read_table
from radiofix.services.seek.parts import make_policy
from radiofix_host.simulation.flight.search import Trial, fly
from radiofix_host.studies.uav import SOURCE, START, aisles
from tests.hil import flights, sitl
from tests.hil.rig import Rig

TITLE = "Searching for a source"
_SOURCES = {"aisles": "116.5,70.5", "dead-ends": "55.5,34.5"}


def figures() -> Iterator[Figure]:
    yield from _real_logs()
    yield from _searches()
    yield from _costs()


def _simulate(floor: str, policy: str, runs: int) -> dict[str, Any]:
    flags = f"--start 3.5,4.5 --source {_SOURCES[floor]} --policy {policy} --runs {runs}"
    cost = run("radiofix", "simulate", "seek", ROOT / f"examples/{floor}.toml", *flags.split(), "--json")
    command = f"radiofix simulate seek examples/{floor}.toml {flags}"
    return json.loads(cost.stdout) | {"command": command, "twenty_s": cost.cpu_s * 20 / runs}


def _searches() -> Iterator[Figure]:
    belief, learner = _simulate("aisles", "belief", 100), _simulate("aisles", "qlearn", 100)
    maze = _simulate("dead-ends", "belief", 100)
    every = [
        belief,
        learner,
        maze,
        *(_simulate("dead-ends", name, 6) for name in ("qlearn-fixed", "single-state")),
    ]
    share, median_s, ratio = belief["reached"], belief["median_s"], learner["median_s"] / belief["median_s"]
    peer = f"qlearn {learner['reached']:.0%}"
    yield Figure("aisles: reached", f"{share:.0%}", "≥ 98%", share >= 0.98, peer, belief["command"])
    yield Figure(
        "aisles: median time", f"{median_s:.0f} s", "≤ 260 s", median_s <= 260, "shortest path 172 s"
    )
    peer = f"qlearn {learner['median_s']:.0f} s"
    yield Figure("aisles: faster than qlearn", f"{ratio:.1f}×", "≥ 3×", ratio >= 3, peer, learner["command"])
    measured = f"{maze['reached']:.0%}, median {maze['median_s']:.0f} s"
    yield Figure("dead-ends: reached", measured, "≥ 95%", maze["reached"] >= 0.95, "", maze["command"])
    collisions, nearest_m = sum(s["collisions"] for s in every), min(s["nearest_wall_m"] for s in every)
    what = f"collisions in {sum(s['runs'] for s in every)} runs of the four policies"
    yield Figure(what, f"{collisions}; centre never within {nearest_m:.2f} m of a wall", "0", not collisions)
    slowest_s = max(s["twenty_s"] for s in (belief, learner, maze))
    measured = f"{belief['twenty_s']:.0f} s on aisles, {maze['twenty_s']:.0f} s on dead-ends"
    peer = f"qlearn {learner['twenty_s']:.0f} s"
    yield Figure("processor time of twenty runs", measured, "< 60 s", slowest_s < 60, peer)


def _real_logs() -> Iterator[Figure]:
    folder = data("source-search")
    errors_m, loudest_m, radii_m = [], [], []
    columns = (Column("log", str), Column("x", float), Column("y", float))
    for _, (log, *source) in read_table(folder / "sources.truth.csv", columns):
        found = json.loads(run("radiofix", "locate-source", folder / log, "--json").stdout)
        loudest = max(read_search_log(folder / log), key=lambda sample: sample.rssi)
        errors_m.append(math.dist((found["x"], found["y"]), source))
        loudest_m.append(math.dist((loudest.x, loudest.y), source))
        radii_m.append(found["radius_m"])
    mean_m, within = float(np.mean(errors_m)), int(np.sum(np.array(errors_m) <= radii_m))
    peer = f"the loudest sample's place {np.mean(loudest_m):.2f} m"
    command = "radiofix locate-source LOG --json"
    yield Figure("real logs: mean error", f"{mean_m:.2f} m", "≤ 4.5 m", mean_m <= 4.5, peer, command)
    measured = f"{within} of {len(errors_m)}; median radius {np.median(radii_m):.1f} m"
    yield Figure("real logs: within radius_m", measured, "≥ 9", within >= 9)


class _Timed(Policy):
    def __init__(self, name: str, steps_ms: list[float]) -> None:
        self._policy, self._steps_ms = make_policy(name, SeekSettings()), steps_ms

    def step(self, seen: Observation) -> Decision:
        started = time.thread_time()
        decision = self._policy.step(seen)
        self._steps_ms.append((time.thread_time() - started) * 1000)
        return decision


def _step_ms(name: str) -> tuple[float, float]:
    steps_ms: list[float] = []
    for floor in (aisles(), Floor((0, 0, 120, 75))):
        fly(Trial(floor, SeekSettings(), START, SOURCE, _Timed(name, steps_ms)))
    return float(np.percentile(steps_ms, 99)), max(steps_ms)


def _costs() -> Iterator[Figure]:
    usual_ms, worst_ms = _step_ms("belief")
    measured, peer = f"{usual_ms:.1f} ms; slowest {worst_ms:.0f} ms", f"qlearn {_step_ms('qlearn')[0]:.2f} ms"
    yield Figure(
        "a step of belief, 99th percentile, in aisles and a hall", measured, "≤ 20 ms", usual_ms <= 20, peer
    )
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder), real_time=True)) as rig:
        flights.search(rig)
        peak_mb = rig.companion.peak_mb
    bare_mb = run("python", "-c", "import numpy, pymavlink.mavutil").peak_mb
    peer = f"importing numpy and pymavlink.mavutil {bare_mb:.0f} MB"
    what = "the companion's peak memory" + (", with PX4 SITL" if sitl.BUILD else "")
    yield Figure(what, f"{peak_mb:.0f} MB", "≤ 80 MB", peak_mb <= 80, peer, "radiofix-edge seek")
