"""How often a device in each zone is put in that zone, by Monte Carlo.

A device stands at a random cell of the zone, and each link in range that catches it gives one level:

    level = mean + gain + noise          gain ~ N(0, device_spread_db²),  noise ~ N(0, sigma_db²)

It is put where the tracker would put it from that one window: at the posterior's mean, on the likeliest
floor. Unlike the bound, this sees what walls, silent links and look-alike places do.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.core.capture.windows import Link
from radiofix.core.radio.link_model import LinkModel
from radiofix.core.site.geometry import Floor
from radiofix_host.planning.bound import cell_centres, scattered
from radiofix_host.simulation.channel import Floats

Integers = NDArray[np.intp]

NO_ZONE, UNHEARD = -1, -2
_CELLS, _FEWEST_CELLS, _MOST_CELLS_TIMES_LINKS = 2000, 300, 1_000_000
_TRIALS, _FEWEST_TRIALS_A_ZONE, _MOST_TRIALS_A_ZONE = 4000, 50, 1000
_UNKNOWN_POWER_DB = 20.0
# How often a link with plenty to spare hears the device. A sniffer misses many of a phone's short bursts,
# while beacons and tags repeat themselves within a window.
_CAUGHT = {"wifi": 0.65, "ble": 0.95, "rfid": 0.95, "mmwave": 0.99}
_BLOCK = 128


class Table(NamedTuple):
    """A row for each link, and a column for each cell."""

    mean_dbm: Floats
    margin_db: Floats


class Outcome(NamedTuple):
    """Of one zone's trials: the zone that each was put in, NO_ZONE or UNHEARD, and if on its own floor."""

    put_in: Integers
    on_own_floor: NDArray[np.bool_]

    def share_in(self, zone: int) -> float:
        return float(np.mean(self.put_in == zone)) if len(self.put_in) else 0.0


def zone_numbers(floor: Floor, x: Floats, y: Floats) -> Integers:
    """Each place's index in the floor's zones, or NO_ZONE. Where zones overlap, the first has it."""
    numbers = np.full(len(x), NO_ZONE)
    for number, zone in reversed(list(enumerate(floor.zones))):
        x0, y0, x1, y1 = zone.bounds
        near = np.flatnonzero((x >= x0) & (x <= x1) & (y >= y0) & (y <= y1))
        if len(near):
            numbers[near[zone.contains(x[near], y[near])]] = number
    return numbers


class ZoneTrials:
    """`models` has one for each floor. Zones are numbered as `Site.zones` has them."""

    def __init__(self, models: Sequence[LinkModel], unknown_power: bool = False) -> None:
        self.floors = [model.floor for model in models]
        self._sigma_db = models[0].sigma_db
        self._caught = _CAUGHT[next(iter(models[0].nodes.values())).kind]
        self._spread_db = _UNKNOWN_POWER_DB if unknown_power else max(models[0].device_spread_db, 0.01)
        self._first_zones = np.cumsum([0, *(len(floor.zones) for floor in self.floors)])
        count = max(_FEWEST_CELLS, min(_CELLS, _MOST_CELLS_TIMES_LINKS / len(models[0].links)))
        cell_m = math.sqrt(sum(floor.width * floor.depth for floor in self.floors) / count)
        self._cells = [_cells_of(floor, cell_m) for floor in self.floors]
        self._starts = np.cumsum([0, *(len(x) for x, _ in self._cells)])
        self.x, self.y = (np.concatenate(each) for each in zip(*self._cells, strict=True))
        self.floor_of = np.repeat(np.arange(len(self.floors)), np.diff(self._starts))
        self.zone_of = self._zones_at(self.floor_of, self.x, self.y)
        self._trials = int(
            np.clip(_TRIALS / self._first_zones[-1], _FEWEST_TRIALS_A_ZONE, _MOST_TRIALS_A_ZONE)
        )
        tables = [model.tabulate(*at)[:2] for model, at in zip(models, self._cells, strict=True)]
        self._table = Table(*(np.hstack(each) for each in zip(*tables, strict=True)))
        self._terms = self._terms_of(self._table)

    def tabulate(self, models: Sequence[LinkModel], links: Sequence[Link]) -> Table:
        """Of some further links, for `run`."""
        floors = list(zip(models, self._cells, strict=True))
        return Table(
            np.hstack([[model.mean_dbm(link, *at) for link in links] for model, at in floors]),
            np.hstack([[model.margin_db(link, *at) for link in links] for model, at in floors]),
        )

    def run_all(self, show: Callable[[float], None] = lambda share: None) -> list[Outcome]:
        outcomes = []
        for zone in range(self._first_zones[-1]):
            outcomes.append(self.run(zone))
            show((zone + 1) / self._first_zones[-1])
        return outcomes

    def run(self, zone: int, further: Table | None = None) -> Outcome:
        own = np.flatnonzero(self.zone_of == zone)
        if not len(own):
            return Outcome(np.zeros(0, np.intp), np.zeros(0, bool))
        return self.run_at(own[np.arange(self._trials) * len(own) // self._trials], zone, further)

    def run_at(self, truth: Integers, seed: int, further: Table | None = None) -> Outcome:
        """A trial at each of some cells. Further links leave the others' noise as it was, to compare well."""
        table, terms = self._table, self._terms
        if further:
            table = Table(*map(np.vstack, zip(table, further, strict=True)))
            terms = self._terms_of(table)
        rng, luck = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
        shape = (len(table.mean_dbm), len(truth))
        departure = rng.normal(0, self._spread_db, len(truth)) + rng.normal(0, self._sigma_db, shape)
        in_range = table.margin_db[:, truth] + departure >= 0
        # A burst that all in range miss goes unnoticed, and the next is tried: the loudest has that.
        caught = luck.random(shape) < self._caught
        missed = np.flatnonzero(~(in_range & caught).any(axis=0))
        caught[(table.margin_db[:, truth] + departure)[:, missed].argmax(axis=0), missed] = True
        heard = (in_range & caught).T
        levels = (table.mean_dbm[:, truth] + departure).T * heard
        blocks = [slice(first, first + _BLOCK) for first in range(0, len(truth), _BLOCK)]
        fixes = [self._locate(levels[block], heard[block], table, terms) for block in blocks]
        floor, x, y = (np.concatenate(each) for each in zip(*fixes, strict=True))
        fixed = heard.any(axis=1)
        put_in = np.where(fixed, self._zones_at(floor, x, y), UNHEARD)
        return Outcome(put_in, fixed & (floor == self.floor_of[truth]))

    def _terms_of(self, table: Table) -> Floats:
        """What a link's level, its being heard and its silence each add to a cell's −2 ln likelihood."""
        z = np.clip(table.margin_db / math.hypot(self._sigma_db, self._spread_db), -7, 7)
        silent = 1 / (1 + np.exp(z * (1.5976 + 0.0706 * z * z)))  # Φ(−z)
        silence = -2 * np.log(1 - self._caught * (1 - silent))
        mean, variance = table.mean_dbm, self._sigma_db**2
        return np.vstack([-2 * mean / variance, mean * mean / variance - silence, silence.sum(axis=0)])

    def _locate(
        self, levels: Floats, heard: NDArray[np.bool_], table: Table, terms: Floats
    ) -> tuple[Integers, Floats, Floats]:
        cost = np.hstack([levels, heard, np.ones((len(levels), 1))]) @ terms
        # Integrating the gain out takes away (Σ (s − p))² / (σ² (n + σ² / spread²))
        excess = levels.sum(axis=1, keepdims=True) - heard.astype(float) @ table.mean_dbm
        links = heard.sum(axis=1, keepdims=True) + (self._sigma_db / self._spread_db) ** 2
        cost -= excess * excess / (self._sigma_db**2 * links)
        cost -= cost.min(axis=1, keepdims=True)
        posterior = np.exp(np.minimum(cost, 100).astype(np.float32) * np.float32(-0.5))
        floor = np.add.reduceat(posterior, self._starts[:-1], axis=1).argmax(axis=1)
        weights = (posterior * (self.floor_of == floor[:, None])).astype(float)
        return floor, weights @ self.x / weights.sum(axis=1), weights @ self.y / weights.sum(axis=1)

    def _zones_at(self, floor: Integers, x: Floats, y: Floats) -> Integers:
        zones = np.full(len(x), NO_ZONE)
        for number in np.unique(floor):
            on_it = floor == number
            own = zone_numbers(self.floors[number], x[on_it], y[on_it])
            zones[on_it] = np.where(own == NO_ZONE, NO_ZONE, own + self._first_zones[number])
        return zones


def _cells_of(floor: Floor, cell_m: float) -> tuple[Floats, Floats]:
    """A grid, and one more cell for each zone that slips through it."""
    x, y, _ = cell_centres(floor, cell_m)
    for number in sorted(set(range(len(floor.zones))) - set(zone_numbers(floor, x, y).tolist())):
        x0, y0, x1, y1 = floor.zones[number].bounds
        near_x, near_y = scattered(Floor((*floor.clamp(x0, y0), *floor.clamp(x1, y1))), 233)
        inside = np.flatnonzero(zone_numbers(floor, near_x, near_y) == number)
        middle = inside[len(inside) // 2 :][:1]
        x, y = np.append(x, near_x[middle]), np.append(y, near_y[middle])
    return x, y
