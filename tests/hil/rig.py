"""A flight on the bench: an autopilot, the bridge of `simulate sitl`, a ground station with its pilot, and
the companion.

With RADIOFIX_PX4 set the autopilot is real PX4 SITL. Otherwise it is the built-in one, and time is simulated
unless a test asks for the installed command.
"""

import math
import time
from contextlib import ExitStack, closing

from radiofix.drivers.mavlink import Link, mavlink
from radiofix.drivers.ports import open_port
from radiofix.formats.site import load_site
from radiofix_host.simulation.flight.phone import STEADY
from radiofix_host.simulation.sitl.autopilot import Autopilot, cable
from radiofix_host.simulation.sitl.bridge import Bridge, Scene
from tests.hil import sitl, wires
from tests.hil.companion import Command, Loop
from tests.support import ROOT

CORNER = (ROOT / "examples/corner.toml").read_text()
START, SOURCE = (1.5, 1.5), (14.5, 9.0)
# Neither the site's axes nor PX4's north lie along the nose.
HEADING_DEG = 30.0
_TICK_S = 0.05


class Rig(Bridge):
    def __init__(
        self,
        folder,
        seek="",
        site=CORNER,
        source=SOURCE,
        parameters=(),
        real_time=False,
        habits=STEADY,
        gps=False,
    ):
        self.folder, self.logs, self._site_file = folder, folder / "flights", folder / "site.toml"
        self._site_file.write_text(f"{site}\n[seek]\n{seek}\n")
        self.site, self.source = load_site(self._site_file), source
        self._real_time, self._simulated_s = real_time or bool(sitl.BUILD), 0.0
        self._stack = ExitStack()
        ports = (sitl.ONBOARD_PORT, sitl.GROUND_PORT) if sitl.BUILD else [wires.free_udp_port() for _ in "ab"]
        onboard = self._open(f"udpin:127.0.0.1:{ports[0]}")
        self.ground = Link(self._open(f"udpin:127.0.0.1:{ports[1]}"), 255, 190)
        self.autopilot = None
        if sitl.BUILD:
            self._stack.enter_context(sitl.px4_sitl(folder / "px4", {}))
        else:
            links = [Link(self._open(f"udpout:127.0.0.1:{port}"), 1, 1) for port in ports]
            self.autopilot = Autopilot(links, {}, self.now(), yaw_rad=0.0 if gps else 0.7)
        radio = self._stack.enter_context(closing(wires.Terminal()))
        scene = Scene(self.site, START, 90.0 if gps else HEADING_DEG, source, habits, gps, seed=1)
        super().__init__(scene, onboard, cable()[0], radio, {"COM_RC_LOSS_T": 2.0, **dict(parameters)})
        # Whether the pilot's transmitter is on, and how far its yaw stick is pushed.
        self.pilot_up, self.stick = True, 0
        # What has happened: the companion's messages, and the ground station's texts and modes.
        self.sent, self.texts, self.modes = [], [], []
        self.seeker = None
        self.send_ranges = lambda scan: None

    place = property(lambda self: self.truth.place)
    height_m = property(lambda self: self.truth.height_m)
    speed_mps = property(lambda self: self.truth.speed_mps)
    nose_rad = property(lambda self: self.truth.nose_rad)

    def add_setting(self, line):
        self._site_file.write_text(f"{self._site_file.read_text()}{line}\n")
        self.site = load_site(self._site_file)

    def _open(self, link):
        return self._stack.enter_context(closing(open_port(link)))

    def close(self):
        self._stack.close()

    def now(self):
        return time.monotonic() if self._real_time else self._simulated_s

    def launch(self, *flags, policy=None, link="udp", sensor="obstacles", view_deg=360, in_process=False):
        """Starts the companion. `policy` is an object of the test's own."""
        self.until(lambda: self.modes and self.is_ready, "the autopilot", 60)
        arguments = [self._site_file, "--autopilot", self._lay_link(link), "--logs", self.logs]
        arguments += [
            "--levels",
            f"serial:{self.radio.device}",
            "--ranges",
            self._fit_sensor(sensor, view_deg),
        ]
        arguments += ["--start", "{},{}".format(*START), *flags]
        arguments += [] if self.site.seek.fence_deg else ["--heading", self.scene.heading_deg]
        arguments = list(map(str, arguments))
        if self._real_time and not (policy or in_process):
            self.seeker = Command(arguments, self.folder)
        else:
            self.seeker = Loop(arguments, policy, self.now)
        self._stack.callback(self.seeker.close)
        return self.seeker

    def _lay_link(self, kind):
        if kind == "udp":
            number = wires.free_udp_port()
            self.companion.port = self._open(f"udpout:127.0.0.1:{number}")
            return f"udpin:127.0.0.1:{number}"
        self.companion.port = self._stack.enter_context(
            closing(wires.TcpServer() if kind == "tcp" else wires.Terminal())
        )
        return (
            f"tcp:127.0.0.1:{self.companion.port.number}"
            if kind == "tcp"
            else f"serial:{self.companion.port.device}:921600"
        )

    def _fit_sensor(self, kind, view_deg):
        if kind == "lidar":
            usb = self._stack.enter_context(closing(wires.Terminal()))
            self.send_ranges = lambda scan: usb.write(wires.lidar_turn(scan, self.nose_rad))
            return f"ld19:{usb.device}"
        if kind == "sonars":
            number = wires.free_udp_port()
            ring = Link(self._open(f"udpout:127.0.0.1:{number}"), 1, mavlink.MAV_COMP_ID_PERIPHERAL)
            self.send_ranges = lambda scan: wires.send_sonar_ring(ring.mav, scan, self.nose_rad)
            return f"udpin:127.0.0.1:{number}"
        self.send_ranges = lambda scan: self.send_obstacle_distance(scan, view_deg)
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
        result = self.until(self.seeker.result, "the companion to end", timeout_s)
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
        self._mind_the_ground_station()
        self.step(self.now())
        if self.seeker:
            self.seeker.step()
            self.relay_orders()

    def relay_orders(self):
        orders = super().relay_orders()
        self.sent += [(self.now(), message) for message in orders]
        return orders

    def _mind_the_ground_station(self):
        for message in self.ground.receive():
            if message.get_type() == "STATUSTEXT":
                self.texts.append(message.text.strip())
            elif message.get_type() == "HEARTBEAT" and message.get_srcComponent() == 1:
                armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
                mode = (message.custom_mode >> 16 & 0xFF, message.custom_mode >> 24)
                if self.modes[-1:] != [(mode, armed)]:
                    self.modes.append((mode, armed))
        if self._every(0.9, self.now()):
            self.ground.mav.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        if self.pilot_up and self._every(0.09, self.now()):
            self.ground.mav.manual_control_send(1, 0, 0, 500, self.stick, 0)

    def command(self, command, *parameters):
        """From the ground station."""
        self.ground.mav.command_long_send(1, 1, command, 0, *(*parameters, *[0] * 7)[:7])
