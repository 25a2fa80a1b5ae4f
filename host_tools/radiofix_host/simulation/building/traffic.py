"""When a simulated device sends, and under which addresses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix_host.simulation.building.crowd import Device
from radiofix_host.simulation.channel import Floats

FRAME_GAP_S = 0.02
MOST_FRAMES = 4
CLOCK_EVERY_S = 10.0
DATA_EVERY_S = 8.0
ADVERTISE_EVERY_S = 1.0
# After real iPhones on one channel: a scan takes two or three addresses, and one in five is repeated at once.
_ADDRESSES_PER_SCAN = (2, 3)
_ADDRESS_GAP_S = 0.15
_REPEATED_SHARE = 0.2
_REPEAT_AFTER_S = (0.6, 1.6)
_LONGEST_BURST_S = 2.5


class Frames(NamedTuple):
    """What one device sends, an entry for each frame."""

    times_s: Floats
    # A node catches or misses a burst as a whole. They are numbered from 0.
    bursts: NDArray[np.int64]
    # Throw-away addresses are numbered from 0, and the device's own is -1.
    addresses: NDArray[np.int64]
    is_data: NDArray[np.bool_]


def frames_of(device: Device, burst_every_s: float, duration_s: float, rng: np.random.Generator) -> Frames:
    begins_s = device.walk.arrives_s
    ends_s = min(device.walk.leaves_s, duration_s - (_LONGEST_BURST_S if device.rotates else 0.1))

    def at_random(every_s: float) -> Floats:
        span_s = max(ends_s - begins_s, 0)
        return begins_s + span_s * np.sort(rng.random(rng.poisson(span_s / every_s)))

    if device.role == "beacon":
        return _singly(np.arange(begins_s + rng.random(), ends_s, ADVERTISE_EVERY_S), 0, False)
    if device.by_the_clock:
        return probes(device, np.arange(rng.uniform(0, CLOCK_EVERY_S), ends_s, CLOCK_EVERY_S), rng)
    bursts_s = at_random(burst_every_s * rng.uniform(0.5, 1.5))
    sent = probes(device, bursts_s, rng)
    if not device.joined:
        return sent
    data = _singly(at_random(DATA_EVERY_S), len(bursts_s), True)
    return Frames._make(map(np.concatenate, zip(sent, data, strict=True)))


def probes(device: Device, bursts_s: Floats, rng: np.random.Generator) -> Frames:
    starts_s, bursts = bursts_s, np.arange(len(bursts_s))
    if device.rotates:
        again = rng.random(len(bursts)) < _REPEATED_SHARE
        scans_s = np.append(bursts_s, bursts_s[again] + rng.uniform(*_REPEAT_AFTER_S, again.sum()))
        scan, place = _numbered(rng.choice(_ADDRESSES_PER_SCAN, len(scans_s)))
        starts_s, bursts = scans_s[scan] + place * _ADDRESS_GAP_S, np.append(bursts, bursts[again])[scan]
    address, place = _numbered(rng.integers(1, MOST_FRAMES + 1, len(starts_s)))
    sender = address if device.randomises else np.full(len(address), -1)
    return Frames(
        starts_s[address] + place * FRAME_GAP_S, bursts[address], sender, np.zeros(len(address), bool)
    )


def _singly(times_s: Floats, first_burst: int, is_data: bool) -> Frames:
    count = len(times_s)
    return Frames(times_s, first_burst + np.arange(count), np.full(count, -1), np.full(count, is_data))


def _numbered(sizes: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For groups of these sizes, each member's group and its place in it."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
