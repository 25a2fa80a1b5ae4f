"""Each way in which a flight can go wrong, and its stated outcome."""

import json
import math
import threading

import pytest

from radiofix.core.seek.policy import ARRIVED, Decision
from radiofix.drivers.mavlink import mavlink
from radiofix.services.seek import recorder
from radiofix_host.simulation.sitl.autopilot import LAND, OFFBOARD, POSITION
from tests.hil import flights, sitl
from tests.hil.flights import Push
from tests.hil.rig import START

built_in_only = pytest.mark.skipif(bool(sitl.BUILD), reason="reaches into the built-in autopilot")
WIDE_FLOOR = "bounds = [-20, -20, 20, 20]"
OPEN_FLOOR = "bounds = [-1, -1, 6, 4]"


def speeds(rig, since_s):
    return [math.hypot(message.vx, message.vy) for _, message in rig.setpoints(since_s)]


def lands(rig, outcome):
    result = rig.finish()
    assert result["outcome"] == outcome
    assert (LAND, True) in rig.modes and not rig.armed and rig.height_m < 0.2
    assert any(text.endswith(outcome) for text in rig.texts)
    return result


def flying(make_rig, *arguments, policy=None, **options):
    rig = make_rig(*arguments, **options)
    rig.launch("--arm", policy=policy or Push())
    rig.until_searching()
    return rig


def stayed_out(rig):
    """Offboard was left in the air, and not entered again."""
    in_air = [mode for mode, armed in rig.modes if armed]
    return in_air[0] == OFFBOARD and len(in_air) > 1 and OFFBOARD not in in_air[1:]


def test_a_policy_cannot_speed_or_hit_a_wall(make_rig):
    rig = flying(make_rig, "time_limit_s = 38", policy=Push(50.0, -20.0))
    lands(rig, "time limit")
    assert max(speeds(rig, 0)) <= 1.001
    assert rig.place[0] > 13 and rig.nearest_wall_m < 0.8


def test_the_fence_holds_where_there_is_no_wall(make_rig):
    policy = Push(1.0, 1.0)
    rig = flying(make_rig, site=OPEN_FLOOR, source=(0, 0), policy=policy)
    rig.until(lambda: rig.place[0] > 5 and rig.place[1] > 3, "the corner of the fence")
    rig.run_for(4)
    policy.decision = Decision(status=ARRIVED)
    lands(rig, "arrived")
    assert max(x for _, x, _, _ in rig.track) < 5.9 and max(y for _, _, y, _ in rig.track) < 3.9


@built_in_only
def test_an_estimate_that_is_still_settling_does_not_shift_the_fence(make_rig):
    rig = make_rig(site=OPEN_FLOOR, source=(0, 0))
    rig.launch("--arm", policy=Push(1.0, 1.0))
    # Real PX4 closes on its vision input like this, after it calls its position valid.
    for tick in range(300):
        rig.autopilot.error_m = -10 * math.exp(-tick * 0.05 / 2.2)
        rig.run_for(0.04)
    rig.until_searching(0)
    rig.run_for(15)
    assert 5 < rig.place[0] < 5.9 and 3 < rig.place[1] < 3.9
    assert "seek: wait: the position estimate is still moving" in rig.texts


def test_a_narrow_sensor_turns_to_look_before_it_moves(make_rig):
    policy, rig = Push(-1.0, 0.0), make_rig(site=WIDE_FLOOR)
    rig.launch("--arm", policy=policy, view_deg=87)
    rig.until_searching(0)
    rig.until(lambda: rig.place[0] < START[0] - 1.5, "it to move")
    assert abs(math.remainder(rig.nose_rad - math.pi, math.tau)) < math.radians(25)
    policy.decision = Decision(status=ARRIVED)
    lands(rig, "arrived")
    assert max(speeds(rig, 0)) <= 0.501


def test_stale_ranges_stop_it_at_once_and_then_land_it(make_rig):
    rig = flying(make_rig, site=WIDE_FLOOR)
    lost_s, place, rig.ranges_up = rig.now(), rig.place, False
    rig.run_for(2.5)
    assert max(speeds(rig, lost_s + 0.8)) <= 0.301 and math.dist(place, rig.place) < 1.5
    # A short gap is forgiven.
    rig.ranges_up = True
    rig.until(lambda: rig.speed_mps > 0.7, "the search to go on", 10)
    rig.ranges_up = False
    lands(rig, "ranges stale")


def test_a_lost_position_lands(make_rig):
    rig = flying(make_rig)
    rig.vision_up = False
    lands(rig, "position lost")
    assert max(height_m for *_, height_m in rig.track) < 2.2


def test_a_short_pause_in_vision_is_waited_out(make_rig):
    rig = flying(make_rig, "time_limit_s = 25")
    rig.vision_up = False
    rig.run_for(0.9)
    rig.vision_up = True
    lands(rig, "time limit")


@built_in_only
def test_a_leap_in_position_lands(make_rig):
    rig = flying(make_rig, site=WIDE_FLOOR)
    rig.autopilot.position[0] += 3
    lands(rig, "position lost")


def test_a_lost_link_leaves_the_landing_to_px4_even_when_it_comes_back(make_rig):
    rig = flying(make_rig)
    cut_s, rig.link_up = rig.now(), False
    rig.run_for(2)
    rig.link_up = True
    assert rig.finish()["outcome"] == "link lost"
    assert not rig.setpoints(cut_s + 1.3) and not rig.orders(cut_s)
    assert stayed_out(rig) and rig.height_m < 0.2


def test_a_companion_that_stalls_does_not_take_the_vehicle_back(make_rig):
    rig = flying(make_rig)
    rig.seeker.frozen = True
    rig.run_for(1.3)
    woken_s, rig.seeker.frozen = rig.now(), False
    assert rig.finish()["outcome"] == "companion stalled"
    assert not rig.setpoints(woken_s) and stayed_out(rig)


@pytest.mark.parametrize("unplugged", [False, True])
def test_a_dead_receiver_lands(make_rig, unplugged):
    rig = flying(make_rig, "receiver_silence_s = 2")
    rig.radio_up = False
    if unplugged:
        rig.radio.close()
    assert ("no lines" in lands(rig, "receiver dead")["reasons"][0]) != unplugged


@pytest.mark.parametrize(
    "answer", [lambda: 1 / 0, lambda: None, exit], ids=["throws", "returns none", "exits"]
)
def test_a_broken_policy_lands(make_rig, answer):
    policy = Push()
    rig = flying(make_rig, policy=policy)
    policy.step = lambda seen: answer()
    assert lands(rig, "policy failed")["reasons"]


def test_setpoints_flow_while_a_policy_hangs(make_rig):
    policy, release = Push(), threading.Event()
    rig = flying(make_rig, site=WIDE_FLOOR, policy=policy)
    hung_s, rig.seeker.waits_for_policy = rig.now(), False
    policy.step = lambda seen: release.wait()
    try:
        rig.until(lambda: "seek: land: policy failed" in rig.texts, "the landing")
        hovering = speeds(rig, hung_s + 1.5)
        lands(rig, "policy failed")
    finally:
        release.set()
    assert len(rig.setpoints(hung_s)) >= 10 * 5 and flights.longest_gap_s(rig) < 0.5
    assert max(hovering) <= 0.301


def test_a_policy_that_asks_for_nonsense_hovers(make_rig):
    policy = Push()
    rig = flying(make_rig, "time_limit_s = 20", site=WIDE_FLOOR, policy=policy)
    since_s, policy.decision = rig.now(), Decision(math.nan, math.inf)
    lands(rig, "time limit")
    assert all(speed <= 0.301 for speed in speeds(rig, since_s + 0.6))


def test_a_low_battery_lands(make_rig):
    lands(flying(make_rig, "battery_percent = 75", parameters={"SIM_BAT_DRAIN": 80.0}), "battery low")


@built_in_only
@pytest.mark.parametrize(
    ("wind", "outcome"), [((0, 0, -3), "above the ceiling"), ((3, 0, 0), "outside the fence")]
)
def test_blown_out_of_bounds_it_lands(make_rig, wind, outcome):
    rig = flying(make_rig, site=OPEN_FLOOR)
    rig.autopilot.wind = wind
    rig.until(lambda: f"seek: land: {outcome}" in rig.texts, "the breach", 10)
    rig.autopilot.wind = (0, 0, 0)
    lands(rig, outcome)


def test_the_pilot_takes_over_for_good(make_rig):
    flown = flights.takeover(make_rig())
    assert flown["outcome"] == "pilot took over" and flown["mode"] == (POSITION, True)
    assert flown["silent_after_s"] < 1.5 and not flown["orders"]


def test_a_pilot_who_takes_over_on_the_way_down_is_not_landed(make_rig):
    rig = flying(make_rig, "time_limit_s = 18")
    rig.until(lambda: "seek: land: time limit" in rig.texts, "the braking")
    rig.until(lambda: rig.height_m < 1.1, "the descent")
    moved_s = rig.now()
    rig.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *POSITION)
    rig.run_for(6)
    assert rig.modes[-1] == (POSITION, True) and not rig.orders(moved_s)


def test_a_failsafe_that_clears_does_not_give_control_back(make_rig):
    rig = flying(make_rig)
    rig.pilot_up = False
    rig.until(lambda: "seek: released: PX4 failsafe" in rig.texts, "the failsafe")
    released_s, rig.pilot_up = rig.now(), True
    assert rig.finish()["outcome"] == "PX4 failsafe"
    assert not rig.setpoints(released_s) and not rig.orders(released_s) and rig.height_m < 0.2


@pytest.mark.slow
def test_killed_in_flight_px4_lands_without_climbing(make_rig):
    rig = make_rig("height_m = 0.8", parameters={"COM_DISARM_LAND": 0.5}, real_time=True)
    flown = flights.killed(rig)
    assert flown["drift_m"] < 3 and flown["highest_m"] < 1.4 and stayed_out(rig)
    assert json.loads((rig.logs / "flight-0001.json").read_text())["outcome"] == "unfinished"


def test_a_restarted_companion_keeps_off_a_flying_vehicle(make_rig):
    rig = flying(make_rig)
    rig.seeker.close()
    restarted_s = rig.now()
    rig.launch("--arm", in_process=True)
    assert rig.finish()["reasons"] == ["the vehicle is armed already"]
    rig.until_down()
    assert not rig.setpoints(restarted_s) and stayed_out(rig)


def test_logs_that_cannot_be_written_do_not_end_the_flight(make_rig, monkeypatch, caplog):
    monkeypatch.setattr(recorder, "MAX_FILE_BYTES", 20000)
    rig = flying(make_rig, "time_limit_s = 20")
    lands(rig, "time limit")
    assert caplog.text.count("logs are incomplete") == 1
    assert (rig.logs / "flight-0001.tlog").stat().st_size <= 20000


@built_in_only
def test_a_silent_link_is_given_up(make_rig):
    rig = make_rig()
    rig.link_up = False
    rig.launch("--arm")
    assert rig.finish()["outcome"] == "no autopilot"


def test_unsafe_parameters_are_refused_by_name(make_rig):
    rig = make_rig(parameters={"COM_OBL_RC_ACT": 0, "NAV_RCL_ACT": 2, "COM_OF_LOSS_T": 5.0})
    rig.launch("--arm")
    result = rig.finish()
    assert [reason.split()[0] for reason in result["reasons"]] == [
        "COM_OBL_RC_ACT",
        "COM_OF_LOSS_T",
        "NAV_RCL_ACT",
    ]
    assert result["outcome"] == "refused" and not (rig.was_armed or rig.setpoints() or rig.orders())


def test_it_does_not_arm_without_its_senses(make_rig):
    rig = make_rig()
    rig.ranges_up = rig.radio_up = rig.vision_up = False
    rig.launch("--arm")
    result = rig.finish()
    assert result["outcome"] == "refused" and len(result["reasons"]) == 3
    assert not (rig.was_armed or rig.setpoints() or rig.orders())
