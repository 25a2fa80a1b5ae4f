"""Builds the dissertation's trackers for a site. For WiFi or Bluetooth with no survey it imports no numpy."""

import math

from radiofix.core.classic.floors import LoudestFloorTracker
from radiofix.core.classic.ranging import RangeLaw
from radiofix.core.classic.trackers import TRACKERS, RawTracker
from radiofix.core.site.geometry import Floor, Node
from radiofix.core.tracker import Tracker
from radiofix.formats.model import Model
from radiofix.formats.site import Site

_SAMPLED_PLACES = 900
_LEAST_EXPONENT = 0.8


def make_classic_tracker(name: str, site: Site, kind: str, model: Model | None) -> Tracker:
    if not site.lists_floors:
        return _floor_tracker(name, site, kind, model, site.floor)
    by_node: dict[str, RawTracker] = {}
    for floor in site.floors:
        if nodes := _nodes_on(site, kind, floor):
            tracker = _floor_tracker(name, site, kind, model, floor)
            by_node |= {node.id: tracker for node in nodes}
    settings = site.tracking
    return LoudestFloorTracker(by_node, settings.window_s, settings.forget_s, settings.max_devices)


def _nodes_on(site: Site, kind: str, floor: Floor) -> list[Node]:
    return [node for node in site.nodes_of(kind) if node.floor in (floor.id, "")]


def _floor_tracker(name: str, site: Site, kind: str, model: Model | None, floor: Floor) -> RawTracker:
    settings = site.tracking
    return TRACKERS[name](
        floor,
        _nodes_on(site, kind, floor),
        range_law(site, kind, model, floor),
        settings.window_s,
        settings.hold_windows,
        settings.unknown,
        settings.position_sigma_m,
        settings.process_noise_m2_s3,
        settings.forget_s,
        settings.max_devices,
    )


def range_law(site: Site, kind: str, model: Model | None, floor: Floor | None = None) -> RangeLaw:
    if kind in ("wifi", "ble") and not (model and kind in model.radios):
        channel = getattr(site, kind)
        return RangeLaw(channel.p0_dbm, channel.exponent, channel.sigma_db, channel.sensitivity_dbm)
    return _nearest_law(site, kind, model, floor or site.floor)


def _nearest_law(site: Site, kind: str, model: Model | None, floor: Floor) -> RangeLaw:
    """The log-distance law, with an offset per node, that is closest to a link model where that is heard.

    What it cannot follow, such as antenna patterns, walls and a radio map, is added to its noise.
    """
    import numpy as np

    from radiofix.pipeline.radios import link_model

    radio = link_model(site, kind, model, floor)
    steps = (np.arange(side := math.isqrt(_SAMPLED_PLACES)) + 0.5) / side
    grid = np.meshgrid(floor.bounds[0] + steps * floor.width, floor.bounds[1] + steps * floor.depth)
    x, y = (axis.ravel() for axis in grid)
    levels = {node: np.full(len(x), -np.inf) for node in radio.nodes}
    margins = dict(levels)
    for link in radio.links:
        levels[link[0]] = np.maximum(levels[link[0]], radio.mean_dbm(link, x, y))
        margins[link[0]] = np.maximum(margins[link[0]], radio.margin_db(link, x, y))
    samples = {}
    for node in _nodes_on(site, kind, floor):
        # A node that is heard in few places or none is fitted where it is strongest.
        heard = margins[node.id] >= min(0.0, np.quantile(margins[node.id], 0.9))
        squared_m2 = (x - node.x) ** 2 + (y - node.y) ** 2 + (floor.device_height - node.z) ** 2
        samples[node.id] = (-5 * np.log10(np.maximum(squared_m2[heard], 0.01)), levels[node.id][heard])
    # p = P0ᵢ + n u, with u = −10 log10 d
    u, p = (np.concatenate([pair[k] - pair[k].mean() for pair in samples.values()]) for k in (0, 1))
    exponent = max(float(u @ p / max(u @ u, 1e-9)), _LEAST_EXPONENT)
    p0s_dbm = {node: float(np.mean(level - exponent * span)) for node, (span, level) in samples.items()}
    p0_dbm = sum(p0s_dbm.values()) / len(p0s_dbm)
    sigma_db = math.hypot(radio.sigma_db, float(np.std(p - exponent * u)))
    offsets_db = {node: own_dbm - p0_dbm for node, own_dbm in p0s_dbm.items()}
    return RangeLaw(p0_dbm, exponent, sigma_db, radio.sensitivity_dbm, offsets_db)
