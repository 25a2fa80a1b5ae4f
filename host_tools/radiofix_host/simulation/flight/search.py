"""One simulated search: a policy, the guard that real flights use, and a vehicle with inertia."""

import math
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np

from radiofix.core.seek.odometer import Odometer
from radiofix.core.seek.policy import ARRIVED, SEARCHING, STEP_S, Decision, Observation, Policy, Sample
from radiofix.core.seek.recovery import CLEARING_S, LANDING_ROOM_M, Recovery, away_from_walls
from radiofix.core.seek.scan import SECTOR_RAD, SECTORS, Scan
from radiofix.core.site.geometry import Floor
from radiofix.errors import InputError
from radiofix.formats.sections.seek import SeekSettings
from radiofix.formats.site import Site
from radiofix.services.seek.parts import make_guard, make_policy, make_recovery
from radiofix_host.simulation.flight.phone import STEADY, Habits, Point
from radiofix_host.simulation.flight.vehicle import Vehicle
from radiofix_host.simulation.flight.world import World

REACHED_M, TOO_NEAR_M = 3.0, 1.0
_TOUCHDOWN_M = 0.3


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
    habits: Habits = STEADY
    # The odometry's true drift, which the seeker is not told.
    drift: float = 0.0
    # More phones, which the receiver cannot tell from the source. Any of them counts.
    others: tuple[Point, ...] = ()


@dataclass
class Flight:
    """`time_s` is the time limit where the source was not reached. Distances are along the floor."""

    outcome: str = "time limit"
    reached: bool = False
    false_arrival: bool = False
    within_radius: bool = False
    collided: bool = False
    time_s: float = 0.0
    radius_m: float = math.inf
    # From the source, and from the take-off point, to where the flight ended.
    stop_m: float = math.inf
    from_home_m: float = math.inf
    nearest_wall_m: float = math.inf
    path: list[Point] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)


class _Run:
    """The steps of the flight loop that bear on where a flight goes, without an autopilot."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self._settings = trial, trial.settings
        settings, rng = trial.settings, np.random.default_rng(trial.seed)
        self._world = World(trial.floor, (trial.source, *trial.others), rng, trial.habits)
        self._vehicle = Vehicle(trial.start, settings.height_m, rng, trial.drift)
        named = trial.policy
        self._policy = make_policy(named, settings, trial.seed) if isinstance(named, str) else named
        self._guard = make_guard(trial.floor.bounds, settings)
        self._recovery = make_recovery(settings)
        self._shares_model = self._recovery.share_model_of(self._policy)
        self._odometer = Odometer(settings.drift)
        self._steps = 0
        self.flight = Flight(time_s=settings.time_limit_s)

    def search(self) -> None:
        flight, settings, vehicle = self.flight, self._settings, self._vehicle
        last = self._until(self._search_step, settings.time_limit_s)
        flight.outcome = "time limit" if last.status == SEARCHING else last.status
        away_m = self._from_source_m()
        if flight.outcome == ARRIVED:
            flight.reached = away_m <= REACHED_M and self._world.in_sight(vehicle.x, vehicle.y)
            flight.false_arrival = not flight.reached
        searched_s = self._steps * STEP_S
        if estimate := self._recovery.world.update_estimate():
            place = (estimate.x, estimate.y)
            flight.radius_m = estimate.radius_m
            flight.within_radius = math.dist(place, self._world.nearest_phone(*place)) <= estimate.radius_m
        self._end(flight.outcome != "time limit")
        flight.stop_m, flight.from_home_m = self._from_source_m(), math.dist(flight.path[-1], flight.path[0])
        flight.reached &= flight.stop_m >= TOO_NEAR_M and not flight.collided
        flight.time_s = searched_s if flight.reached else flight.time_s

    def _search_step(self, seen: Observation) -> Decision:
        decision = self._policy.step(seen)
        if self._shares_model:
            self._recovery.measure_way_home(seen)
        else:
            self._recovery.step(Recovery.WATCH, seen)
        if seen.time_s + self._recovery.way_home_s > self._settings.time_limit_s:
            return Decision(status="turned back")
        return decision

    def _end(self, in_time: bool) -> None:
        """A hover, too, ends in a landing."""
        if in_time and self._settings.after_search == "home":
            left_s = self._settings.time_limit_s - self._steps * STEP_S
            self._until(partial(self._recovery.step, Recovery.HOME), left_s)
        self._until(partial(self._recovery.step, Recovery.CLEAR), CLEARING_S)
        self._until(self._sink, 60.0)

    def _sink(self, seen: Observation) -> Decision:
        push = away_from_walls(seen.scan, self._settings.keep_off_m + LANDING_ROOM_M)
        return Decision(*push, ARRIVED if seen.z < _TOUCHDOWN_M else SEARCHING, height_m=0.0)

    def _until(self, decide: Callable[[Observation], Decision], limit_s: float) -> Decision:
        """Flies until a decision has a status, or for the time given."""
        flight, vehicle, world, decision = self.flight, self._vehicle, self._world, Decision()
        for _ in range(round(limit_s / STEP_S)):
            time_s, (x, y), z = self._steps * STEP_S, vehicle.odometry, vehicle.z
            flight.path.append((vehicle.x, vehicle.y))
            heard = world.step(time_s, (vehicle.x, vehicle.y, z))
            ranges = world.true_ranges(vehicle.x, vehicle.y, z)
            flight.nearest_wall_m = min(flight.nearest_wall_m, float(ranges.min()))
            flight.collided = flight.nearest_wall_m < self._settings.radius_m
            if flight.collided:
                break
            scan = _in_view(world.scan(ranges, age_s=STEP_S), vehicle.heading_rad, self._trial.view_deg)
            drift_m, vx, vy = self._odometer.update(x, y), vehicle.vx, vehicle.vy
            samples = [
                Sample(at, x - vx * (time_s - at), y - vy * (time_s - at), z, level, drift_m)
                for at, level in heard
            ]
            flight.samples += samples
            decision = decide(
                Observation(time_s, x, y, samples, scan.fenced(x, y, self._guard.fence), z, drift_m)
            )
            setpoint = self._guard.steer(
                (decision.vx, decision.vy), (x, y), (vx, vy), scan, time_s, decision.narrow
            )
            vehicle.step(
                setpoint, self._settings.height_m if decision.height_m is None else decision.height_m
            )
            self._steps += 1
            if decision.status != SEARCHING:
                break
        return decision

    def _from_source_m(self) -> float:
        place = (self._vehicle.x, self._vehicle.y)
        return math.dist(place, self._world.nearest_phone(*place))


def fly(trial: Trial) -> Flight:
    """The same seed gives every policy the same radio conditions."""
    run = _Run(trial)
    run.search()
    return run.flight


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


def seeds(seed: int, runs: int) -> range:
    """Two seeds share no run."""
    return range(seed * 10000, seed * 10000 + runs)


def check_places(site: Site, start: Point, source: Point) -> None:
    for flag, (x, y) in (("--start", start), ("--source", source)):
        if site.floor.clamp(x, y) != (x, y):
            raise InputError(f"{flag} {x:g},{y:g} must lie inside the bounds of {site.path}")
    world = World(site.floor, [source], np.random.default_rng(0))
    if world.true_ranges(*start).min() < (least_m := site.seek.radius_m + 0.1):
        raise InputError(f"--start {start[0]:g},{start[1]:g} is within {least_m:g} m of a wall")


def open_floor(site: Site, source: Point) -> Point:
    """A place to take off: near the middle, with room round it, and a way from the source."""
    x0, y0, x1, y1 = site.floor.bounds
    world, room_m = World(site.floor, [source], np.random.default_rng(0)), site.seek.keep_off_m + 0.3
    xs, ys = (
        np.linspace(low + room_m, high - room_m, 41).round(1).tolist() for low, high in ((x0, x1), (y0, y1))
    )
    for place in sorted(product(xs, ys), key=lambda place: math.dist(place, ((x0 + x1) / 2, (y0 + y1) / 2))):
        if math.dist(place, source) > 2 * REACHED_M and world.true_ranges(*place).min() > room_m:
            return place
    raise InputError(f"{site.path}: no open floor was found for the take-off; give --start")
