"""Which of the frames that are sent each node hears, and how strongly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from radiofix.formats.readings import STRONGEST_DBM
from radiofix.formats.site import Site
from radiofix.pipeline.radios import formula_model
from radiofix_host.simulation.building.crowd import Device
from radiofix_host.simulation.building.traffic import Frames
from radiofix_host.simulation.channel import Channel, Floats

_BLOCK = 20_000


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


def receive(
    site: Site,
    air: Air,
    seed: int,
    sent: Sequence[tuple[Device, Frames]],
    rng: np.random.Generator,
    show: Callable[[float], None] = lambda done: None,
) -> Floats:
    """Three rows, with a column for each frame at each node: the frame's number, the node's and the level.

    Frames are numbered through all of `sent`, and nodes as in the site. `seed` fixes shadowing and fading.
    """
    columns, bursts = [np.empty((6, 0))], 0
    for device, frames in sent:
        own = np.tile([[device.gain_db], [site.kinds.index(device.kind)]], len(frames.times_s))
        where = (*device.walk.at(frames.times_s), device.walk.storey_at(frames.times_s))
        columns.append(np.vstack([*where, frames.bursts + bursts, own]))
        bursts += frames.bursts.max(initial=-1) + 1
    x, y, storeys, burst, gain_db, kinds = np.concatenate(columns, axis=1)
    fields = np.random.default_rng([seed, 0])
    channels: dict[str, list[Channel]] = {
        kind: [
            Channel(
                formula_model(site, kind, floor=floor),
                fields,
                air.shadowing_db,
                air.shadowing_m,
                air.rician_k,
            )
            for floor in site.floors
        ]
        for kind in ("wifi", "ble")
        if kind in site.kinds
    }
    heard = [np.empty((3, 0))]
    for number, node in enumerate(site.nodes):
        caught = (rng.random(bursts) < air.burst_caught)[burst.astype(int)]
        caught &= (rng.random(len(x)) < air.frame_caught) & (kinds == site.kinds.index(node.kind))
        for storey, channel in enumerate(channels.get(node.kind, ())):
            chosen = np.flatnonzero(caught & (storeys == storey))
            for first in range(0, len(chosen), _BLOCK):
                some = chosen[first : first + _BLOCK]
                levels = channel.levels(
                    (node.id, "", -1), x[some], y[some], rng.normal(gain_db[some], air.noise_db)
                )
                levels = np.minimum(np.round(levels + node.offset_db), STRONGEST_DBM)
                heard.append(np.stack([some, np.full(len(some), number), levels])[:, np.isfinite(levels)])
        show((number + 1) / len(site.nodes))
    return np.concatenate(heard, axis=1)
