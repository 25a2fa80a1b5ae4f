"""Who is in and around a simulated building, and what each of them carries."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from radiofix.formats.site import Site
from radiofix_host.simulation.building import walking

_OUTER_WALL_DB = 6.0
_SEATED_S = 1e9


@dataclass(frozen=True)
class Crowd:
    """Who is there. Each person carries one phone."""

    people: int = 30
    # The share of phones that take a new address for every burst.
    randomising: float = 0.8
    # Printers and the like. Every other one probes by the clock, and the rest as a phone does.
    fixed_devices: int = 4
    passers_per_hour: float = 60.0
    # The mean time between bursts. Each phone's own mean is 0.5 to 1.5 times this.
    burst_every_s: float = 30.0
    # The mean time for which a person stands before walking on.
    dwell_s: float = 600.0
    # People arrive and leave at times of their own, so the building fills and empties.
    come_and_go: bool = False
    # The share of randomising phones that take several addresses within one burst, as newer iPhones do.
    rotating: float = 0.4
    # The share of people who never leave their seats.
    seated: float = 0.0
    # The share of phones that are joined to the site's WiFi. Nodes hear that with frames = "stations".
    joined: float = 0.5
    # People on the floor above the highest, which is not the site's.
    upstairs: int = 0
    # People who also carry a Bluetooth beacon, where the site has ble nodes.
    beacons: int = 5


@dataclass(frozen=True)
class Device:
    name: str
    role: Literal["phone", "fixed", "passer", "neighbour", "beacon"]
    walk: walking.Walk
    randomises: bool = False
    gain_db: float = 0.0
    rotates: bool = False
    joined: bool = False
    by_the_clock: bool = False

    @property
    def kind(self) -> str:
        """The radio that hears it."""
        return "ble" if self.role == "beacon" else "wifi"

    @property
    def lasts(self) -> bool:
        """Whether it has an address that it keeps, and so a track."""
        return self.joined or not self.randomises


def populate(
    site: Site, crowd: Crowd, duration_s: float, spread_db: float, seed: int, day: int
) -> list[Device]:
    """Habits and places are drawn apart, so that one seed puts the same crowd into any building."""
    habits, places = (np.random.default_rng([seed, day, stream]) for stream in (1, 6))
    popularity = places.dirichlet(np.full(len(site.zones), 2.0))
    keep_address = crowd.people - round(crowd.people * crowd.randomising)
    devices = _fittings(site, crowd, duration_s, spread_db, seed)
    for number in range(1, crowd.people + 1):
        arrives, leaves, seated, joined, rotates = habits.random(5)
        shares = (0.05 + 0.4 * arrives, 0.55 + 0.4 * leaves) if crowd.come_and_go else (0, 1)
        stay_s = (shares[0] * duration_s, shares[1] * duration_s)
        dwell_s = _SEATED_S if seated < crowd.seated else crowd.dwell_s
        walk = walking.roaming(site.floors, popularity, dwell_s, stay_s, places)
        phone_db, beacon_db = habits.normal(0, spread_db, 2)
        randomises = number > keep_address
        is_joined = joined < crowd.joined and site.sniffer.frames == "stations"
        rotating = randomises and rotates < crowd.rotating
        devices.append(Device(f"phone-{number}", "phone", walk, randomises, phone_db, rotating, is_joined))
        if number <= crowd.beacons and "ble" in site.kinds:
            devices.append(Device(f"beacon-{number}", "beacon", walk, False, beacon_db))

    def stranger(
        role: Literal["passer", "neighbour"], number: int, walk: walking.Walk, loss_db: float
    ) -> Device:
        randomises, rotates = habits.random(2) < (crowd.randomising, crowd.rotating)
        gain_db = habits.normal(-loss_db, spread_db)
        return Device(f"{role}-{number}", role, walk, bool(randomises), gain_db, bool(randomises and rotates))

    for number in range(1, habits.poisson(crowd.passers_per_hour * duration_s / 3600) + 1):
        devices.append(
            stranger("passer", number, walking.passing(site.floor, duration_s, places), _OUTER_WALL_DB)
        )
    top = site.floors[-1]
    for number in range(1, crowd.upstairs + 1):
        x, y = places.uniform(top.bounds[:2], top.bounds[2:])
        walk = walking.standing((x, y), duration_s, len(site.floors) - 1)
        devices.append(stranger("neighbour", number, walk, top.slab_loss_db))
    return devices


def _fittings(site: Site, crowd: Crowd, duration_s: float, spread_db: float, seed: int) -> list[Device]:
    """Printers and desktops belong to the building, so they are the same on every day."""
    rng, evenly = np.random.default_rng([seed, 5]), np.full(len(site.zones), 1 / len(site.zones))
    devices = []
    for number in range(1, crowd.fixed_devices + 1):
        x, y, storey = walking.somewhere(site.floors, evenly, rng)
        walk, gain_db = walking.standing((x, y), duration_s, storey), rng.normal(0, spread_db)
        devices.append(Device(f"fixed-{number}", "fixed", walk, False, gain_db, by_the_clock=number % 2 == 1))
    return devices
