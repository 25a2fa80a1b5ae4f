"""The recordings with position truth, and the two simple methods that a user would try first."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.measure import data
from radiofix.core.capture.windows import Heard, Link, Window
from radiofix.formats.problems import Problems
from radiofix.formats.readings import read_survey
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.replay import windows_of
from radiofix_host import api
from radiofix_host.api import Position, Site

# x, y and the floor, from each link's level.
Locator = Callable[[dict[Link, float]], tuple[float, float, str]]

# The peers see each link's mean level over this long, and take a silent link for this weak.
_PEERS_MEMORY_S = 5.0
_SILENT_DBM = -100.0
_NEIGHBOURS = 5


class Recording(NamedTuple):
    folder: str
    name: str

    def __str__(self) -> str:
        return self.folder if self.name == "spots" else f"{self.folder} {self.name}"

    def path(self, file: str) -> Path:
        return data(self.folder) / file.format(name=self.name)

    @property
    def surveyed(self) -> bool:
        return self.path("survey.csv").exists()

    def site(self) -> Site:
        return api.load_site(self.path("site.toml"))

    def score(self, fixes: Iterable[Position]) -> api.Score:
        return api.score(self.site(), fixes, api.read_positions(self.path("{name}.truth.csv")))


WALKS, BURSTS = Recording("office-ble", "walks"), Recording("office-ble", "bursts")
FLOOR_WIFI, THREE_FLOORS = Recording("floor-wifi", "spots"), Recording("three-floors", "spots")
LAB_WIFI, CAR_PARK = Recording("lab-wifi", "spots"), Recording("car-park", "spots")
RECORDINGS = (
    WALKS,
    BURSTS,
    FLOOR_WIFI,
    Recording("flat-wifi", "spots"),
    LAB_WIFI,
    Recording("room-rfid", "spots"),
    THREE_FLOORS,
    Recording("sparse-ble", "walks"),
    CAR_PARK,
)


@cache
def windows(recording: Recording) -> list[Window]:
    site, problems = recording.site(), Problems()
    inputs = Inputs(site, [recording.path("{name}.csv")], problems, None)
    return list(windows_of(inputs, site.tracking.window_s, problems))


def located(recording: Recording, locate: Locator) -> Iterator[Position]:
    window_s = recording.site().tracking.window_s
    recent: dict[str, list[tuple[int, Heard]]] = defaultdict(list)
    for window in windows(recording):
        for device, heard in window.devices.items():
            kept = [each for each in recent[device] if (window.tick - each[0]) * window_s < _PEERS_MEMORY_S]
            recent[device] = [*kept, (window.tick, heard)]
            levels = defaultdict(list)
            for _, earlier in recent[device]:
                for link, (level, _) in earlier.levels.items():
                    levels[link].append(level)
            x, y, floor = locate({link: float(np.mean(own)) for link, own in levels.items()})
            yield Position((window.tick + 1) * window_s, device, x, y, floor=floor)


def centroid(recording: Recording) -> Locator:
    """The nodes' places, each weighted by 1 / its range², on the loudest node's floor."""
    site = recording.site()

    def locate(levels: dict[Link, float]) -> tuple[float, float, str]:
        nodes, dbm = [site.node(link[0]) for link in levels], np.array(list(levels.values()))
        x, y = np.average([(node.x, node.y) for node in nodes], 0, 10 ** (dbm / (5 * site.wifi.exponent)))
        return x, y, nodes[dbm.argmax()].floor

    return locate


def fingerprints(recording: Recording) -> Locator:
    """The survey's five nearest spots in levels, each weighted by 1 / that distance."""
    spots: dict[tuple[float, float, str], dict[Link, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in read_survey(recording.path("survey.csv"), Problems()):
        spots[row[1], row[2], row.floor][row[0].link].append(row[0].rssi)
    links, places = sorted({link for own in spots.values() for link in own}), list(spots)
    table = np.array([[np.mean(own.get(link, _SILENT_DBM)) for link in links] for own in spots.values()])

    def locate(levels: dict[Link, float]) -> tuple[float, float, str]:
        # Where most links miss a burst, only those that heard it can be compared.
        columns = [at for at, link in enumerate(links) if link in levels]
        apart = np.linalg.norm(table[:, columns] - [levels[links[at]] for at in columns], axis=1) + 1e-6
        nearest = np.argsort(apart)[:_NEIGHBOURS]
        x, y = np.average([places[at][:2] for at in nearest], 0, 1 / apart[nearest])
        return x, y, places[nearest[0]][2]

    return locate
