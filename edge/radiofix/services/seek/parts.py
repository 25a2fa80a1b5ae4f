"""Builds a policy and the guard from a site's settings, for real flights and simulated ones alike."""

from collections.abc import Sequence

from radiofix.core.seek.bayesian import BayesianSearch
from radiofix.core.seek.guard import Guard
from radiofix.core.seek.policy import Policy
from radiofix.core.seek.qlearn import FIXED_RATE, STATES, QLearning
from radiofix.core.seek.recovery import Recovery
from radiofix.core.seek.world_model import WorldModel
from radiofix.errors import InputError
from radiofix.formats.sections.seek import POLICIES, SeekSettings


def make_policy(name: str, settings: SeekSettings, seed: int = 0) -> Policy:
    if name not in POLICIES:
        raise InputError(f"there is no policy {name!r}; there are {', '.join(POLICIES)}")
    if name == "belief":
        return BayesianSearch(
            settings.speed_mps,
            settings.keep_off_m,
            settings.standoff_m,
            settings.least_keep_off_m,
            settings.approach_height_m,
        )
    return QLearning(
        settings.speed_mps,
        settings.keep_off_m,
        settings.averaging_s,
        settings.arrive_dbm,
        seed,
        states=1 if name == "single-state" else STATES,
        fixed_rate=None if name == "qlearn" else FIXED_RATE,
    )


def make_guard(fence: Sequence[float], settings: SeekSettings) -> Guard:
    return Guard(
        fence, settings.speed_mps, settings.keep_off_m, settings.brake_mps2, settings.least_keep_off_m
    )


def make_recovery(settings: SeekSettings) -> Recovery:
    world = WorldModel(settings.keep_off_m, settings.least_keep_off_m)
    return Recovery(world, settings.speed_mps, goes_home=settings.after_search == "home")
