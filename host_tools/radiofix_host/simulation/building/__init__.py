"""A building full of phones and beacons, as its nodes hear it, with the truth to score against."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from radiofix.errors import InputError
from radiofix.formats.fixes import Position
from radiofix.formats.readings import Reading, SurveyRow
from radiofix.formats.site import Site
from radiofix_host.simulation.building import traffic, walking
from radiofix_host.simulation.building.crowd import Crowd, Device, populate
from radiofix_host.simulation.building.reception import Air, receive

__all__ = ["Air", "Building", "Crowd", "Device", "walking"]

# 09:00 UTC on Monday 6 January 2025: a whole hour, and far from the change of pseudonyms.
START = 1736154000.0
MAX_FRAMES_AT_NODES = 30_000_000
FREQUENCY_MHZ = {"wifi": 2437.0, "ble": 0.0}
_SURVEY_SPOTS = 120
_SURVEY_BURSTS = 12
_SURVEY_SWAY_M = 0.15
_TRUTH_STEP_S = 5.0
_BLOCK = 20_000

Show = Callable[[float], None]


def _unseen(done: float) -> None:
    pass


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
        self._kinds = [kind for kind in FREQUENCY_MHZ if kind in site.kinds]
        if not self._kinds:
            raise InputError(f"{site.path}: there is no wifi node, nor a ble node; add one under [[nodes]]")
        self._check_size()
        self.devices = populate(site, self.crowd, duration_s, self.air.device_spread_db, seed, day)

    @property
    def phones(self) -> list[Device]:
        """One for each person in the building."""
        return [device for device in self.devices if device.role == "phone"]

    @property
    def tracked(self) -> list[Device]:
        """What people carry that the nodes hear under one name."""
        carried = (device for device in self.devices if device.role in ("phone", "beacon"))
        return [device for device in carried if device.lasts and device.kind in self._kinds]

    @property
    def addresses(self) -> dict[str, str]:
        """The address of each device that keeps one, by name."""
        rng = np.random.default_rng([self._seed, 2])
        return {device.name: _address(rng, device.randomises) for device in self.devices if device.lasts}

    def readings(self, show: Show = _unseen) -> Iterator[Reading]:
        """In order of time. A frame has its device's name, unless it was sent under a throw-away address."""
        return (reading for reading, _ in self.frames(show))

    def frames(self, show: Show = _unseen) -> Iterator[tuple[Reading, bool]]:
        """Each reading, and whether it is of a data frame."""
        rng = np.random.default_rng([self._seed, self._day, 3])
        sent, names, columns = [], [], [np.empty((3, 0))]
        for number, device in enumerate(self.devices):
            if device.kind not in self._kinds:
                continue
            own = np.random.default_rng([self._seed, self._day, 7, number])
            frames = traffic.frames_of(device, self.crowd.burst_every_s, self.duration_s, own)
            sent.append((device, frames))
            names.append((device.name, False))
            columns.append(np.stack([frames.times_s, len(names) + frames.addresses, frames.is_data]))
            names += [(_address(own, True), True) for _ in range(frames.addresses.max(initial=-1) + 1)]
        heard = receive(self.site, self.air, self._seed, sent, rng, lambda done: show(done / 2))
        frames_sent, numbers = np.concatenate(columns, axis=1), heard[0].astype(int)
        order = np.argsort(frames_sent[0, numbers], kind="stable")
        for first in range(0, len(order), _BLOCK):
            some = order[first : first + _BLOCK]
            rows = np.vstack([frames_sent[:, numbers[some]], heard[1:, some]]).T.tolist()
            for time_s, sender, is_data, node, rssi in rows:
                yield self._reading(self.start + time_s, node, rssi, *names[int(sender)]), bool(is_data)
            show(0.5 + (first + len(some)) / len(order) / 2)

    def survey(self, show: Show = _unseen) -> Iterator[SurveyRow]:
        """For each radio, a device of nominal power is held at each spot of a grid, before the start."""
        rng, floors = np.random.default_rng([self._seed, self._day, 4]), self.site.floors
        spots = [(storey, *spot) for storey, floor in enumerate(floors) for spot in _grid(floor.bounds)]
        bursts_s = np.arange(float(_SURVEY_BURSTS))
        sent, columns = [], []
        for index, (storey, x, y) in enumerate(spots):
            sway = rng.normal((x, y), _SURVEY_SWAY_M, (_SURVEY_BURSTS, 2)).T
            walk = walking.Walk(bursts_s, sway[0], sway[1], np.full(_SURVEY_BURSTS, float(storey)))
            for kind in self._kinds:
                surveyor = Device("surveyor", "beacon" if kind == "ble" else "phone", walk)
                frames = traffic.probes(surveyor, bursts_s, rng)
                sent.append((surveyor, frames))
                times = self.start - (len(spots) - index) * 2 * _SURVEY_BURSTS + frames.times_s
                columns.append(np.stack([times, np.full(len(times), index)]))
        heard = receive(self.site, self.air, self._seed, sent, rng, show)
        rows = np.vstack([np.concatenate(columns, axis=1)[:, heard[0].astype(int)], heard[1:]])
        for time, index, node, rssi in rows[:, np.argsort(rows[0], kind="stable")].T.tolist():
            storey, x, y = spots[int(index)]
            name = "surveyor" if self.site.nodes[int(node)].kind == "wifi" else "survey-beacon"
            yield SurveyRow(self._reading(time, node, rssi, name, False), x, y, floors[storey].id)

    def positions(self, every_s: float = _TRUTH_STEP_S) -> Iterator[Position]:
        """Where each tracked device is, while it is in the building."""
        devices = self.tracked
        for time_s in np.arange(every_s, self.duration_s + 1e-6, every_s).tolist():
            for device in devices:
                if device.walk.arrives_s <= time_s <= device.walk.leaves_s:
                    x, y = map(float, device.walk.at(time_s))
                    floor = self.site.floors[int(device.walk.storey_at(time_s))]
                    place = round(x, 3), round(y, 3), 0.0, floor.zone_at(x, y), floor.id
                    yield Position(self.start + time_s, device.name, *place)

    def people(self, every_s: float = 300.0) -> Iterator[tuple[float, str, float]]:
        """The start of each period, a zone, and the mean number of people in it over the period."""
        zones = [(storey, zone) for storey, floor in enumerate(self.site.floors) for zone in floor.zones]
        step_s = min(_TRUTH_STEP_S, every_s, self.duration_s)
        times_s = np.arange(step_s / 2, self.duration_s, step_s)
        starts, period = np.unique((self.start + times_s) // every_s * every_s, return_inverse=True)
        totals = np.zeros((len(zones), len(starts)))
        for phone in self.phones:
            (x, y), storeys = phone.walk.at(times_s), phone.walk.storey_at(times_s)
            unplaced = (times_s >= phone.walk.arrives_s) & (times_s <= phone.walk.leaves_s)
            for row, (storey, zone) in zip(totals, zones, strict=True):
                inside = unplaced & (storeys == storey) & zone.contains(x, y)
                row += np.bincount(period, inside, len(starts))
                unplaced &= ~inside
        for start, means in zip(starts.tolist(), (totals / np.bincount(period)).T.tolist(), strict=True):
            for (_, zone), mean in zip(zones, means, strict=True):
                yield start, zone.id, round(mean, 2)

    def _reading(self, time: float, node_number: float, rssi: float, device: str, random: bool) -> Reading:
        node = self.site.nodes[int(node_number)]
        return Reading(round(time, 3), node.id, device, rssi, random, FREQUENCY_MHZ[node.kind])

    def _check_size(self) -> None:
        crowd, site = self.crowd, self.site
        # A passer-by stays in range for two minutes or so, and a rotating phone sends three times as much.
        phones = crowd.people + crowd.upstairs + crowd.passers_per_hour / 30
        bursts = phones * (1 + 2 * crowd.randomising * crowd.rotating) / crowd.burst_every_s
        wifi = (bursts + crowd.fixed_devices / traffic.CLOCK_EVERY_S) * (1 + traffic.MOST_FRAMES) / 2
        wifi += (site.sniffer.frames == "stations") * crowd.people * crowd.joined / traffic.DATA_EVERY_S
        ble = min(crowd.beacons, crowd.people) / traffic.ADVERTISE_EVERY_S
        frames = self.duration_s * (wifi * len(site.nodes_of("wifi")) + ble * len(site.nodes_of("ble")))
        if frames > MAX_FRAMES_AT_NODES:
            raise InputError(
                f"that is about {frames:,.0f} frames at nodes, past the limit of {MAX_FRAMES_AT_NODES:,}; "
                "simulate fewer people or a shorter time"
            )


def _grid(bounds: tuple[float, ...]) -> list[tuple[float, float]]:
    x0, y0, x1, y1 = bounds
    spacing_m = math.sqrt((x1 - x0) * (y1 - y0) / _SURVEY_SPOTS)
    xs, ys = (
        low + (np.arange(count := math.ceil((high - low) / spacing_m)) + 0.5) * (high - low) / count
        for low, high in ((x0, x1), (y0, y1))
    )
    return [(round(x, 2), round(y, 2)) for y in ys.tolist() for x in xs.tolist()]


def _address(rng: np.random.Generator, self_assigned: bool) -> str:
    octets = bytearray(rng.bytes(6))
    # Bit 0 of the first octet marks a group, and bit 1 an address that no maker gave.
    octets[0] = octets[0] & 0xFC | self_assigned << 1
    return octets.hex(":")
