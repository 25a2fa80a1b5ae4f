"""The demo's building, and its survey, tracks and counts by the code that the commands use."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from radiofix.core.capture.windows import Window
from radiofix.core.counting.counter import Count
from radiofix.formats.fixes import Position, stamp
from radiofix.formats.model import Model
from radiofix.formats.readings import Reading
from radiofix.formats.site import load_site
from radiofix.formats.table import Problems
from radiofix.pipeline.counting import count_windows
from radiofix.pipeline.replay import windows_of
from radiofix.pipeline.smoothing import fixes_of
from radiofix_host.simulation.building import Building, Crowd
from radiofix_host.terminal import Show, stage

SITE = Path(__file__).with_name("library") / "site.toml"
CROWD = Crowd(people=40, randomising=0.85, burst_every_s=6.0, dwell_s=150.0)
REPLAY_S = 360
PERIOD_S = 180
# What the table calls each -> its tracker, and whether it smooths.
TRACKERS = {
    "bayes (the default)": ("bayes", False),
    "bayes with --smooth": ("bayes", True),
    "imm (the dissertation's)": ("imm", False),
}
_SEED = 1


def demo_building(duration_s: float, day: int = 0) -> Building:
    return Building(load_site(SITE), CROWD, duration_s, _SEED, day=day)


@dataclass(frozen=True)
class Replay:
    readings: int
    addresses: int
    # By tracker, the fixes of the devices that keep their address.
    fixes: dict[str, list[Position]]
    counts: list[Count]


def replay(building: Building, model: Model, show: Show) -> Replay:
    site, window_s, problems = building.site, building.site.tracking.window_s, Problems()
    readings = list(building.readings())
    lasting = building.addresses.keys()
    named = [reading for reading in readings if reading.device in lasting]

    def windows(heard: list[Reading], first: float, last: float) -> Iterator[Window]:
        for window in windows_of(heard, window_s, problems):
            stage(show, first, last)((window.tick * window_s - building.start) / building.duration_s)
            yield window

    fixes, share = {}, 1 / (len(TRACKERS) + 1)
    for step, (name, (tracker, smooth)) in enumerate(TRACKERS.items()):
        own = windows(named, step * share, (step + 1) * share)
        fixes[name] = [stamp(fix, window_s) for fix in fixes_of(site, model, own, problems, tracker, smooth)]
    counts = list(count_windows(site, model, windows(readings, 1 - share, 1), PERIOD_S))
    return Replay(len(readings), len({reading.device for reading in readings}), fixes, counts)
