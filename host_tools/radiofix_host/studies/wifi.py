"""The simulation of section 4.6.1: one phone walks a fixed path, many times, through each tracker."""

import textwrap
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from radiofix.core.classic.trackers import KalmanTracker
from radiofix.core.tracker import Tracker
from radiofix.formats.model import Model
from radiofix.formats.sections.tracking import TrackingSettings
from radiofix.formats.site import Site
from radiofix.formats.table import Problems
from radiofix.pipeline.replay import windows_of
from radiofix.pipeline.trackers import make_tracker
from radiofix_host.simulation.building import Air, Building, Crowd, Device, walking
from radiofix_host.studies.wifi_floor import study_site

# Once through all eight zones.
PATH = ((8, 10), (80, 10), (80, 30), (8, 30))
SPEED_MPS = 0.5
# "50 times within a minute", as section 4.5 has it of a moving phone.
BURST_EVERY_S = 1.2
# Multipath and receiver noise, as in the study, which has no shadowing. A node that catches 21% of the
# bursts gives about the shares of one and two nodes that the dissertation measured.
AIR = Air(shadowing_db=0.0, rician_k=4.0, noise_db=1.5, device_spread_db=0.0, burst_caught=0.21)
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
class Study:
    # For each method, one figure for each run.
    rmse_m: dict[str, list[float]]
    zone_share: dict[str, list[float]]
    # The share of the bursts heard at all that one node, two nodes and more nodes heard.
    node_shares: tuple[float, ...]


def run_study(
    runs: int, seed: int = 0, hold_windows: int = 1, show: Callable[[float], None] = lambda done: None
) -> Study:
    site = replace(study_site(), tracking=TrackingSettings(WINDOW_S, hold_windows=hold_windows))
    walk = walking.along(PATH, SPEED_MPS)
    nobody = Crowd(people=0, fixed_devices=0, passers_per_hour=0, burst_every_s=BURST_EVERY_S)
    rmse_m: dict[str, list[float]] = {method: [] for method in PRINTED}
    zone_share: dict[str, list[float]] = {method: [] for method in PRINTED}
    nodes_heard: Counter[int] = Counter()
    for run in range(runs):
        building = Building(site, nobody, walk.leaves_s, seed * 1_000_000 + run, AIR)
        # An address for each burst tells the bursts apart. The trackers are given one name.
        building.devices.append(Device("phone", "phone", walk, randomises=True))
        readings = list(building.readings())
        pairs = {(reading.device, reading.node) for reading in readings}
        nodes_heard.update(min(count, 3) for count in Counter(burst for burst, _ in pairs).values())
        named = (reading._replace(device="phone", random=False) for reading in readings)
        windows = list(windows_of(named, WINDOW_S, Problems()))
        x, y = walk.at([(window.tick + 1) * WINDOW_S - building.start for window in windows])
        zones = list(map(site.floor.zone_at, x.tolist(), y.tolist()))
        for method in PRINTED:
            tracker = _tracker(method, site)
            fixes = [fix for window in windows for fix in tracker.update(window)]
            errors_m = np.hypot([fix.x for fix in fixes] - x, [fix.y for fix in fixes] - y)
            rmse_m[method].append(float(np.sqrt(np.mean(errors_m**2))))
            zone_share[method].append(float(np.mean(np.array([fix.zone for fix in fixes]) == zones)))
        show((run + 1) / runs)
    return Study(rmse_m, zone_share, tuple(nodes_heard[count] / nodes_heard.total() for count in (1, 2, 3)))


def _tracker(method: str, site: Site) -> Tracker:
    name, _, model = method.partition(", model ")
    tracker = make_tracker(name, site, "wifi", Model())
    if model and isinstance(tracker, KalmanTracker):
        tracker.model = int(model)
    return tracker


def conditions(hold_windows: int, study: Study) -> str:
    """What the print gives, and what we had to choose."""
    wifi = study_site().wifi
    ours, printed = (
        ", ".join(f"{share:.0%}" for share in each) for each in (study.node_shares, PRINTED_NODE_SHARES)
    )
    return textwrap.fill(
        f"As printed: {WINDOW_S:g} s windows, {wifi.p0_dbm:g} dBm at 1 m and a threshold of "
        f"{wifi.sensitivity_dbm:g} dBm. Our choices: the plan, a path through every zone at "
        f"{SPEED_MPS:g} m/s, a burst every {BURST_EVERY_S:g} s, hold L = {hold_windows}, "
        f"exponent {wifi.exponent:g}, Rician fading with K = {AIR.rician_k:g}, {AIR.noise_db:g} dB of "
        f"noise and no shadowing. A node catches {AIR.burst_caught:.0%} of bursts, so that one, two and more "
        f"nodes hear {ours} of them (printed: {printed}). So compare the ordering, not the digits. "
        "`bayes` is ours, and has no survey here.",
        width=80,
    )
