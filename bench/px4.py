"""The installed `radiofix-edge seek` flies real PX4 SITL, with its SIH simulator and that simulator's own
sensor noise, in real time. The floor is `examples/corner.toml`, a corridor 3 m wide, or an open field for
GPS. Levels and ranges come from the bridge of `radiofix simulate sitl`, and distances are true ones, from the
vehicle's centre. Each row is one flight. This section is measured only where `RADIOFIX_PX4` names a PX4
build, and it redraws the plot in the guide.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from bench import px4_process
from bench.measure import BIN, ROOT, Figure, Unavailable
from radiofix.core.seek.source import locate_source
from radiofix.drivers.ports import open_port
from radiofix.formats.search_log import read_search_log
from radiofix.formats.site import load_site
from radiofix_host.drawing import new_figure, save_figure
from radiofix_host.simulation.flight.phone import STEADY, Habits, Point
from radiofix_host.simulation.flight.plots import draw_paths, draw_search
from radiofix_host.simulation.sitl.bridge import Bridge, Scene

TITLE = "Flights of real PX4"
PLOT = ROOT / "docs/images/px4-flight.png"
_START, _SOURCE = (1.5, 1.5), (14.5, 9.0)
_FIELD = "bounds = [-4, -4, 26, 20]\n[seek]\nheight_m = 5\nceiling_m = 8\n"


def figures() -> Iterator[Figure]:
    if not px4_process.BUILD:
        raise Unavailable("RADIOFIX_PX4 names no PX4 build")
    # SITL listens on every interface, so it gets a network with loopback alone.
    command = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$0" -m bench.px4', sys.executable]
    for line in subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout.splitlines():
        yield Figure(*json.loads(line))


class _Flight:
    def __init__(self, bridge: Bridge, seeker: "subprocess.Popen[bytes]", folder: Path) -> None:
        self.bridge, self.seeker, self.stem = bridge, seeker, folder / "flight-0001"

    def until(self, done: Callable[[], object], limit_s: float = 1300) -> float:
        """Gives the time that it took."""
        started_s = time.monotonic()
        while not done():
            if time.monotonic() - started_s > limit_s:
                raise RuntimeError(f"the flight is stuck: {self.result()}")
            time.sleep(0.01)
            self.bridge.step(time.monotonic())
        return time.monotonic() - started_s

    def wait(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end_s)

    def until_cruising(self) -> None:
        truth = self.bridge.truth
        self.until(lambda: truth.place[0] > _START[0] + 2 and truth.speed_mps > 0.6, 240)

    def result(self) -> dict[str, Any]:
        return {**json.loads(self.stem.with_suffix(".json").read_text()), **self.bridge.summary()}

    def finish(self) -> dict[str, Any]:
        self.until(lambda: self.bridge.armed, 240)
        flown_s = self.until(lambda: not self.bridge.armed)
        self.until(lambda: self.seeker.poll() is not None, 60)
        return self.result() | {"flown_s": flown_s}


@contextmanager
def _flight(site: str, habits: Habits = STEADY, gps: bool = False) -> Iterator[_Flight]:
    with ExitStack() as stack:
        folder, port = Path(stack.enter_context(tempfile.TemporaryDirectory())), px4_process.free_udp_ports(2)
        (folder / "site.toml").write_text(site)
        stack.enter_context(px4_process.px4_sitl(folder / "px4", {}))
        links = (
            f"udpin:127.0.0.1:{px4_process.ONBOARD_PORT}",
            *(f"udpout:127.0.0.1:{port + k}" for k in (0, 1)),
        )
        autopilot, companion, radio = (stack.enter_context(closing(open_port(link))) for link in links)
        scene = Scene(load_site(folder / "site.toml"), _START, 90, _SOURCE, habits, gps)
        flags = f"--autopilot udpin:127.0.0.1:{port} --levels udpin:127.0.0.1:{port + 1} --logs . --arm"
        command = [str(BIN / "radiofix-edge"), "seek", "site.toml", *flags.split(), "--heading=90"]
        seeker = subprocess.Popen(
            [*command, "--start={},{}".format(*_START)], cwd=folder, stdout=subprocess.DEVNULL
        )
        stack.enter_context(seeker)
        stack.callback(seeker.kill)
        yield _Flight(Bridge(scene, autopilot, companion, radio), seeker, folder)


def _account(result: dict[str, Any], estimate: Point) -> str:
    return (
        "{outcome}, down after {flown_s:.0f} s; estimate {0:.1f} m off, radius {radius_m:.1f} m; "
        "landed {from_source_m:.1f} m from the source and {from_start_m:.1f} m from the start"
    ).format(math.dist(estimate, _SOURCE), **result)


def _searches(corner: str) -> Iterator[Figure]:
    with _flight(corner + '[seek]\nafter_search = "home"\n', Habits(burst_every_s=20)) as flight:
        result = flight.finish()
        measured = (
            f"{_account(result, (result['x'], result['y']))}; nearest wall {result['nearest_wall_m']} m"
        )
        met = result["arrived"] and result["home"] and result["from_start_m"] < 1.5
        yield Figure("on vision, a burst every 20 s, then home", measured, "arrives, and lands at home", met)
        _draw(flight)
    with _flight(_FIELD, gps=True) as flight:
        result = flight.finish()
        measured = _account(result, flight.bridge.truth.on_site(result["lat"], result["lon"]))
        met = result["arrived"] and result["from_source_m"] >= 1
        yield Figure("on GPS, from 5 m up, judged by its latitude and longitude", measured, "arrives", met)


def _faults(corner: str) -> Iterator[Figure]:
    with _flight(corner) as flight:
        flight.until_cruising()
        flight.bridge.vision_up = False
        flight.wait(0.7)
        flight.bridge.vision_up = True
        result = flight.finish()
        measured = "{outcome}; landed {from_source_m:.1f} m from the source; nearest wall {nearest_wall_m} m"
        yield Figure("vision pauses for 0.7 s", measured.format(**result), "arrives", result["arrived"])
    for what, fault in (("vision is lost", _blind), ("the companion is killed", _kill)):
        with _flight(corner) as flight:
            flight.until_cruising()
            place, seen = flight.bridge.truth.place, len(flight.bridge.track)
            fault(flight)
            wall_m, track = flight.finish()["nearest_wall_m"], flight.bridge.track[seen:]
            highest_m = max(height_m for *_, height_m in track)
            measured = f"landed {math.dist(place, track[-1][1:3]):.1f} m further on; "
            measured += f"highest {highest_m:.1f} m; nearest wall {wall_m} m"
            settings = flight.bridge.scene.site.seek
            met = highest_m < settings.ceiling_m and wall_m > settings.radius_m
            yield Figure(f"{what} at speed, 1.5 m up", measured, "lands, with no climb", met)


def _blind(flight: _Flight) -> None:
    flight.bridge.vision_up = False


def _kill(flight: _Flight) -> None:
    flight.seeker.kill()


def _draw(flight: _Flight) -> None:
    samples = read_search_log(flight.stem.with_suffix(".csv"))
    figure = new_figure(7.5, 7)
    figure.suptitle("PX4 SITL finds a phone that bursts, and flies home")
    axes = figure.add_subplot()
    draw_search(axes, samples, locate_source(samples), flight.bridge.scene.site)
    draw_paths(axes, [[(x, y) for _, x, y, _ in flight.bridge.track]], _SOURCE)
    save_figure(figure, PLOT)


if __name__ == "__main__":
    site = (ROOT / "examples/corner.toml").read_text()
    for rows in (_searches, _faults):
        for row in rows(site):
            print(json.dumps(row), flush=True)
