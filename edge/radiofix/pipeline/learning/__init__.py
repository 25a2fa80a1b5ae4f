"""Learns each node's gain and slope, and a radio map, from readings that have no places."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from radiofix.core.capture.windows import Window
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.calibration import Calibration
from radiofix.pipeline.calibration.spots import Spots
from radiofix.pipeline.learning.maps import Detail, MapFitter, cell_count
from radiofix.pipeline.learning.radio import Learned, learn_radio
from radiofix.pipeline.learning.street import from_inside
from radiofix.pipeline.learning.tracks import DENSE_LINKS, Stretch, TrackGatherer
from radiofix.pipeline.radios import formula_model
from radiofix.pipeline.tracking import SiteTracker

_WORTH_A_MENTION_DB, _MOST_MENTIONED = 4.0, 8
_WELL_COVERED = 0.5


def learn(
    site: Site,
    windows: Iterable[Window],
    model: Model | None = None,
    tapped: Mapping[str, Spots] | None = None,
    show: Callable[[float], None] = lambda share: None,
    most_numbers: int = 3_000_000,
) -> Calibration:
    """Starts from `model`, and gives only the radios that came out better. `show` follows the fitting.

    `most_numbers` bounds the memory: it is the steps that are kept, times the site's cells.
    """
    model, result = model or Model(), Calibration(Model(site.name))
    tracker = SiteTracker(site, model, place=False)
    tracker.quiet = True
    most_steps = most_numbers // cell_count(site)
    gatherers = {
        kind: TrackGatherer(formula_model(site, kind).links, site.tracking.window_s, most_steps)
        for kind in site.kinds
    }
    heard = set()
    for window in windows:
        for kind, share in tracker.split(window).items():
            if share.devices:
                heard.add(kind)
                tracker.monitors[kind].observe(share)
                gatherers[kind].add(share, tracker.monitors[kind].unsound)
    tracker.look_back()
    faulty = {each.id: each.advice for each in tracker.reports() if each.fault in ("stuck", "moved")}
    result.warnings += [f"{advice} Its levels were left out." for advice in dict.fromkeys(faulty.values())]
    for kind in (kind for kind in site.kinds if kind in heard):
        left_out = np.array([link[0] in faulty for link in gatherers[kind].links])
        gathered = gatherers[kind].stretches() + (_pinned(tapped[kind]) if tapped and kind in tapped else [])
        gathered = [each.without(left_out) for each in gathered]
        gathered = [each for each in gathered if not np.isnan(each.levels_dbm).all()]
        stretches = from_inside(gathered, tracker.monitors[kind].judge)
        if outside := len(gathered) - len(stretches):
            result.lines.append(
                f"{kind}: {outside:,} of {len(gathered):,} tracks are left out, as from the street"
            )
        maps = MapFitter(site, kind, model)
        if gathered and not stretches:
            learned = Learned(refusal="all that was heard may have come from beyond the bounds")
        else:
            learned = learn_radio(maps, stretches, show)
        if learned.fit:
            result.model.radios[kind] = learned.fit
        _describe(kind, maps, stretches, learned, result)
    return result


def _pinned(spots: Spots) -> list[Stretch]:
    levels_dbm = np.where(spots.count > 0, spots.decibel_mean_dbm, np.nan).T
    places = zip(spots.storey.tolist(), spots.x.tolist(), spots.y.tolist(), strict=True)
    return [
        Stretch(levels[None], np.zeros(1), np.zeros(len(levels), bool), place)
        for levels, place in zip(levels_dbm, places, strict=True)
    ]


def _describe(
    kind: str, maps: MapFitter, stretches: list[Stretch], learned: Learned, result: Calibration
) -> None:
    start = "the earlier model" if maps.old else "the formula"
    if learned.errors_db:
        steps, tapped = (
            sum(len(each.times_s) for each in stretches),
            sum(bool(each.place) for each in stretches),
        )
        walked = f"{sum(each.walked_s for each in stretches) / 60:.1f} minutes of walking"
        stages = (start, "each node's gain and slope", "a radio map too")
        errors = [
            f"{error:.1f} dB with {stage}" for error, stage in zip(learned.errors_db, stages, strict=False)
        ]
        result.lines += [
            f"{kind}: learning from {steps:,} steps, with {walked}"
            + f" and {tapped} tapped spots" * bool(tapped),
            f"error of held-out links: {', '.join(errors)}",
        ]
    if not learned.fit:
        result.warnings.append(
            f"nothing was learned for {kind}, so {start} stays: {learned.refusal}. Learning takes a device "
            f"that is carried round the floor, and that {DENSE_LINKS} nodes hear every second or two"
        )
        return
    has_map = learned.detail == Detail.MAPS
    result.lines.append("kept: each node's gain and slope" + (", and a radio map" if has_map else ""))
    far_out = sorted(zip(learned.gains_db, maps.links, strict=True), key=lambda pair: -abs(pair[0]))
    if gains := [f"{link[0]} {db:+.0f} dB" for db, link in far_out if abs(db) >= _WORTH_A_MENTION_DB]:
        result.lines.append(f"furthest from {start}: {', '.join(gains[:_MOST_MENTIONED])}")
    result.lines.append(
        f"devices covered {learned.covered:.0%} of the floor. No true place has checked the result: "
        "it rests on the nodes' places in the site file, and is least sure beyond the outer nodes"
    )
    if len(learned.errors_db) <= Detail.MAPS:
        result.lines.append(
            "for a radio map, carry a device that is heard every second or two round the floor"
        )
    elif learned.covered < _WELL_COVERED:
        result.lines.append("walk the rest of the floor too, for a better map")
