"""The two commands of the guide."""

import json
import shlex
import subprocess
from contextlib import ExitStack, closing

import pytest

from bench.px4_process import free_udp_ports
from radiofix.drivers.mavlink import Link, mavlink
from radiofix.drivers.ports import open_port
from radiofix.formats.site import load_site
from radiofix_host.simulation.sitl.autopilot import cable
from radiofix_host.simulation.sitl.bridge import Bridge, Scene
from tests.hil import sitl
from tests.support import BIN, ROOT, radiofix, radiofix_edge

CORNER = ROOT / "examples/corner.toml"


@pytest.mark.slow
def test_it_prints_the_command_that_flies_a_search_which_a_ground_station_sees(tmp_path):
    port, site = free_udp_ports(3), tmp_path / "my site.toml"
    site.write_text("bounds = [0, 0, 9, 3]\n[seek]\nheight_m = 1")
    ground_port = sitl.GROUND_PORT if sitl.BUILD else port + 2
    flags = f"--start 1.5,1.5 --source 4,1.5 --json --port {port} --ground-port {ground_port}".split()
    with ExitStack() as stack:
        ground = Link(stack.enter_context(closing(open_port(f"udpin:127.0.0.1:{ground_port}"))), 255, 190)
        if sitl.BUILD:
            stack.enter_context(sitl.px4_sitl(tmp_path / "px4", {"SDLOG_MODE": 0}))
        command = [
            BIN / "radiofix",
            "simulate",
            "sitl",
            site,
            *flags,
            *([] if sitl.BUILD else ["--built-in"]),
        ]
        world = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        )
        stack.callback(world.kill)
        told = next(line for line in world.stderr if "radiofix-edge" in line)
        assert json.loads(radiofix_edge(*shlex.split(told)[1:], cwd=tmp_path).stdout)["arrived"]
        assert 1 < json.loads(world.communicate(timeout=30)[0])["from_source_m"] < 3.5
        assert "HEARTBEAT" in {message.get_type() for message in ground.receive()}
    if sitl.BUILD:
        assert "Offboard, armed" in radiofix("report", next((tmp_path / "px4").rglob("*.ulg"))).stdout


def test_without_px4_it_offers_the_built_in_autopilot():
    port = free_udp_ports(3)
    flags = f"--source 14.5,9 --wait 1 --port {port} --autopilot udpin:127.0.0.1:{port + 2}"
    assert "--built-in" in radiofix("simulate", "sitl", CORNER, *flags.split(), status=1).stderr


def test_a_vehicle_that_is_no_simulator_gets_no_parameter_and_no_vision():
    near, far = cable()
    bridge = Bridge(Scene(load_site(CORNER), (1.5, 1.5), 90, (14.5, 9)), near, cable()[0], cable()[0])
    vehicle = Link(far, 1, 1)
    for second in range(10):
        vehicle.mav.heartbeat_send(mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, 0, 0, 3)
        bridge.step(second)
    assert {message.get_type() for message in vehicle.receive()} == {"COMMAND_LONG"} and not bridge.is_ready
