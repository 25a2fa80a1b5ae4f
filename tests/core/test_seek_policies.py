"""Algorithm 1, step by step, and the estimate of the source."""

import csv
import math
import random

import pytest

from radiofix.core.seek.policy import ARRIVED, SEARCHING, Observation, Sample
from radiofix.core.seek.qlearn import QLearning, state_of
from radiofix.core.seek.scan import SECTORS, Scan
from radiofix.core.seek.source import LevelMap, locate_source
from radiofix.formats.search_log import read_search_log
from tests.support import data

OPEN = Scan([8.0] * SECTORS, [False] * SECTORS)


def step(policy, time_s, *levels, scan=OPEN):
    return policy.step(Observation(time_s, 0, 0, [Sample(time_s, 0, 0, 1, level) for level in levels], scan))


def action_of(decision):
    return round(math.atan2(decision.vy, decision.vx) / (math.pi / 4)) % 8


def test_the_states_are_those_of_table_5_1():
    levels = (-5, -39.9, -40, -45, -55, -95, -119, -121, -200)
    assert [state_of(level) + 1 for level in levels] == [1, 1, 2, 2, 3, 7, 9, 10, 10]


def test_the_update_rule_on_milliwatt_means_of_the_last_three():
    policy = QLearning(1.0, 0.55, 2.0, -9, fixed_rate=0.5)
    policy.discount = 0.9
    step(policy, 0)
    action = action_of(step(policy, 2, -75, -75))
    policy.table[3][5] = 10.0
    assert action_of(step(policy, 3, -60)) == action
    step(policy, 4, -90)
    level = 10 * math.log10((10**-7.5 + (10**-6 + 10**-9) / 2) / 2)
    assert state_of(level) == 3
    assert policy.table[4][action] == pytest.approx(0.5 * (level + 75 + 0.9 * 10))
    assert (len(policy.table), len(policy.table[0])) == (10, 8)


def test_the_rate_rises_with_the_level():
    def learned(level):
        policy = QLearning(1.0, 0.55, 1.0, -9)
        for second, heard in enumerate([level, level, level + 3]):
            step(policy, second, heard)
        return max(map(max, policy.table))

    assert learned(-48) > 1.3 * learned(-88) > 0


def test_it_is_greedy_but_for_epsilon_and_never_heads_for_an_obstacle():
    policy = QLearning(1.0, 0.55, 1.0, -9, states=1, fixed_rate=0.0)
    policy.exploration, policy.table[0][2] = 0.2, 1.0
    actions = [action_of(step(policy, second)) for second in range(2000)]
    assert actions.count(2) / 2000 == pytest.approx(0.8 + 0.2 / 8, abs=0.03)
    wall_to_the_north = Scan(
        [1.0 if 5 < k < 31 else 8.0 for k in range(SECTORS)], [5 < k < 31 for k in range(SECTORS)]
    )
    assert {action_of(step(policy, s, scan=wall_to_the_north)) for s in range(2000, 2200)} == {0, 4, 5, 6, 7}


def test_one_loud_packet_is_not_an_arrival():
    policy = QLearning(1.0, 0.55, 4.0, -9)
    assert step(policy, 0, *[-30] * 9, -2).status == SEARCHING
    assert step(policy, 1, *[-8] * 10).status == ARRIVED


def lawn_mower(source, gain_db=0.0, exponent=3.0, origin=(0.0, 0.0), ceiling_dbm=0.0):
    rng = random.Random(1)
    places = [
        (step / 10 if row % 2 else 20 - step / 10, row * 4.0) for row in range(5) for step in range(200)
    ]
    samples = []
    for time_s, (x, y) in enumerate(places):
        mean_dbm = gain_db - 45 - 5 * exponent * math.log10(math.dist((x, y), source) ** 2 + 0.5)
        level = min(mean_dbm + 10 * math.log10(rng.expovariate(1)), ceiling_dbm)
        samples.append(Sample(time_s, x + origin[0], y + origin[1], 1.5, level))
    return samples


@pytest.mark.parametrize("exponent", [2.0, 3.8])
@pytest.mark.parametrize("source", [(7.3, 9.6), (22.0, 3.0)])
def test_it_finds_a_source_within_or_beside_the_ground_covered(source, exponent):
    found = locate_source(lawn_mower(source, exponent=exponent))
    assert math.dist((found.x, found.y), source) < min(found.radius_m, 2.0)


def test_neither_the_power_nor_a_far_origin_matters():
    plain = locate_source(lawn_mower((7.3, 9.6)))
    moved = locate_source(lawn_mower((7.3, 9.6), gain_db=-25, origin=(500000.0, 6000000.0)))
    assert (moved.x - 5e5, moved.y - 6e6, moved.radius_m) == pytest.approx(
        (plain.x, plain.y, plain.radius_m), abs=0.1
    )


def test_a_saturated_receiver_still_finds_it():
    found = locate_source(lawn_mower((7.3, 8.4), gain_db=35, ceiling_dbm=-22))
    assert math.dist((found.x, found.y), (7.3, 8.4)) < 1


def test_one_place_says_little_and_nothing_says_nothing():
    assert LevelMap().estimate() is None
    assert locate_source([Sample(second, 3, 4, 1, -60) for second in range(50)]).radius_m > 8


def test_real_logs():
    """Recorded by Daniş, Naskali, Cemgil and Ersoy."""
    folder = data("source-search")
    errors_m, within = [], 0
    for row in csv.DictReader((folder / "sources.truth.csv").read_text().splitlines()):
        found = locate_source(read_search_log(folder / row["log"]))
        errors_m.append(math.dist((found.x, found.y), (float(row["x"]), float(row["y"]))))
        within += errors_m[-1] <= found.radius_m
    assert len(errors_m) == 12 and sum(errors_m) / 12 <= 4.5 and within >= 9
