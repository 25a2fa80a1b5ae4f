"""A building full of phones, as its WiFi nodes hear it, with the truth to score against."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from radiofix.errors import InputError
from radiofix.formats.fixes import Position
from radiofix.formats.readings import STRONGEST_DBM, Reading
from radiofix.formats.site import Site
from radiofix.pipeline.radios import formula_model
from radiofix_host.simulation.building import walking
from radiofix_host.simulation.channel import Channel, Floats

# 09:00 UTC on Monday 6 January 2025: a whole hour, and far from the change of pseudonyms.
START = 1736154000.0
MAX_FRAMES_AT_NODES = 30_000_000
FREQUENCY_MHZ = 2437.0
_FRAME_GAP_S = 0.02
_MOST_FRAMES = 4
_FIXED_EVERY_S = 10.0
_OUTER_WALL_DB = 10.0
_SURVEY_SPOTS = 120
_SURVEY_BURSTS = 12
_SURVEY_SWAY_M = 0.15
_TRUTH_STEP_S = 5.0
_BLOCK = 20_000


@dataclass(frozen=True)
class Crowd:
    """Who is there. Each person carries one phone."""

    people: int = 30
    # The share of phones that take a new address for every burst.
    randomising: float = 0.8
    fixed_devices: int = 4
    passers_per_hour: float = 60.0
    # The mean time between bursts. Each phone's own mean is 0.5 to 1.5 times this.
    burst_every_s: float = 30.0
    # The mean time for which a person stands before walking on.
    dwell_s: float = 600.0
    # People arrive and leave at times of their own, so the building fills and empties.
    come_and_go: bool = False


@dataclass(frozen=True)
class Air:
    """What the channel adds to the site's path loss, and what the nodes miss."""

    shadowing_db: float = 4.0
    shadowing_m: float = 8.0
    rician_k: float | None = 4.0
    noise_db: float = 1.5
    # How far one device's power differs from another's.
    device_spread_db: float = 3.0
    # The chance that a node in range catches a burst, and then each of its frames.
    burst_caught: float = 0.75
    frame_caught: float = 0.85


@dataclass(frozen=True)
class Device:
    name: str
    role: Literal["phone", "fixed", "passer"]
    walk: walking.Walk
    randomises: bool = False
    gain_db: float = 0.0


class Building:
    """The site's path loss is the truth. A seed fixes the channel and, unless `day` differs, the people."""

    def __init__(
        self,
        site: Site,
        crowd: Crowd | None = None,
        duration_s: float = 1800.0,
        seed: int = 0,
        air: Air | None = None,
        day: int = 0,
        start: float | None = None,
    ) -> None:
        self.site = site
        self.crowd = crowd or Crowd()
        self.air = air or Air()
        self.duration_s = duration_s
        self.start = START + day * 86400 if start is None else start
        self._seed, self._day = seed, day
        self._model = formula_model(site, "wifi")
        self._check_size()
        self.devices = self._populate(np.random.default_rng([seed, day, 1]))

    @property
    def phones(self) -> list[Device]:
        return [device for device in self.devices if device.role == "phone"]

    @property
    def addresses(self) -> dict[str, str]:
        """The address of each device that keeps one, by name."""
        rng = np.random.default_rng([self._seed, 2])
        return {device.name: _address(rng, False) for device in self.devices if not device.randomises}

    def readings(self) -> Iterator[Reading]:
        """In order of time. A device that keeps its address has its name, any other its burst's address."""
        channel, rng = self._channel(3)
        names: list[tuple[str, bool]] = []
        parts = [np.empty((4, 0))]
        for device in self.devices:
            bursts_s = self._burst_times(device, rng)
            times_s, burst, link, level = self._hear(channel, device, bursts_s, rng)
            parts.append(np.stack([times_s, link, len(names) + burst * device.randomises, level]))
            if device.randomises:
                names += [(_address(rng, True), True) for _ in bursts_s]
            else:
                names.append((device.name, False))
        heard = np.concatenate(parts, axis=1)
        order = np.argsort(heard[0], kind="stable")
        nodes = [link[0] for link in self._model.links]
        for first in range(0, len(order), _BLOCK):
            for time_s, node, sender, rssi in heard[:, order[first : first + _BLOCK]].T.tolist():
                name, random = names[int(sender)]
                yield Reading(
                    round(self.start + time_s, 3), nodes[int(node)], name, rssi, random, FREQUENCY_MHZ
                )

    def survey(self) -> Iterator[tuple[Reading, float, float]]:
        """One device of nominal power, held for a while at each spot of a grid, before the start."""
        channel, rng = self._channel(4)
        floor = self.site.floor
        spacing_m = math.sqrt(floor.width * floor.depth / _SURVEY_SPOTS)
        xs, ys = (
            low + (np.arange(count := math.ceil(side / spacing_m)) + 0.5) * side / count
            for low, side in zip(floor.bounds, (floor.width, floor.depth), strict=False)
        )
        spots = [(round(x, 2), round(y, 2)) for y in ys.tolist() for x in xs.tolist()]
        bursts_s = np.arange(float(_SURVEY_BURSTS))
        for index, (x, y) in enumerate(spots):
            begins = self.start - (len(spots) - index) * 2 * _SURVEY_BURSTS
            sway = rng.normal((x, y), _SURVEY_SWAY_M, (_SURVEY_BURSTS, 2)).T
            surveyor = Device("surveyor", "phone", walking.Walk(bursts_s, *sway))
            times_s, _, links, levels = self._hear(channel, surveyor, bursts_s, rng)
            for time_s, link, rssi in sorted(zip(times_s.tolist(), links, levels.tolist(), strict=True)):
                node = self._model.links[int(link)][0]
                yield (
                    Reading(round(begins + time_s, 3), node, surveyor.name, rssi, False, FREQUENCY_MHZ),
                    x,
                    y,
                )

    def positions(self, every_s: float = _TRUTH_STEP_S) -> Iterator[Position]:
        """Where each phone that keeps its address is, while it is in the building."""
        phones = [phone for phone in self.phones if not phone.randomises]
        for time_s in np.arange(every_s, self.duration_s + 1e-6, every_s).tolist():
            for phone in phones:
                if phone.walk.arrives_s <= time_s <= phone.walk.leaves_s:
                    x, y = map(float, phone.walk.at(time_s))
                    zone = self.site.floor.zone_at(x, y)
                    yield Position(self.start + time_s, phone.name, round(x, 3), round(y, 3), 0.0, zone)

    def people(self, every_s: float = 300.0) -> Iterator[tuple[float, str, float]]:
        """The start of each period, a zone, and the mean number of people in it over the period."""
        zones = self.site.floor.zones
        step_s = min(_TRUTH_STEP_S, every_s, self.duration_s)
        times_s = np.arange(step_s / 2, self.duration_s, step_s)
        starts, period = np.unique((self.start + times_s) // every_s * every_s, return_inverse=True)
        totals = np.zeros((len(zones), len(starts)))
        for phone in self.phones:
            x, y = phone.walk.at(times_s)
            unplaced = (times_s >= phone.walk.arrives_s) & (times_s <= phone.walk.leaves_s)
            for row, zone in zip(totals, zones, strict=True):
                inside = unplaced & zone.contains(x, y)
                row += np.bincount(period, inside, len(starts))
                unplaced &= ~inside
        for start, means in zip(starts.tolist(), (totals / np.bincount(period)).T.tolist(), strict=True):
            for zone, mean in zip(zones, means, strict=True):
                yield start, zone.id, round(mean, 2)

    def _check_size(self) -> None:
        crowd = self.crowd
        # A passer-by stays in range for two minutes or so.
        phones = crowd.people + crowd.passers_per_hour / 30
        bursts = self.duration_s * (phones / crowd.burst_every_s + crowd.fixed_devices / _FIXED_EVERY_S)
        frames = bursts * (1 + _MOST_FRAMES) / 2 * len(self._model.links)
        if frames > MAX_FRAMES_AT_NODES:
            raise InputError(
                f"that is about {frames:,.0f} frames at nodes, past the limit of {MAX_FRAMES_AT_NODES:,}; "
                "simulate fewer people or a shorter time"
            )

    def _populate(self, rng: np.random.Generator) -> list[Device]:
        floor, crowd, spread_db = self.site.floor, self.crowd, self.air.device_spread_db
        devices = []
        # Printers and desktops belong to the building, so they are the same on every day.
        fittings = np.random.default_rng([self._seed, 5])
        for number in range(1, crowd.fixed_devices + 1):
            place = walking.place_in(floor, floor.zones[fittings.integers(len(floor.zones))], fittings)
            walk = walking.standing(place, self.duration_s)
            devices.append(Device(f"fixed-{number}", "fixed", walk, False, fittings.normal(0, spread_db)))
        popularity = rng.dirichlet(np.full(len(floor.zones), 2.0))
        keep_address = crowd.people - round(crowd.people * crowd.randomising)
        for number in range(1, crowd.people + 1):
            shares = (rng.uniform(0.05, 0.45), rng.uniform(0.55, 0.95)) if crowd.come_and_go else (0, 1)
            stay_s = (shares[0] * self.duration_s, shares[1] * self.duration_s)
            walk = walking.roaming(floor, popularity, crowd.dwell_s, stay_s, rng)
            gain_db = rng.normal(0, spread_db)
            devices.append(Device(f"phone-{number}", "phone", walk, number > keep_address, gain_db))
        for number in range(1, rng.poisson(crowd.passers_per_hour * self.duration_s / 3600) + 1):
            walk = walking.passing(floor, self.duration_s, rng)
            gain_db = rng.normal(-_OUTER_WALL_DB, spread_db)
            devices.append(
                Device(f"passer-{number}", "passer", walk, rng.random() < crowd.randomising, gain_db)
            )
        return devices

    def _channel(self, stream: int) -> tuple[Channel, np.random.Generator]:
        """The building's shadowing and fading, which every day shares, and a day's own chance."""
        air = self.air
        fields = np.random.default_rng([self._seed, 0])
        channel = Channel(self._model, fields, air.shadowing_db, air.shadowing_m, air.rician_k)
        return channel, np.random.default_rng([self._seed, self._day, stream])

    def _burst_times(self, device: Device, rng: np.random.Generator) -> Floats:
        begins_s, ends_s = device.walk.arrives_s, min(device.walk.leaves_s, self.duration_s)
        if device.role == "fixed":
            times_s = np.arange(rng.uniform(0, _FIXED_EVERY_S), ends_s, _FIXED_EVERY_S)
        else:
            every_s = self.crowd.burst_every_s * rng.uniform(0.5, 1.5)
            times_s = np.sort(rng.uniform(begins_s, ends_s, rng.poisson((ends_s - begins_s) / every_s)))
        return times_s[times_s + _MOST_FRAMES * _FRAME_GAP_S < self.duration_s]

    def _hear(self, channel: Channel, device: Device, bursts_s: Floats, rng: np.random.Generator) -> Floats:
        """Four rows, with a column for each frame that a node hears: time, burst, link and level."""
        frames = rng.integers(1, _MOST_FRAMES + 1, len(bursts_s))
        burst = np.repeat(np.arange(len(bursts_s)), frames)
        place_in_burst = np.arange(len(burst)) - (np.cumsum(frames) - frames)[burst]
        times_s = bursts_s[burst] + place_in_burst * _FRAME_GAP_S
        x, y = device.walk.at(times_s)
        parts = []
        for index, link in enumerate(self._model.links):
            caught = (rng.random(len(bursts_s)) < self.air.burst_caught)[burst]
            caught &= rng.random(len(burst)) < self.air.frame_caught
            gain_db = rng.normal(device.gain_db, self.air.noise_db, caught.sum())
            levels = np.minimum(np.round(channel.levels(link, x[caught], y[caught], gain_db)), STRONGEST_DBM)
            rows = np.stack([times_s[caught], burst[caught], np.full(len(levels), index), levels])
            parts.append(rows[:, np.isfinite(levels)])
        return np.concatenate(parts, axis=1)


def _address(rng: np.random.Generator, self_assigned: bool) -> str:
    octets = bytearray(rng.bytes(6))
    # Bit 0 of the first octet marks a group, and bit 1 an address that no maker gave.
    octets[0] = octets[0] & 0xFC | self_assigned << 1
    return octets.hex(":")
