"""Searches for a real person: phones that burst, owners who walk, ordinary doors and high halls."""

import math
from dataclasses import replace

import numpy as np
import pytest

from radiofix.core.site.geometry import Floor
from radiofix.formats.sections.seek import SeekSettings
from radiofix_host.simulation.flight.phone import Habits, Phone
from radiofix_host.simulation.flight.search import Trial, fly

SETTINGS = SeekSettings(time_limit_s=500)


def rooms(door_m=1.6, **changes):
    floor = Floor((0, 0, 11, 5), walls=[(6, 0, 6, 2.2), (6, 2.2 + door_m, 6, 5)], wall_loss_db=5)
    return replace(Trial(floor, SETTINGS, (1.5, 1.5), (9.5, 1.2)), **changes)


def test_bursts_are_like_real_phones():
    times = np.array(Phone((0, 0), Habits(50), np.random.default_rng(0)).packets(40_000))[:, 0]
    bursts = np.split(times, np.flatnonzero(np.diff(times) > 2.5) + 1)
    assert 40_000 / len(bursts) == pytest.approx(52, rel=0.1) and 7 <= np.median(list(map(len, bursts))) <= 9


@pytest.mark.parametrize(
    "changes",
    [{"habits": Habits(burst_every_s=20)}, {"habits": Habits(speed_mps=0.5)}, {"drift": 0.03}],
    ids=str,
)
def test_it_arrives_and_lands_clear(changes):
    flight = fly(rooms(**changes))
    assert flight.reached and flight.within_radius and flight.stop_m > 1


def test_it_passes_a_door_of_90_cm_centred():
    flight = fly(rooms(0.9))
    assert flight.reached and flight.nearest_wall_m > 0.34


@pytest.mark.parametrize(("door_m", "margin_m"), [(0.6, None), (0.9, 0.25)])
def test_a_door_too_narrow_for_it_or_for_the_users_margin_is_not_tried(door_m, margin_m):
    flight = fly(rooms(door_m, settings=replace(SETTINGS, margin_m=margin_m)))
    assert flight.outcome == "unreachable" and max(x for x, _ in flight.path) < 6


def test_with_two_phones_it_goes_to_one():
    assert fly(Trial(Floor((0, 0, 14, 4)), SETTINGS, (7, 2), (3, 2), others=((11, 2),))).reached


def test_from_high_up_it_comes_down_beside_the_source():
    settings = replace(SETTINGS, height_m=5, ceiling_m=6)
    flight = fly(Trial(Floor((0, 0, 14, 10)), settings, (1.5, 1.5), (10, 6)))
    assert flight.reached and flight.stop_m < 3
    assert all(math.dist((s.x, s.y), (10, 6)) > 1 for s in flight.samples if 1.6 < s.z < 4.9)


def test_it_flies_home_through_the_door():
    flight = fly(rooms(0.9, settings=replace(SETTINGS, after_search="home")))
    assert flight.reached and flight.from_home_m < 1
