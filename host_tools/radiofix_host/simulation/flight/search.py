"""One simulated search: a policy, the guard that real flights use, and a vehicle with inertia."""

import math
import multiprocessing
import os
import signal
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from radiofix.core.seek.policy import ARRIVED, SEARCHING, STEP_S, Observation, Policy, Sample
from radiofix.core.seek.scan import SECTOR_RAD, SECTORS, Scan
from radiofix.core.site.geometry import Floor
from radiofix.errors import InputError
from radiofix.formats.sections.seek import SeekSettings
from radiofix.formats.site import Site
from radiofix.services.seek.parts import make_guard, make_policy
from radiofix_host.simulation.flight.world import PACKETS_PER_S, World

REACHED_M = 3.0
# PX4's default velocity loop, and draughts.
LAG_S = 0.55
MAX_ACCELERATION_MPS2 = 3.0
_TURN_LAG_S = 0.4
_DRAUGHT_MPS2 = 0.15
_STOPPED_MPS = 0.15
# The channel is asked once a second, so levels reach the policy up to that much late.
_STEPS_PER_BATCH = 5

Point = tuple[float, float]


@dataclass(frozen=True)
class Trial:
    floor: Floor
    settings: SeekSettings
    start: Point
    source: Point
    policy: Policy | str = "belief"
    seed: int = 0
    # The range sensor's field of view, centred on the nose.
    view_deg: float = 360.0


@dataclass
class Flight:
    """`time_s` is the time limit where the source was not reached."""

    reached: bool = False
    collided: bool = False
    time_s: float = 0.0
    nearest_wall_m: float = math.inf
    path: list[Point] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)


class Vehicle:
    """Follows a velocity setpoint one step late, through a first-order lag."""

    def __init__(self, start: Point, rng: np.random.Generator) -> None:
        self.x, self.y = start
        self.vx = self.vy = self.heading_rad = 0.0
        self._rng = rng
        self._setpoint = (0.0, 0.0, 0.0)

    def step(self, setpoint: tuple[float, float, float]) -> None:
        (to_vx, to_vy, turn_rad), self._setpoint = self._setpoint, setpoint
        gain = (1 - math.exp(-STEP_S / LAG_S)) / STEP_S
        ax, ay = (to_vx - self.vx) * gain, (to_vy - self.vy) * gain
        share = MAX_ACCELERATION_MPS2 / max(math.hypot(ax, ay), MAX_ACCELERATION_MPS2)
        draught_x, draught_y = self._rng.normal(0, _DRAUGHT_MPS2, 2).tolist()
        ax, ay = ax * share + draught_x, ay * share + draught_y
        self.x += (self.vx + ax * STEP_S / 2) * STEP_S
        self.y += (self.vy + ay * STEP_S / 2) * STEP_S
        self.vx, self.vy = self.vx + ax * STEP_S, self.vy + ay * STEP_S
        self.heading_rad += turn_rad * STEP_S / _TURN_LAG_S


def fly(trial: Trial) -> Flight:
    """The same seed gives every policy the same radio conditions."""
    settings, rng = trial.settings, np.random.default_rng(trial.seed)
    world, vehicle = World(trial.floor, trial.source, settings.height_m, rng), Vehicle(trial.start, rng)
    policy = (
        make_policy(trial.policy, settings, trial.seed) if isinstance(trial.policy, str) else trial.policy
    )
    guard = make_guard(trial.floor.bounds, settings)
    flight = Flight(time_s=settings.time_limit_s)
    sent: list[tuple[float, float, float]] = []
    status = SEARCHING
    for step in range(round(settings.time_limit_s / STEP_S)):
        time_s, x, y = step * STEP_S, vehicle.x, vehicle.y
        flight.path.append((x, y))
        ranges = world.true_ranges(x, y)
        flight.nearest_wall_m = min(flight.nearest_wall_m, float(ranges.min()))
        if flight.nearest_wall_m < settings.radius_m:
            flight.collided = True
            break
        scan = _in_view(world.scan(ranges, age_s=STEP_S), vehicle.heading_rad, trial.view_deg)
        wish = (0.0, 0.0)
        if status == SEARCHING:
            for packet in range(round(PACKETS_PER_S * STEP_S)):
                ago_s = STEP_S - (packet + 1) / PACKETS_PER_S
                sent.append((max(time_s - ago_s, 0.0), x - vehicle.vx * ago_s, y - vehicle.vy * ago_s))
            samples = []
            if step % _STEPS_PER_BATCH == 0:
                samples, sent = world.heard(sent), []
                flight.samples += samples
            decision = policy.step(Observation(time_s, x, y, samples, scan.fenced(x, y, guard.fence)))
            wish, status = (decision.vx, decision.vy), decision.status
        elif math.hypot(vehicle.vx, vehicle.vy) < _STOPPED_MPS:
            near = math.dist((x, y), trial.source) <= REACHED_M
            if status == ARRIVED and near and world.in_sight(x, y):
                flight.reached, flight.time_s = True, time_s
            break
        vehicle.step(guard.steer(wish, (x, y), (vehicle.vx, vehicle.vy), scan, time_s))
    return flight


def _in_view(scan: Scan, heading_rad: float, view_deg: float) -> Scan:
    if view_deg >= 360:
        return scan
    edge = math.cos(math.radians(view_deg / 2))
    seen = [math.cos(k * SECTOR_RAD - heading_rad) >= edge for k in range(SECTORS)]
    return Scan(
        [clear_m if visible else 0.0 for clear_m, visible in zip(scan.clear_m, seen, strict=True)],
        [solid and visible for solid, visible in zip(scan.solid, seen, strict=True)],
        scan.age_s,
    )


def fly_all(trials: Sequence[Trial]) -> Iterator[Flight]:
    """The flights in order, on every core."""
    workers = min(os.cpu_count() or 1, len(trials) // 2)
    if workers < 2:
        yield from map(fly, trials)
        return
    # Ctrl-C is the parent's to handle.
    context = multiprocessing.get_context("spawn")
    with context.Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(fly, trials)


@dataclass(frozen=True)
class Score:
    runs: int
    reached: float
    median_s: float
    mean_s: float
    collisions: int
    nearest_wall_m: float


class Tally:
    """Keeps only what the score needs, since paths are large."""

    def __init__(self, flights: Iterable[Flight] = ()) -> None:
        self._times_s: list[float] = []
        self.runs = self._reached = self._collisions = 0
        self._nearest_m = math.inf
        for flight in flights:
            self.add(flight)

    def add(self, flight: Flight) -> None:
        self._times_s.append(flight.time_s)
        self.runs += 1
        self._reached += flight.reached
        self._collisions += flight.collided
        self._nearest_m = min(self._nearest_m, flight.nearest_wall_m)

    def score(self) -> Score:
        median_s, mean_s = (
            round(statistics.median(self._times_s), 1),
            round(statistics.fmean(self._times_s), 1),
        )
        reached = self._reached / self.runs
        return Score(self.runs, reached, median_s, mean_s, self._collisions, round(self._nearest_m, 2))


def seeds(seed: int, runs: int) -> range:
    """Two seeds share no run."""
    return range(seed * 10000, seed * 10000 + runs)


def check_places(site: Site, start: Point, source: Point) -> None:
    for flag, (x, y) in (("--start", start), ("--source", source)):
        if site.floor.clamp(x, y) != (x, y):
            raise InputError(f"{flag} {x:g},{y:g} must lie inside the bounds of {site.path}")
    world = World(site.floor, source, site.seek.height_m, np.random.default_rng(0))
    if world.true_ranges(*start).min() < (least_m := site.seek.radius_m + 0.1):
        raise InputError(f"--start {start[0]:g},{start[1]:g} is within {least_m:g} m of a wall")
