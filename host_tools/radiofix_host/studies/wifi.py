"""The simulation of section 4.6.1: one phone walks a fixed path, many times, through each tracker."""

import textwrap
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from radiofix.core.classic.trackers import KalmanTracker
from radiofix.core.tracker import Tracker
from radiofix.formats.model import Model
from radiofix.formats.readings import Reading
from radiofix.formats.sections.tracking import TrackingSettings
from radiofix.formats.site import Site
from radiofix.formats.table import Problems
from radiofix.pipeline.replay import windows_of
from radiofix.pipeline.trackers import make_tracker
from radiofix_host.simulation.building import START, Air, Building, Crowd, Device, walking
from radiofix_host.studies.wifi_floor import study_site

# Once through all eight zones.
PATH = ((8, 10), (80, 10), (80, 30), (8, 30))
# "50 times within a minute", as section 4.5 has it of a moving phone.
BURST_EVERY_S = 1.2
# Multipath and receiver noise, as in the study, which has no shadowing.
AIR = Air(shadowing_db=0.0, rician_k=4.0, noise_db=1.5, device_spread_db=0.0, burst_caught=1.0)
WINDOW_S = 3.0

# A method -> the printed median RMSE in metres, and the printed median share of right zones.
PRINTED: dict[str, tuple[float, float] | None] = {
    "raw": (5.97, 0.832),
    "kalman, model 1": (4.01, 0.885),
    "kalman, model 2": (3.72, 0.885),
    "kalman, model 3": (4.13, 0.885),
    "imm": (3.59, 0.925),
    "bayes": None,
}
PRINTED_NODE_SHARES = (0.473, 0.369, 0.158)


@dataclass(frozen=True)
class Conditions:
    """What the print leaves open."""

    # Table 4.2 gives 1 to 15.
    hold_windows: int = 1
    # The middle of Table 4.2's 2 to 6.
    exponent: float = 4.0
    speed_mps: float = 0.5
    fading: bool = True


@dataclass(frozen=True)
class Study:
    # For each method, one figure for each run.
    rmse_m: dict[str, list[float]]
    zone_share: dict[str, list[float]]
    # The chance that a node in range catches a burst.
    detection: float
    # The share of the bursts heard at all that one node, two nodes and more nodes heard.
    node_shares: tuple[float, ...]


def run_study(
    runs: int, seed: int, chosen: Conditions, show: Callable[[float], None] = lambda done: None
) -> Study:
    site = study_site()
    site = replace(
        site,
        wifi=replace(site.wifi, exponent=chosen.exponent),
        tracking=TrackingSettings(WINDOW_S, hold_windows=chosen.hold_windows),
    )
    walk = walking.along(PATH, chosen.speed_mps)
    air = AIR if chosen.fading else replace(AIR, rician_k=None)
    air = replace(air, burst_caught=_detection_probability(site, walk, air))
    rmse_m: dict[str, list[float]] = {method: [] for method in PRINTED}
    zone_share: dict[str, list[float]] = {method: [] for method in PRINTED}
    nodes_heard: Counter[int] = Counter()
    for run in range(runs):
        readings = _one_walk(site, walk, air, seed * 1_000_000 + run)
        nodes_heard.update(min(count, 3) for count in _nodes_per_burst(readings))
        named = (reading._replace(device="phone", random=False) for reading in readings)
        windows = list(windows_of(named, WINDOW_S, Problems()))
        x, y = walk.at([(window.tick + 1) * WINDOW_S - START for window in windows])
        zones = list(map(site.floor.zone_at, x.tolist(), y.tolist()))
        for method in PRINTED:
            tracker = _tracker(method, site)
            fixes = [fix for window in windows for fix in tracker.update(window)]
            errors_m = np.hypot([fix.x for fix in fixes] - x, [fix.y for fix in fixes] - y)
            rmse_m[method].append(float(np.sqrt(np.mean(errors_m**2))))
            zone_share[method].append(float(np.mean(np.array([fix.zone for fix in fixes]) == zones)))
        show((run + 1) / runs)
    shares = tuple(nodes_heard[count] / nodes_heard.total() for count in (1, 2, 3))
    return Study(rmse_m, zone_share, air.burst_caught, shares)


def _one_walk(site: Site, walk: walking.Walk, air: Air, seed: int) -> list[Reading]:
    nobody = Crowd(people=0, fixed_devices=0, passers_per_hour=0, burst_every_s=BURST_EVERY_S)
    building = Building(site, nobody, walk.leaves_s, seed, air)
    # An address for each burst tells the bursts apart.
    building.devices.append(Device("phone", "phone", walk, randomises=True))
    return list(building.readings())


def _nodes_per_burst(readings: list[Reading]) -> list[int]:
    pairs = {(reading.device, reading.node) for reading in readings}
    return list(Counter(burst for burst, _ in pairs).values())


def _detection_probability(site: Site, walk: walking.Walk, air: Air) -> float:
    """The one at which a single node hears the printed share of bursts. It never sees a tracker's error."""
    in_range = np.concatenate([_nodes_per_burst(_one_walk(site, walk, air, seed)) for seed in range(5)])
    chance = np.linspace(1, 0.01, 100)[:, None]
    by_one = (in_range * chance * (1 - chance) ** (in_range - 1)).sum(axis=1)
    by_any = (1 - (1 - chance) ** in_range).sum(axis=1)
    return float(chance[np.argmin(np.abs(by_one / by_any - PRINTED_NODE_SHARES[0]).round(6)), 0])


def _tracker(method: str, site: Site) -> Tracker:
    name, _, model = method.partition(", model ")
    tracker = make_tracker(name, site, "wifi", Model())
    if model and isinstance(tracker, KalmanTracker):
        tracker.model = int(model)
    return tracker


def describe(chosen: Conditions, study: Study) -> str:
    """What the print gives, and what we had to choose."""
    wifi = study_site().wifi
    ours, printed = (
        ", ".join(f"{share:.0%}" for share in each) for each in (study.node_shares, PRINTED_NODE_SHARES)
    )
    fading = f"Rician fading with K = {AIR.rician_k:g}" if chosen.fading else "no fading"
    return textwrap.fill(
        f"As printed: {WINDOW_S:g} s windows, {wifi.p0_dbm:g} dBm at 1 m and a threshold of "
        f"{wifi.sensitivity_dbm:g} dBm. Our choices: the plan, a path through every zone at "
        f"{chosen.speed_mps:g} m/s, a burst every {BURST_EVERY_S:g} s, hold L = {chosen.hold_windows}, "
        f"exponent {chosen.exponent:g}, {fading}, {AIR.noise_db:g} dB of noise and no shadowing. "
        f"A node in range catches {study.detection:.0%} of bursts, so that one, two and more "
        f"nodes hear {ours} of them (printed: {printed}). `bayes` is ours, and has no survey here.",
        width=80,
    )
