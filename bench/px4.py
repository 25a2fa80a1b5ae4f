"""The installed `radiofix-edge seek` flies real PX4 SITL, with its SIH simulator and that simulator's own
sensor noise, on vision input with no GPS, in real time. The floor is a corridor 3 m wide with one corner.
Levels and ranges are simulated from the vehicle's true position, and distances are true ones, from its
centre. This section is measured only where `RADIOFIX_PX4` names a PX4 build, and it redraws the plot in
seeker.md.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from bench.measure import ROOT, Figure, Unavailable
from radiofix.core.seek.source import locate_source
from radiofix.formats.search_log import read_search_log
from radiofix_host.drawing import new_figure, save_figure
from radiofix_host.simulation.flight.plots import draw_paths, draw_search
from tests.hil import flights, sitl
from tests.hil.autopilot import LAND, POSITION
from tests.hil.rig import Rig

TITLE = "Flights of real PX4"
PLOT = ROOT / "docs/images/px4-flight.png"


def figures() -> Iterator[Figure]:
    if not sitl.BUILD:
        raise Unavailable("RADIOFIX_PX4 names no PX4 build")
    # SITL listens on every interface, so it gets a network with loopback alone.
    command = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$0" -m bench.px4', sys.executable]
    for line in subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout.splitlines():
        yield Figure(*json.loads(line))


@contextmanager
def _rig(*arguments: Any, **options: Any) -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder), *arguments, **options)) as rig:
        yield rig


def _walls(rig: Any) -> str:
    return f"nearest wall {rig.nearest_wall_m:.2f} m"


def _fly() -> Iterator[Figure]:
    with _rig() as rig:
        flown = flights.search(rig)
        yield Figure("PX4's version, as it reports it", rig.version)
        measured = (
            f"{flown['outcome']} after {flown['searched_s']:.0f} s; estimate {flown['error_m']:.1f} m off; "
            f"landed {flown['from_source_m']:.1f} m from the source; {_walls(rig)}"
        )
        reached = flown["arrived"] and flown["from_source_m"] <= 3
        yield Figure("belief, round the corner", measured, "arrives, within 3 m", bool(reached))
        rate_hz = flights.setpoints_per_s(rig)
        measured = f"{rate_hz:.1f} Hz; longest gap {flights.longest_gap_s(rig):.2f} s"
        yield Figure("setpoints", measured, "≥ 10 Hz", rate_hz >= 10)
        _draw(rig)
    with _rig("time_limit_s = 120", source=(9.0, 1.5)) as rig:
        flown = flights.search(rig, "--policy", "qlearn")
        measured = (
            f"{flown['outcome']} after {flown['searched_s']:.0f} s; "
            f"landed {flown['from_source_m']:.1f} m from the source; {_walls(rig)}"
        )
        yield Figure("qlearn, from 7.5 m away, for two minutes at most", measured, "lands", not rig.armed)
    with _rig() as rig:
        flown = flights.takeover(rig)
        kept = flown["mode"] == (POSITION, True) and not flown["orders"]
        measured = f"last setpoint {flown['silent_after_s']:.1f} s after the stick moved"
        measured += f"; {len(flown['orders'])} orders after it"
        yield Figure("the pilot takes over", measured, "the pilot keeps control", kept)
    with _rig() as rig:
        flown = flights.killed(rig)
        measured = (
            f"PX4 landed {flown['drift_m']:.1f} m further on, "
            f"and disarmed after {flown['down_after_s']:.0f} s; highest {flown['highest_m']:.1f} m"
        )
        landed = (LAND, True) in rig.modes and flown["highest_m"] < rig.site.seek.ceiling_m
        yield Figure("the companion is killed at speed, 1.5 m up", measured, "lands, with no climb", landed)


def _draw(rig: Any) -> None:
    samples = read_search_log(rig.logs / "flight-0001.csv")
    figure = new_figure(7.5, 7)
    figure.suptitle(f"belief on PX4 {rig.version} SITL, with no GPS")
    axes = figure.add_subplot()
    draw_search(axes, samples, locate_source(samples), rig.site)
    draw_paths(axes, [[(x, y) for _, x, y, _ in rig.track]], rig.world.source)
    PLOT.parent.mkdir(exist_ok=True)
    save_figure(figure, PLOT)


if __name__ == "__main__":
    for row in _fly():
        print(json.dumps(row), flush=True)
