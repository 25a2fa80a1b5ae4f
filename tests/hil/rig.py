"""A flight on the bench: an autopilot, a simulated world, a ground station with its pilot, and the companion.

The rig sits in the companion's link, where it notes what is sent and can cut it. With RADIOFIX_PX4 set the
autopilot is real PX4 SITL. Otherwise it is the built-in one, and time is simulated unless a test asks for the
installed command.
"""

import math
import time
from contextlib import ExitStack, closing

import numpy as np

from radiofix.drivers.mavlink import Link, mavlink
from radiofix.drivers.ports import open_port
from radiofix.formats.site import load_site
from radiofix_host.simulation.flight.world import World
from tests.hil import sitl, wires
from tests.hil.autopilot import EARTH_M, Autopilot
from tests.hil.companion import Command, Loop

INDOORS = {
    "COM_OBL_RC_ACT": 4, "NAV_RCL_ACT": 3, "COM_LOW_BAT_ACT": 2, "COM_RC_OVERRIDE": 3, "COM_FLTT_LOW_ACT": 1,
    "SYS_HAS_GPS": 0, "COM_RC_LOSS_T": 2.0,
}  # fmt: skip
# A corridor 3 m wide that goes round a corner.
CORNER = """
name = "corner"
bounds = [-1, -1, 17, 15]
walls = [[0, 0, 16, 0], [16, 0, 16, 14], [16, 14, 13, 14], [13, 14, 13, 3], [13, 3, 0, 3], [0, 3, 0, 0]]
"""
START, SOURCE = (1.5, 1.5), (14.5, 9.0)
# Neither the site's axes nor PX4's north lie along the nose.
HEADING_DEG = 30.0
_TICK_S = 0.05


class Rig:
    def __init__(self, folder, seek="", site=CORNER, source=SOURCE, parameters=(), real_time=False):
        self.folder, self.logs, self._site_file = folder, folder / "flights", folder / "site.toml"
        self._site_file.write_text(f"{site}\n[seek]\n{seek}\n")
        self.site = load_site(self._site_file)
        self.world = World(self.site.floor, source, self.site.seek.height_m, np.random.default_rng(1))
        self._real_time, self._simulated_s = real_time or bool(sitl.BUILD), 0.0
        self._stack = ExitStack()
        ports = (sitl.ONBOARD_PORT, sitl.GROUND_PORT) if sitl.BUILD else [wires.free_udp_port() for _ in "ab"]
        self._onboard = self._open(f"udpin:127.0.0.1:{ports[0]}")
        self.ground = Link(self._open(f"udpin:127.0.0.1:{ports[1]}"), 255, 190)
        self._camera = Link(self.ground.port, 1, mavlink.MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY)
        self.autopilot = None
        if sitl.BUILD:
            self._stack.enter_context(sitl.px4_sitl(folder / "px4", INDOORS | dict(parameters)))
        else:
            links = [Link(self._open(f"udpout:127.0.0.1:{port}"), 1, 1) for port in ports]
            self.autopilot = Autopilot(links, INDOORS | dict(parameters), self.now(), yaw_rad=0.7)
        self.radio = self._stack.enter_context(closing(wires.Terminal()))
        # What a test can break, and how far the pilot's yaw stick is pushed.
        self.link_up = self.vision_up = self.ranges_up = self.radio_up = self.pilot_up = True
        self.stick = 0
        # What has happened: the companion's messages, the ground station's texts, and the truth.
        self.sent, self.texts, self.modes, self.track = [], [], [], []
        self.armed = self.was_armed = False
        self.place, self.height_m, self.speed_mps, self.nearest_wall_m = START, 0.0, 0.0, math.inf
        self.companion = self._wire = self._send_ranges = self._first_truth = self.version = None
        self.nose_rad, self._due_s = 0.0, {}
        self._tap = mavlink.MAVLink(None)
        self._tap.robust_parsing = True

    def _open(self, link):
        return self._stack.enter_context(closing(open_port(link)))

    def close(self):
        self._stack.close()

    def now(self):
        return time.monotonic() if self._real_time else self._simulated_s

    def launch(self, *flags, policy=None, link="udp", sensor="obstacles", view_deg=360, in_process=False):
        """Starts the companion. `policy` is an object of the test's own."""
        self.until(lambda: self.modes and self._first_truth, "the autopilot", 60)
        arguments = [self._site_file, "--autopilot", self._lay_link(link), "--logs", self.logs]
        arguments += [
            "--levels",
            f"serial:{self.radio.device}",
            "--ranges",
            self._fit_sensor(sensor, view_deg),
        ]
        arguments += ["--start", "{},{}".format(*START), "--heading", HEADING_DEG, *flags]
        arguments = list(map(str, arguments))
        if self._real_time and not (policy or in_process):
            self.companion = Command(arguments, self.folder)
        else:
            self.companion = Loop(arguments, policy, self.now)
        self._stack.callback(self.companion.close)
        return self.companion

    def _lay_link(self, kind):
        if kind == "udp":
            number = wires.free_udp_port()
            self._wire = self._open(f"udpout:127.0.0.1:{number}")
            return f"udpin:127.0.0.1:{number}"
        self._wire = self._stack.enter_context(
            closing(wires.TcpServer() if kind == "tcp" else wires.Terminal())
        )
        return f"tcp:127.0.0.1:{self._wire.number}" if kind == "tcp" else f"serial:{self._wire.device}:921600"

    def _fit_sensor(self, kind, view_deg):
        if kind == "lidar":
            cable = self._stack.enter_context(closing(wires.Terminal()))
            self._send_ranges = lambda scan: cable.write(wires.lidar_turn(scan, self.nose_rad))
            return f"ld19:{cable.device}"
        if kind == "sonars":
            number = wires.free_udp_port()
            ring = Link(self._open(f"udpout:127.0.0.1:{number}"), 1, mavlink.MAV_COMP_ID_PERIPHERAL)
            self._send_ranges = lambda scan: wires.send_sonar_ring(ring.mav, scan, self.nose_rad)
            return f"udpin:127.0.0.1:{number}"
        # On another of the autopilot's ports, from which it is forwarded.
        sensor = Link(self.ground.port, 1, mavlink.MAV_COMP_ID_OBSTACLE_AVOIDANCE)
        self._send_ranges = lambda scan: wires.send_obstacle_distance(
            sensor.mav, scan, self.nose_rad, view_deg
        )
        return "autopilot"

    def until(self, condition, what, timeout_s=60):
        deadline_s = self.now() + timeout_s
        while not (result := condition()):
            assert self.now() < deadline_s, f"timed out waiting for {what}: {self.modes} {self.texts}"
            self._step()
        return result

    def run_for(self, seconds):
        end_s = self.now() + seconds
        self.until(lambda: self.now() >= end_s, "time to pass", seconds + 60)

    def until_searching(self, speed_mps=0.5):
        self.until(lambda: "seek: search" in self.texts and self.speed_mps >= speed_mps, "the search", 120)

    def until_down(self):
        self.until(lambda: self.was_armed and not self.armed, "the landing")
        assert self.height_m < 0.2

    def finish(self, timeout_s=90):
        """The companion's result. No flight may come near touching a wall."""
        result = self.until(self.companion.result, "the companion to end", timeout_s)
        self.run_for(1.2)  # for the next heartbeat
        assert self.nearest_wall_m > self.site.seek.radius_m + 0.05
        return result

    def setpoints(self, since_s=-math.inf):
        return [
            (at, m) for at, m in self.sent if m.get_type() == "SET_POSITION_TARGET_LOCAL_NED" and at > since_s
        ]

    def orders(self, since_s=-math.inf):
        """Commands other than requests for news."""
        news = (mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAV_CMD_SET_MESSAGE_INTERVAL)
        commands = [m for at, m in self.sent if m.get_type() == "COMMAND_LONG" and at > since_s]
        return [(m.command, m.param1, m.param2, m.param3) for m in commands if m.command not in news]

    def _step(self):
        if self._real_time:
            time.sleep(0.01)
        self._simulated_s += _TICK_S
        if self.autopilot:
            self.autopilot.step(self.now())
        for message in self.ground.receive():
            self._watch(message)
        self._sense()
        self._relay()
        if self.companion:
            self.companion.step()
            self._relay()

    def _relay(self):
        for chunk in self._onboard.read():
            if self._wire and self.link_up:
                self._wire.write(chunk)
        for chunk in self._wire.read() if self._wire else ():
            self.sent += [(self.now(), message) for message in self._tap.parse_buffer(chunk) or ()]
            if self.link_up:
                self._onboard.write(chunk)

    def _watch(self, message):
        kind = message.get_type()
        if kind == "STATUSTEXT":
            self.texts.append(message.text.strip())
        elif kind == "HEARTBEAT" and message.get_srcComponent() == 1:
            self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
            self.was_armed |= self.armed
            mode = (message.custom_mode >> 16 & 0xFF, message.custom_mode >> 24)
            if self.modes[-1:] != [(mode, self.armed)]:
                self.modes.append((mode, self.armed))
        elif kind == "AUTOPILOT_VERSION":
            self.version = ".".join(map(str, message.flight_sw_version.to_bytes(4, "big")[:3]))
        elif kind == "HIL_STATE_QUATERNION" and any(message.attitude_quaternion):
            self._follow(message)

    def _follow(self, truth):
        w, x, y, z = truth.attitude_quaternion
        yaw_rad = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        first, first_yaw_rad = self._first_truth = self._first_truth or (truth, yaw_rad)
        north = math.radians((truth.lat - first.lat) / 1e7) * EARTH_M
        east = math.radians((truth.lon - first.lon) / 1e7) * EARTH_M * math.cos(math.radians(first.lat / 1e7))
        north_rad = math.radians(HEADING_DEG) + first_yaw_rad
        away_m, azimuth_rad = math.hypot(north, east), north_rad - math.atan2(east, north)
        self.place = (START[0] + away_m * math.cos(azimuth_rad), START[1] + away_m * math.sin(azimuth_rad))
        self.height_m, self.nose_rad = (truth.alt - first.alt) / 1000, north_rad - yaw_rad
        self.speed_mps = math.hypot(truth.vx, truth.vy) / 100
        if self.vision_up:
            frames, unknown = [mavlink.MAV_FRAME_LOCAL_NED] * 2, [math.nan] + [0.0] * 20
            speeds = (truth.vx / 100, truth.vy / 100, truth.vz / 100, *[math.nan] * 3)
            pose = (north, east, -self.height_m, truth.attitude_quaternion)
            self._camera.mav.odometry_send(0, *frames, *pose, *speeds, unknown, unknown, 0, 2, 100)

    def _every(self, period_s):
        due = self.now() >= self._due_s.get(period_s, 0)
        if due:
            self._due_s[period_s] = self.now() + period_s - 0.005
        return due

    def _sense(self):
        if self._every(1.0):
            self.ground.mav.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
            if not self._first_truth:
                self.command(
                    mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION, 25e3
                )
            if sitl.BUILD and not self.version:
                self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
        if not self._every(0.1):
            return
        if self.pilot_up:
            self.ground.mav.manual_control_send(1, 0, 0, 500, self.stick, 0)
        ranges = self.world.true_ranges(*self.place)
        self.nearest_wall_m = min(self.nearest_wall_m, ranges.min())
        self.track.append((self.now(), *self.place, self.height_m))
        if self.ranges_up and self._send_ranges:
            self._send_ranges(self.world.scan(ranges))
        heard = self.world.heard([(0.0, *self.place)])
        if self.radio_up:
            self.radio.write(f"{heard[0].rssi:.0f}\r\n".encode() if heard else b"# quiet\r\n")

    def command(self, command, *parameters):
        """From the ground station."""
        self.ground.mav.command_long_send(1, 1, command, 0, *(*parameters, *[0] * 7)[:7])
