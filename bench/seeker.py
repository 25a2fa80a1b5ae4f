"""Simulated flights at 1 m/s, 50 of each kind, on seeds that no tuning used. A run has reached the source if
the policy stops by itself within 3 m of it, in sight of it, within 20 minutes, and then lands 1 m or more
from it; a failed run counts as 1,200 s. The 12 indoor logs are one walk past fixed Bluetooth receivers,
recorded by Daniş, Naskali, Cemgil and Ersoy, and the two outdoor flights were recorded by SunLab at the
University of Georgia. The estimator was developed with both in view. A policy's step is timed in processor
time.
"""

import json
import math
import subprocess
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from bench.measure import BIN, ROOT, Figure, data, run
from bench.px4_process import free_udp_ports
from radiofix.core.seek.policy import Decision, Observation, Policy
from radiofix.core.site.geometry import Floor
from radiofix.formats.georeference import Georeference
from radiofix.formats.search_log import read_search_log
from radiofix.formats.sections.seek import SeekSettings
from radiofix.formats.table import Column, read_table
from radiofix.services.seek.parts import make_policy
from radiofix_host.simulation.flight.search import Trial, fly
from radiofix_host.studies.uav import SOURCE, START, aisles

TITLE = "Searching for a source"
_RUNS = 50
_ROOMS = "--start 1.5,6 --source 23.5,10"
_AISLES = "--start 3.5,4.5 --source 116.5,70.5"
# What, the example, its flags, and the share that should be reached.
_CASES = (
    ("a steady source", "rooms", _ROOMS, 0.98),
    ("a burst every 20 s", "rooms", f"{_ROOMS} --burst-every 20", 0.9),
    ("a burst every 60 s", "rooms", f"{_ROOMS} --burst-every 60", 0.7),
    ("a source that walks at 0.5 m/s", "rooms", f"{_ROOMS} --source-speed 0.5", 0.75),
    ("3% drift", "rooms", f"{_ROOMS} --drift 0.03", 0.9),
    ("doors of 1.0 m", "narrow-doors", _ROOMS, 0.9),
    ("a hall, from 5 m up", "hall", "--start 3,6 --source 34,35", 0.9),
    ("aisles", "aisles", _AISLES, 0.98),
)


def figures() -> Iterator[Figure]:
    yield from _indoor_logs()
    yield from _outdoor_logs()
    yield from _searches()
    yield from _costs()


def _simulate(site: Path, flags: str, runs: int = _RUNS) -> dict[str, Any]:
    cost = run("radiofix", "simulate", "seek", site, *flags.split(), "--runs", runs, "--json")
    command = f"radiofix simulate seek examples/{site.name} {flags} --runs {runs}"
    score: dict[str, Any] = json.loads(cost.stdout)
    return score | {"command": command}


def _searches() -> Iterator[Figure]:
    scores = {}
    for what, example, flags, least in _CASES:
        score = scores[what] = _simulate(ROOT / f"examples/{example}.toml", flags)
        measured = (
            "{reached:.0%} reached, median {median_s:.0f} s; {false_arrivals:.0%} arrived wrongly; "
            "{within_radius:.0%} within the radius, median {median_radius_m:.1f} m; "
            "{ended_near:.0%} landed within 3 m"
        ).format(**score)
        met = score["reached"] >= least and score["false_arrivals"] <= 0.05 and score["within_radius"] >= 0.8
        yield Figure(what, measured, f"≥ {least:.0%}, ≤ 5%, ≥ 80%", met, "", score["command"])
    shut = scores["shut"] = _with_doors_too_narrow()
    said = shut["outcomes"].get("unreachable", 0) / shut["runs"]
    measured = f"{said:.0%} unreachable; {shut['within_radius']:.0%} within the radius"
    yield Figure("doors of 1.0 m for a vehicle 1.0 m wide", measured, "≥ 90%", said >= 0.9)
    learner = scores["qlearn"] = _simulate(ROOT / "examples/aisles.toml", f"{_AISLES} --policy qlearn", 20)
    median_s = scores["aisles"]["median_s"]
    peer = (
        f"the shortest route {_shortest_m(aisles(), START, SOURCE) / SeekSettings().speed_mps:.0f} s; "
        f"qlearn {learner['median_s']:.0f} s, with {learner['reached']:.0%} reached"
    )
    yield Figure(
        "aisles: median time", f"{median_s:.0f} s", "≤ 210 s", median_s <= 210, peer, learner["command"]
    )
    runs, collisions = (sum(score[key] for score in scores.values()) for key in ("runs", "collisions"))
    stop_m = min(score["nearest_stop_m"] for score in scores.values())
    measured = f"{collisions} collisions; no landing within {stop_m:.2f} m of the source"
    yield Figure(f"all {runs} runs", measured, "0, ≥ 1 m", not collisions and stop_m >= 1)


def _with_doors_too_narrow() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "site.toml")
        site.write_text((ROOT / "examples/narrow-doors.toml").read_text() + "[seek]\nradius_m = 0.5\n")
        return _simulate(site, _ROOMS)


def _shortest_m(floor: Floor, start: tuple[float, float], source: tuple[float, float]) -> float:
    """Through the visibility graph of the walls' ends, to the stand-off."""
    settings = SeekSettings()
    ends = {wall[k : k + 2] for wall in map(tuple, floor.walls) for k in (0, 2)}
    offsets = list(product((-settings.keep_off_m, settings.keep_off_m), repeat=2))
    places = [start, source, *((x + dx, y + dy) for x, y in ends for dx, dy in offsets)]
    apart_m = np.array(
        [[math.inf if floor.walls_between(*a, *b) else math.dist(a, b) for b in places] for a in places]
    )
    for via in range(len(places)):
        apart_m = np.minimum(apart_m, apart_m[:, via, None] + apart_m[via])
    return float(apart_m[0, 1]) - settings.standoff_m


def _locate(log: Path) -> dict[str, float]:
    found: dict[str, float] = json.loads(run("radiofix", "locate-source", log, "--json").stdout)
    return found


def _indoor_logs() -> Iterator[Figure]:
    folder, rows = data("source-search"), []
    columns = (Column("log", str), Column("x", float), Column("y", float))
    for _, (log, *source) in read_table(folder / "sources.truth.csv", columns):
        found = _locate(folder / log)
        loudest = max(read_search_log(folder / log), key=lambda sample: sample.rssi)
        errors_m = (math.dist((found["x"], found["y"]), source), math.dist((loudest.x, loudest.y), source))
        rows.append((*errors_m, found["radius_m"], found["passed_radius_m"]))
    error_m, loudest_m, *radii_m = np.array(rows).T
    peer, command = (
        f"the loudest sample's place {loudest_m.mean():.2f} m",
        "radiofix locate-source LOG --json",
    )
    yield Figure(
        "indoor logs: mean error",
        f"{error_m.mean():.2f} m",
        "≤ 4.2 m",
        bool(error_m.mean() <= 4.2),
        peer,
        command,
    )
    for key, radius_m in zip(("radius_m", "passed_radius_m"), radii_m, strict=True):
        within = int(np.sum(error_m <= radius_m))
        measured = f"{within} of {len(rows)}; median radius {np.median(radius_m):.1f} m"
        yield Figure(f"indoor logs: within {key}", measured, "≥ 9", within >= 9)


def _outdoor_logs() -> Iterator[Figure]:
    folder = data("outdoor-flights")
    columns = (Column("log", str), *(Column(name, float) for name in ("x", "y", "lat", "lon")))
    for _, (log, x, y, lat, lon) in read_table(folder / "sources.truth.csv", columns):
        metres, degrees = _locate(folder / log), _locate((folder / log).with_suffix(".degrees.csv"))
        error_m = math.dist((metres["x"], metres["y"]), (x, y))
        on_earth_m = math.hypot(*Georeference(lat, lon).metres(degrees["lat"], degrees["lon"]))
        measured = f"{error_m:.0f} m off, radius {metres['radius_m']:.0f} m; "
        measured += f"in degrees {on_earth_m:.0f} m, {degrees['radius_m']:.0f} m"
        nearest_m = min(math.dist((s.x, s.y), (x, y)) for s in read_search_log(folder / log))
        what = f"outdoor flight {Path(log).stem}, which came within {nearest_m:.0f} m"
        yield Figure(
            what, measured, "within", error_m <= metres["radius_m"] and on_earth_m <= degrees["radius_m"]
        )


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
    peak_mb, bare_mb = _companion_mb(), run("python", "-c", "import numpy, pymavlink.mavutil").peak_mb
    peer = f"importing numpy and pymavlink.mavutil {bare_mb:.0f} MB"
    what = "the companion's peak memory, over a search with the built-in autopilot"
    yield Figure(what, f"{peak_mb:.0f} MB", "≤ 80 MB", peak_mb <= 80, peer, "radiofix-edge seek")


def _companion_mb() -> float:
    site = ROOT / "examples/rooms.toml"
    with tempfile.TemporaryDirectory() as folder:
        port = free_udp_ports(3)
        flags = f"{_ROOMS} --built-in --ground-port {port + 2} --port {port}".split()
        command = [str(BIN / "radiofix"), "simulate", "sitl", str(site), *flags]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as world:
            try:
                told = next(line for line in world.stderr or () if "radiofix-edge" in line)
                return run(
                    "radiofix-edge",
                    "seek",
                    site,
                    *told[told.index("--autopilot") :].split(),
                    "--logs",
                    folder,
                ).peak_mb
            finally:
                world.kill()
