"""The demo's building, and its survey, tracks and counts by the code that the commands use."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass

from radiofix.core.counting.counter import Count
from radiofix.formats.fixes import Position, stamp
from radiofix.formats.model import Model
from radiofix.formats.site import parse_site
from radiofix.formats.table import Problems
from radiofix.pipeline.counting import make_counter
from radiofix.pipeline.replay import windows_of
from radiofix.pipeline.tracking import SiteTracker
from radiofix_host.simulation.building import Building, Crowd
from radiofix_host.studies.wifi_floor import study_site_text

CROWD = Crowd(people=30, randomising=0.8, burst_every_s=6.0, dwell_s=150.0)
REPLAY_S = 600
PERIOD_S = 300
_SEED = 1


def site_text() -> str:
    # The text ends in its [count] table. A short stay lets the live page fill sooner.
    return f"{study_site_text(CROWD.burst_every_s)}stay_s = 10\n"


def demo_building(duration_s: float, day: int = 0) -> Building:
    return Building(parse_site(tomllib.loads(site_text())), CROWD, duration_s, _SEED, day=day)


@dataclass(frozen=True)
class Replay:
    readings: int
    addresses: int
    # By tracker, the fixes of the devices that keep their address.
    fixes: dict[str, list[Position]]
    counts: list[Count]


def replay(building: Building, model: Model, show: Callable[[float], None]) -> Replay:
    site, window_s = building.site, building.site.tracking.window_s
    readings = list(building.readings())
    lasting = building.addresses.keys()
    trackers = {name: SiteTracker(site, model, name) for name in ("bayes", "imm")}
    counter = make_counter(site, model, PERIOD_S)
    fixes: dict[str, list[Position]] = {name: [] for name in trackers}
    counts = []
    for window in windows_of(readings, window_s, Problems()):
        found = {name: tracker.update(window) for name, tracker in trackers.items()}
        counts += counter.update(window, found["bayes"])
        for name, own in found.items():
            fixes[name] += [stamp(fix, window_s) for fix in own if fix.device in lasting]
        show((window.tick * window_s - building.start) / building.duration_s)
    counts += counter.flush()
    return Replay(len(readings), len({reading.device for reading in readings}), fixes, counts)
