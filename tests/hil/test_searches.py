"""Whole flights that go well, over each kind of link and with each kind of range sensor."""

import json
import math
import re
import signal

import pytest
from pymavlink import mavutil

from radiofix.drivers.mavlink import mavlink
from radiofix_host.simulation.sitl.autopilot import LAND, OFFBOARD, POSITION
from tests.hil import flights, sitl
from tests.hil.rig import START
from tests.support import radiofix

ARM = (mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1, 0, 0)


def test_belief_goes_round_a_corner_reports_and_lands(make_rig):
    rig = make_rig()
    assert not rig.world.in_sight(*START)
    flown = flights.search(rig)
    assert flown["arrived"] and flown["from_source_m"] <= 3 and rig.world.in_sight(*rig.place)
    assert flown["error_m"] < 2
    assert [mode for mode, armed in rig.modes if armed] == [OFFBOARD, LAND] and not rig.armed
    assert flights.setpoints_per_s(rig) >= 10 and flights.longest_gap_s(rig) < 0.5

    # It asks for three things and no more: no parameter is written, and arming is never forced.
    modes = {(mavlink.MAV_CMD_DO_SET_MODE, 1, *mode) for mode in (OFFBOARD, LAND)}
    assert set(rig.orders()) - modes == {ARM}
    assert "PARAM_SET" not in {message.get_type() for _, message in rig.sent}

    # The operator has followed it in the ground station.
    assert "seek: stand-off: arrived" in rig.texts and any("dBm" in text for text in rig.texts)
    ours = [text for text in rig.texts if text.startswith("seek:")]
    told = re.fullmatch(r"seek: source at (\S+),(\S+) \+-\S+ m", ours[-1])
    assert (float(told[1]), float(told[2])) == pytest.approx((flown["x"], flown["y"]), abs=0.3)

    # Its logs can be read by pymavlink's own reader, and by locate-source.
    tlog = mavutil.mavlink_connection(str(rig.logs / "flight-0001.tlog"), dialect="common")
    kinds = {message.get_type() for message in iter(tlog.recv_msg, None)}
    tlog.close()
    assert {"LOCAL_POSITION_NED", "SET_POSITION_TARGET_LOCAL_NED", "OBSTACLE_DISTANCE"} <= kinds
    assert "BAD_DATA" not in kinds
    assert json.loads((rig.logs / "flight-0001.json").read_text())["outcome"] == "arrived"
    found = json.loads(radiofix("locate-source", rig.logs / "flight-0001.csv", "--json").stdout)
    assert math.dist((found["x"], found["y"]), rig.source) < 2


@pytest.mark.slow
def test_the_installed_command_flies_a_whole_search_over_serial_ports(make_rig):
    rig = make_rig("arrive_dbm = -12\nheight_m = 1", source=(3.5, 1.5), real_time=True)
    flown = flights.search(rig, "--policy", "qlearn", link="serial", sensor="lidar")
    assert flown["arrived"] and not rig.armed
    assert flights.setpoints_per_s(rig) >= 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"link": "tcp", "sensor": "sonars"}, {"link": "serial", "sensor": "lidar"}, {"view_deg": 87}],
    ids=str,
)
def test_other_links_and_sensors(make_rig, options):
    rig = make_rig()
    flown = flights.search(rig, **options)
    assert flown["arrived"] and flown["from_source_m"] <= 3


@pytest.mark.parametrize("policy", ["qlearn", "qlearn-fixed", "single-state"])
def test_a_learner_flies_and_keeps_its_table(make_rig, tmp_path, policy):
    rig = make_rig("time_limit_s = 30", source=(12.0, 1.5))
    flown = flights.search(rig, "--policy", policy, "--table", tmp_path / "q.json")
    assert flown["outcome"] in ("arrived", "time limit") and not rig.armed
    assert max(math.dist(START, point[1:3]) for point in rig.track) > 2
    values = json.loads((tmp_path / "q.json").read_text())["values"]
    assert len(values) == (1 if policy == "single-state" else 10)


def test_without_arm_it_only_checks(make_rig):
    rig = make_rig()
    rig.launch()
    assert rig.finish()["outcome"] == "ready"
    assert not (rig.was_armed or rig.setpoints() or rig.orders())


def test_advise_reports_and_never_commands(make_rig):
    rig = make_rig(source=(4.0, 1.5), parameters={"COM_OBL_RC_ACT": 0})
    rig.launch("--advise", in_process=True)
    rig.until(lambda: any("dBm" in text for text in rig.texts), "advice", 90)
    rig.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *LAND)
    rig.run_for(3)
    assert {message.get_type() for _, message in rig.sent} == {"HEARTBEAT", "STATUSTEXT"}
    assert rig.seeker._seeker.status()["problem"] == ""
    rig.link_up = False
    rig.run_for(6)
    assert "the autopilot is silent" in rig.seeker._seeker.status()["problem"]


@pytest.mark.skipif(bool(sitl.BUILD), reason="the test is the built-in autopilot's pilot")
def test_advice_points_a_pilot_at_the_source(make_rig):
    rig = make_rig(site="bounds = [-30, -30, 30, 30]", source=(3.0, 3.0))
    rig.launch("--advise")
    rig.run_for(2)
    pilot = rig.autopilot
    pilot.wanted_mode, pilot.armed = POSITION, True
    for wind, seconds in (((0, 0, -1), 1.5), ((1, 0, 0), 4), ((0, 1, 0), 4), ((-1, 0, 0), 9), ((0, 0, 0), 8)):
        pilot.wind = wind
        rig.run_for(seconds)
    away_m, hour = map(int, re.search(r"(\d+) m at (\d+) o'clock", rig.texts[-1]).groups())
    dx, dy = rig.source[0] - rig.place[0], rig.source[1] - rig.place[1]
    true_hour = (rig.nose_rad - math.atan2(dy, dx)) * 12 / math.tau
    assert abs(math.remainder(hour - true_hour, 12)) <= 1 and abs(away_m - math.hypot(dx, dy)) <= 2
    pilot.wanted_mode = LAND
    assert rig.finish()["outcome"] == "advised" and not rig.setpoints() and not rig.orders()


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_brakes_and_lands(make_rig, number):
    # The default wait before disarming spans a heartbeat, so Land mode is sure to be seen.
    rig = make_rig("height_m = 0.8", real_time=True)
    rig.launch("--arm")
    rig.until_searching()
    rig.seeker.process.send_signal(number)
    assert rig.finish()["outcome"] == "stopped by a signal"
    assert (LAND, True) in rig.modes and not rig.armed and rig.height_m < 0.2
