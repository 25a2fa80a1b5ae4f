"""The built-in autopilot, given what a companion sent in each recording, answers as PX4 did."""

import pytest
from pymavlink import mavutil

from radiofix.drivers.mavlink import Link, mavlink
from radiofix.drivers.px4 import Px4
from radiofix_host.simulation.sitl.autopilot import OFFBOARD, Autopilot, cable
from tests.support import data

COMPANION = 191


class Story:
    """The answers to commands, and the changes that the product's driver sees, each with its time."""

    def __init__(self):
        self.vehicle = Px4(Link(cable()[0]))
        self.answers, self.changes = [], {"state": [], "position": []}

    def hear(self, message, now_s):
        vehicle = self.vehicle
        vehicle.hear(message, now_s)
        if message.get_type() == "COMMAND_ACK":
            self.answers.append((message.command, message.result))
        if vehicle.system:
            state = (vehicle.mode, vehicle.armed, vehicle.failsafe)
            for name, value in (("state", state), ("position", vehicle.position_valid)):
                if not self.changes[name] or self.changes[name][-1][0] != value:
                    self.changes[name].append((value, now_s))


def lasting(changes):
    """Without what could fall between two heartbeats."""
    ends = [at for _, at in changes[1:]] + [1e9]
    return [(value, at) for (value, at), end in zip(changes, ends, strict=True) if end - at > 1.5]


@pytest.mark.parametrize(
    ("name", "gps", "boot_s"), [("v1.15-vision-lost", 0, 9.0), ("v1.15-gps", 1, 34.0), ("v1.18-gps", 1, 3.0)]
)
def test_it_behaves_as_recorded(name, gps, boot_s):
    near, far = cable()
    autopilot, link = Autopilot([Link(far, 1, 1)], {"SYS_HAS_GPS": gps}, 0.0, boot_s), Link(near)
    recorded, played = Story(), Story()
    tlog = mavutil.mavlink_connection(str(data(f"px4/{name}.tlog")), dialect="common")
    first_s, clock_s = None, 0.0
    for message in iter(tlog.recv_msg, None):
        first_s = first_s or message._timestamp
        while clock_s < message._timestamp - first_s:
            clock_s += 0.05
            autopilot.step(clock_s)
            for answer in link.receive():
                played.hear(answer, clock_s)
        if message.get_srcComponent() == COMPANION:
            near.write(bytes(message.get_msgbuf()))
        else:
            recorded.hear(message, clock_s)
    tlog.close()
    assert played.answers == recorded.answers and (mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0) in played.answers
    for kind in recorded.changes:
        theirs, ours = lasting(recorded.changes[kind]), lasting(played.changes[kind])
        assert [value for value, _ in ours] == [value for value, _ in theirs]
        for (value, our_s), (_, their_s) in zip(ours, theirs, strict=True):
            # How long PX4 takes to notice the ground and disarm varies by many seconds.
            assert value == (OFFBOARD, False, False) or our_s == pytest.approx(their_s, abs=2)
    assert recorded.vehicle.parameters["EKF2_EV_CTRL"] == (0 if "1.18" in name else 15)
