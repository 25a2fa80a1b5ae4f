"""Each mechanism of the default tracker is switched off in turn, on the case that it is there for. The peer
is the whole model. Errors are means in metres. A case marked simulated is twelve runs on a 30 m × 20 m floor
with 8 nodes, 2 dB of shadowing and 3 dB of fading. The others are the recordings above, with their surveys
unless it says otherwise.
"""

import logging
from collections.abc import Callable, Iterator
from functools import cache, partial

from bench import track_cases as cases
from bench.measure import Figure
from bench.recordings import BURSTS, CAR_PARK, FLOOR_WIFI, LAB_WIFI, THREE_FLOORS, WALKS, Recording, windows
from radiofix.core.bayes import BayesTracker
from radiofix.core.bayes.parameters import Parameters
from radiofix.formats.fixes import stamp
from radiofix.pipeline.radios import link_models
from radiofix_host import api

TITLE = "What each part of the tracker buys"


@cache
def _model(recording: Recording) -> api.Model:
    return api.calibrate(recording.site(), api.read_survey(recording.path("survey.csv"))).model


def _score(recording: Recording, surveyed: bool, parameters: Parameters) -> api.Score:
    site = recording.site()
    models = link_models(site, site.kinds[0], _model(recording) if surveyed else None)
    tracker = BayesTracker(models, site.tracking.window_s, parameters=parameters)
    fixes = (fix for window in windows(recording) for fix in tracker.update(window))
    return recording.score(stamp(fix, tracker.window_s) for fix in fixes)


def _error(recording: Recording, surveyed: bool = True) -> tuple[str, cases.Case, str]:
    score = partial(_score, recording, surveyed)
    return f"{recording}{'' if surveyed else ', no survey'}", lambda each: score(each).mean_m, "{:.2f} m"


def _within(recording: Recording, surveyed: bool = True) -> tuple[str, cases.Case, str]:
    name, score = _error(recording, surveyed)[0], partial(_score, recording, surveyed)
    return f"{name}, truth within the radius", lambda each: score(each).within_radius, "{:.0%}"


def _simulated(name: str, case: cases.Case, form: str = "{:.2f} m") -> tuple[str, cases.Case, str]:
    return f"{name}, simulated", case, form


_SWITCHES: tuple[tuple[str, dict[str, float], tuple[str, Callable[[Parameters], float], str]], ...] = (
    ("ranked hearing", {"silent_links": 0}, _error(BURSTS)),
    ("frozen levels", {"frozen_evidence": 0}, _error(FLOOR_WIFI)),
    ("flickering levels", {"flicker_evidence": 0}, _error(LAB_WIFI)),
    ("shadowing that lasts", {"still_shadowing_s": 1e-3, "walking_shadowing_s": 1e-3}, _error(WALKS, False)),
    ("correlated links", {"link_correlation": 0}, _error(FLOOR_WIFI, False)),
    ("devices like the survey's", {"alike_share": 0}, _error(BURSTS)),
    ("leaving at the bounds", {"leaving_share": 0}, _error(BURSTS)),
    ("leaving at the bounds", {"leaving_share": 0}, _simulated("along a wall", cases.along_a_wall)),
    ("strolling", {"strolling_m2_s": Parameters.walking_m2_s}, _error(WALKS)),
    ("walking", {"walking_m2_s": Parameters.strolling_m2_s}, _simulated("at 1.4 m/s", cases.walker)),
    ("heavy tails", {"freedom": 1000}, _simulated("one level in 20 is 30 dB off", cases.wild_levels)),
    (
        "learning the fading",
        {"fading_above": 2},
        _simulated("still, with three times the fading", cases.noisy),
    ),
    ("the restart", {"jump_odds": 0}, _simulated("carried off by 28 m", cases.carried_off)),
    (
        "holding a zone",
        {"settled_odds": 1, "settled_lead_s": 0},
        _simulated("still, 0.3 m from a border", cases.changes_of_zone, "{:.0f} changes an hour"),
    ),
    ("widening when still", {"still_overstated": 1}, _within(THREE_FLOORS)),
    (
        "widening by misfit",
        {"misfit_prior_links": 1e9},
        _simulated("nodes 6 dB off their survey, truth within the radius", cases.stale_survey, "{:.0%}"),
    ),
    ("widening by range", {"unsurveyed_range_error": 0}, _within(CAR_PARK, False)),
)


def figures() -> Iterator[Figure]:
    logging.disable(logging.WARNING)
    try:
        for mechanism, changes, (name, case, form) in _SWITCHES:
            without, whole = form.format(case(Parameters(**changes))), form.format(case(Parameters()))
            yield Figure(f"without {mechanism}: {name}", without, peer=f"with it: {whole}")
    finally:
        logging.disable(logging.NOTSET)
