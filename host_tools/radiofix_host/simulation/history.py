"""Weeks of a site's past, made up, and written into a hub's store as if the hub had counted them."""

import math
from collections.abc import Callable
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from radiofix.core.site.geometry import Floor
from radiofix.errors import InputError
from radiofix.formats.counts import Heads
from radiofix.formats.site import Site
from radiofix.pipeline.occupancy.activity import ActivityHour
from radiofix.pipeline.occupancy.dwell import BIN_MINUTES, Stays, bin_of
from radiofix.pipeline.occupancy.heat import Grid, HeatHour, cells_of_zones
from radiofix.pipeline.occupancy.hours import HOUR_S, hour_phase_s, hour_start, time_zone_of
from radiofix.services.hub.hub import open_store
from radiofix.services.hub.summaries import note_era, put_activity, sum_hours

EVERY_S = 300
# How full the place is, against its fullest: on each weekday from Monday, and at some hours of the day.
_WEEKDAYS = (0.8, 0.95, 1.0, 0.9, 0.7, 0.45, 0.25)
_HOURS, _FULLNESS = (6, 8, 10, 11.5, 13, 15, 17, 19, 22), (0, 0.3, 0.85, 1, 0.7, 0.95, 0.65, 0.25, 0)
_STREET = (0.05, 0.9, 0.5, 0.7, 1, 0.6, 1, 0.5, 0.05)
# The share of people whose phones keep an address, and so can be timed.
_TIMED = 0.25


def fill_history(
    site: Site,
    state: Path,
    until: float,
    days: int = 42,
    people: float = 30.0,
    seed: int = 0,
    show: Callable[[float], None] = lambda done: None,
) -> None:
    """Fills a new store in the folder `state` up to the Unix time `until`. `people` is a busy hour's crowd.

    The page and the export mark that span as simulated. Call it before the hub starts.
    """
    end = int(until) // EVERY_S * EVERY_S
    start = hour_start(end - days * 86400, hour_phase_s(time_zone_of(site)))
    past = _Past(site, people, np.random.default_rng(seed))
    state.mkdir(parents=True, exist_ok=True)
    with closing(open_store(site, state)) as store:
        if store.summaries.extent():
            raise InputError(f"{store.path}: has counts already, and simulated ones must not mix with them")
        with store.transaction():
            note_era(store, site, start, EVERY_S)
            store.set_note("simulated", [[start, end]])
        for day in range(start, end, 86400):
            with store.transaction():
                for hour in range(day, min(day + 86400, end), HOUR_S):
                    counts, passers, activity = past.hour(range(hour, min(hour + HOUR_S, end), EVERY_S))
                    store.put_counts(counts)
                    store.put_passers(passers)
                    put_activity(store, [activity])
            while sum_hours(store, site, min(day + 86400, end)):
                pass
            show(min((day + 86400 - start) / (end - start), 1))


class _Past:
    def __init__(self, site: Site, people: float, random: np.random.Generator) -> None:
        self._site, self._people, self._random = site, people, random
        self._time_zone = time_zone_of(site)
        zones = len(site.zones)
        shares = np.sqrt([(z.bounds[2] - z.bounds[0]) * (z.bounds[3] - z.bounds[1]) for z in site.zones])
        shares *= random.uniform(0.6, 1.4, zones)
        self._shares = shares / shares.sum()
        # Each zone is busy a little earlier or later than the others, and keeps people for its own time.
        self._lead_h = random.uniform(-1.2, 1.2, zones)
        self._stay_s = random.uniform(5, 45, zones) * 60
        self._swell = np.zeros(zones)
        self._day, self._turnout = 0, 1.0
        self._places = [self._favourite_places(floor) for floor in site.floors]

    def hour(self, times: range) -> tuple[list[Heads], list[tuple[int, float]], ActivityHour]:
        counts, passers, person_s = [], [], np.zeros(len(self._shares))
        for time in times:
            local = datetime.fromtimestamp(time, self._time_zone)
            if local.day != self._day:
                self._day = local.day
                self._turnout = _WEEKDAYS[local.weekday()] * self._random.lognormal(0, 0.12)
            hour = local.hour + local.minute / 60
            self._swell = 0.9 * self._swell + self._random.normal(0, 0.1, len(self._swell))
            fullness = np.interp(hour + self._lead_h, _HOURS, _FULLNESS) * np.exp(self._swell)
            people = self._people * self._turnout * self._shares * fullness
            doubt = 0.2 * people + 0.6 * np.sqrt(people)
            rows = np.round([people, np.maximum(people - doubt, 0), people + doubt], 2).T.tolist()
            counts += [Heads(time, zone.id, *row) for zone, row in zip(self._site.zones, rows, strict=True)]
            per_hour = 2 * self._people * self._turnout * np.interp(hour, _HOURS, _STREET)
            passers.append((time, float(self._random.poisson(per_hour * EVERY_S / HOUR_S))))
            person_s += people * EVERY_S
        seconds = len(times) * EVERY_S
        heat = [
            HeatHour(
                times[0], floor.id, Grid.over(floor), seconds, (person_s / HOUR_S @ places).astype(np.float16)
            )
            for floor, places in zip(self._site.floors, self._places, strict=True)
        ]
        return counts, passers, ActivityHour(times[0], heat, self._stays(times[0], person_s))

    def _stays(self, hour: int, person_s: NDArray[np.float64]) -> list[Stays]:
        stays = []
        numbers = self._random.poisson(_TIMED * person_s / self._stay_s)
        for zone, number, stay_s in zip(self._site.zones, numbers, self._stay_s, strict=True):
            if number:
                lengths = np.maximum(self._random.lognormal(math.log(stay_s) - 0.32, 0.8, number), 60)
                bins = np.bincount([bin_of(length) for length in lengths], minlength=len(BIN_MINUTES))
                stays.append(Stays(hour, zone.id, float(lengths.sum()), tuple(bins.tolist())))
        return stays

    def _favourite_places(self, floor: Floor) -> NDArray[np.float64]:
        """For each of the site's zones, the share of its people in each of this floor's cells."""
        centres, own_cells = np.array(Grid.over(floor).centres()), cells_of_zones(floor)
        shares = np.zeros((len(self._shares), len(centres)))
        for row, zone in zip(shares, self._site.zones, strict=True):
            if cells := own_cells.get(zone.id):
                row[cells] = 0.1
                for spot in centres[self._random.choice(cells, 2)]:
                    row[cells] += np.exp(-((centres[cells] - spot) ** 2).sum(axis=1) / 14)
                row /= row.sum()
        return shares
