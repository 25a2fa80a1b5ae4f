"""The guard, the range table and the state machine."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.core.seek import mission
from radiofix.core.seek.guard import Guard, stopping_speed
from radiofix.core.seek.scan import DIRECTIONS, SECTORS, RangeTable, Scan, sector_towards

FENCE = (-50, -50, 50, 50)
HERE = STILL = (0.0, 0.0)
anything = st.floats(allow_nan=True, allow_infinity=True)
speed = st.floats(-2, 2)


def scan(clear_m=8.0, **sectors):
    ranges = [sectors.get(f"k{k}", clear_m) for k in range(SECTORS)]
    return Scan(ranges, [0 < range_m < 8 for range_m in ranges])


def guard(speed_mps=1.0):
    return Guard(FENCE, speed_mps, 0.55, 1.0)


@given(st.floats(0, 50), st.floats(0.2, 3), st.floats(0, 2))
def test_the_stopping_speed_uses_up_the_gap_exactly(gap_m, brake, delay_s):
    v = stopping_speed(gap_m, brake, delay_s)
    assert v * delay_s + v * v / (2 * brake) == pytest.approx(gap_m, abs=1e-9)


@given(
    st.tuples(anything | speed, anything | speed),
    st.tuples(speed, speed),
    st.dictionaries(
        st.sampled_from([f"k{k}" for k in range(SECTORS)]), st.just(0.0) | st.floats(0.01, 8), max_size=12
    ),
)
def test_whatever_is_asked_the_vehicle_can_stop_and_sees_where_it_goes(command, velocity, sectors):
    seen = scan(**sectors)
    vx, vy, turn_rad = guard(2.0).limit(command, HERE, velocity, seen)
    assert math.hypot(vx, vy) <= 2.0 + 1e-9 and abs(turn_rad) < 0.3
    for (ux, uy), range_m in zip(DIRECTIONS, seen.clear_m, strict=True):
        closing = max(vx * ux + vy * uy, 0)
        # Only a retreat from something else may close on what is inside the margin already.
        if range_m > 0.56 + 0.8 * math.hypot(*velocity) or (range_m and len(sectors) == 1):
            assert closing * 0.5 + closing**2 / 2 <= max(range_m - 0.55, 0) + 1e-5
    if math.hypot(vx, vy) > 1e-9:
        assert seen.senses(sector_towards(vx, vy), 5)


def test_open_floor_changes_nothing_and_no_view_allows_nothing():
    assert guard().limit((0.6, -0.8), HERE, STILL, scan()) == (0.6, -0.8, 0.0)
    assert guard().limit((0.6, -0.8), HERE, STILL, scan(0.0)) == (0.0, 0.0, 0.0)


def test_the_end_of_the_sensors_reach_counts_as_a_wall():
    short = Scan([1.5] * SECTORS, [False] * SECTORS)
    assert guard(3.0).limit((3.0, 0.0), HERE, STILL, short)[0] == pytest.approx(stopping_speed(0.95, 1, 0.5))


def test_old_ranges_and_present_speed_both_slow_it():
    fresh = scan(k0=1.5)
    old = Scan(fresh.clear_m, fresh.solid, age_s=0.4)
    unhurried = guard().limit((1.0, 0.0), HERE, STILL, fresh)[0]
    assert guard().limit((1.0, 0.0), HERE, STILL, old)[0] < unhurried - 0.1
    assert guard().limit((1.0, 0.0), HERE, (1.0, 0.0), fresh)[0] < unhurried - 0.1


def test_it_slides_along_a_wall_and_backs_away_from_someone_who_steps_close():
    assert guard().limit((0.6, 0.6), HERE, STILL, scan(k0=0.55))[:2] == pytest.approx((0, 0.6))
    assert guard().limit(STILL, HERE, STILL, scan(k0=0.35))[0] == pytest.approx(-0.6)


def test_pressed_into_a_corner_it_backs_out():
    corner = scan().fenced(49.67, 49.5, FENCE)
    vx, vy, _ = guard().limit((1.0, 1.0), HERE, STILL, corner)
    assert vx < -0.3 and vy <= 0


def test_a_hover_undoes_drift_even_when_blind():
    hovering = guard()
    assert hovering.steer((1.0, 0.0), HERE, STILL, scan(0.0), 0.0) == (0, 0, 0)
    assert hovering.steer((1.0, 0.0), (0.2, 0.0), STILL, scan(0.0), 2.0) == pytest.approx((-0.2, 0, 0))
    assert hovering.steer(STILL, (0.2, 0.0), STILL, scan(k36=0.55), 3.0) == pytest.approx((0, 0, 0))


def test_the_fence_stops_it():
    assert guard().limit((1.0, 0.0), (49.45, 0.0), STILL, scan())[0] == pytest.approx(0, abs=1e-6)
    assert scan().fenced(48, 0, FENCE).clear_m[0] == 2 and scan().fenced(48, 0, FENCE).solid[0]


def view(middle, **sectors):
    return scan(0.0, **{f"k{k % SECTORS}": 8.0 for k in range(middle - 8, middle + 9)} | sectors)


def test_a_narrow_view_looks_to_both_flanks_and_then_creeps():
    narrow = guard()
    assert narrow.limit((1.0, 0.0), HERE, STILL, view(0)) == pytest.approx((0, 0, math.radians(15)))
    assert narrow.limit((1.0, 0.0), HERE, STILL, view(10)) == pytest.approx((0, 0, -math.radians(15)))
    assert narrow.limit((1.0, 0.0), HERE, STILL, view(-10)) == pytest.approx((0, 0, math.radians(15)))
    assert narrow.limit((1.0, 0.0), HERE, STILL, view(0)) == pytest.approx((0.5, 0, 0))


def test_a_wall_that_has_left_a_narrow_view_still_counts():
    narrow = guard()
    for seen in (view(-14), view(10, k16=0.56)):
        narrow.limit(STILL, HERE, STILL, seen)
    vx, vy, _ = narrow.limit((0.5, 0.0), HERE, STILL, view(0))
    assert vx > 0.4 and vx * DIRECTIONS[16][0] + vy * DIRECTIONS[16][1] < 0.03


def test_the_range_table_keeps_the_nearest_fresh_echo():
    table = RangeTable()
    table.update("lidar", [(0.0, 0.0, 5.0, True), (0.01, 0.0, 4.0, True), (math.pi, 0.0, 8.0, False)], 0.0)
    table.update("sonar", [(0.0, math.radians(30), 1.0, True), (math.pi, 0.0, 2.0, False)], 0.3)
    seen = table.scan(0.4)
    assert seen.clear_m[:5] == (1, 1, 1, 1, 0) and seen.solid[:3] == (True, True, False)
    assert seen.clear_m[36] == 8 and seen.age_s == pytest.approx(0.4)
    assert table.scan(0.7).clear_m[36] == 2 and max(table.scan(0.9).clear_m) == 0


def test_no_rule_leads_back_into_control():
    for states, _, _, state, _ in mission.RULES:
        if state in mission.COMMANDING:
            assert not set(states) & {
                mission.RELEASED,
                mission.DESCEND,
                mission.ADVISE,
                mission.DONE,
                mission.LAND,
            }


@given(st.lists(st.sets(st.sampled_from(sorted({rule[1] for rule in mission.RULES}))), max_size=30))
def test_it_never_commands_unless_cleared_to_arm(steps):
    machine = mission.Mission(0.0)
    for second, conditions in enumerate(steps):
        machine.step(conditions - {"cleared to arm"}, second * 2.0)
        assert machine.state not in mission.COMMANDING


def test_a_condition_must_last_and_a_takeover_beats_any_fault():
    machine = mission.Mission(0.0)
    machine.state = mission.SEARCH
    for now_s, conditions in enumerate([["ranges stale"]] * 3 + [[]] + [["ranges stale"]] * 3):
        assert not machine.step(conditions, now_s)
    assert machine.step(["ranges stale", "stop asked", "in another mode"], 7)
    assert (machine.state, machine.outcome) == (mission.RELEASED, "pilot took over")
