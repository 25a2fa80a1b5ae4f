"""The room is the dissertation's, 8 m square, with 1 dB of noise unless stated. All of it is simulation,
except the office rows: those are the walks of Daniş, Naskali, Cemgil and Ersoy (Position-Annotated BLE RSSI
Dataset, CC0), with a model from that site's survey. An estimator's share within 1 m counts the places whose
RMSE over the trials is under 1 m. Times are processor time of the whole command.
"""

import json
import math
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby, product
from operator import attrgetter
from pathlib import Path

import numpy as np
import tomli_w

from bench.measure import ROOT, Figure, cpu_seconds, data, run
from radiofix.core.capture.windows import Window
from radiofix.core.mle import SILENT, Search
from radiofix.core.radio.link_model import LinkModel
from radiofix.core.radio.path_loss import PathLoss
from radiofix.core.site.geometry import Floor, Node
from radiofix.formats.fixes import Position, read_positions, stamp
from radiofix.formats.model import Model, load_model
from radiofix.formats.output import to_json
from radiofix.formats.settings import read_toml
from radiofix.formats.site import Site, load_site
from radiofix.formats.table import Problems
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.radios import link_model
from radiofix.pipeline.replay import windows_of
from radiofix.pipeline.trackers import make_tracker
from radiofix.pipeline.tracking import SiteTracker
from radiofix_host.editor.predictions import shading
from radiofix_host.planning.advice import Zoning, right_zone
from radiofix_host.planning.bound import bounds, quantile, scattered, share_within
from radiofix_host.planning.optimize import Optimizer
from radiofix_host.planning.trials import estimator_rmse
from radiofix_host.scoring import score_fixes
from radiofix_host.studies import mmwave, rfid, room

TITLE = "Planning"
CORNER = "examples/rfid-corner.toml"


def figures() -> Iterator[Figure]:
    for part in (_office, _walls, _speed, _coverage, _efficiency, _side_lobes, _optimizer):
        yield from part()


def _speed() -> Iterator[Figure]:
    peer = min(run("python", "-c", "import numpy").cpu_s for _ in range(3))
    usual = min((run("radiofix", "plan", ROOT / CORNER, "--json") for _ in range(3)), key=lambda c: c.cpu_s)
    fine = run("radiofix", "plan", ROOT / CORNER, "--json", "--cell", 0.01)
    plan, command = json.loads(usual.stdout), f"radiofix plan {CORNER}"
    coverage, median_m = 100 * plan["coverage"], plan["median_bound_m"]
    yield Figure(
        "rfid-corner: coverage and median bound",
        f"{coverage:.1f}%, {median_m:.4f} m",
        "97.2% ± 1, 0.308 m ± 3%",
        abs(coverage - 97.2) <= 1 and abs(median_m / 0.308 - 1) <= 0.03,
        command=command,
    )
    for what, cost, limit_s, flags in (
        ("a default plan", usual, 2, ""),
        ("a plan of 640,000 cells, bistatic", fine, 5, " --cell 0.01"),
    ):
        yield Figure(
            what,
            f"{cost.cpu_s:.2f} s, {cost.peak_mb:.0f} MB",
            f"under {limit_s} s and 500 MB",
            cost.cpu_s < limit_s and cost.peak_mb < 500,
            f"{cost.cpu_s / peer:.1f} × starting Python with numpy",
            command + flags,
        )


def _walls() -> Iterator[Figure]:
    walled = data("scenarios/large.toml")
    document = read_toml(walled)
    count = len(document.pop("walls"))
    with tempfile.TemporaryDirectory() as scratch:
        bare = Path(scratch) / "bare.toml"
        bare.write_text(tomli_w.dumps(document))
        for command in ("plan", "simulate building"):
            with_s, without_s = (
                run("radiofix", *command.split(), site, "-o", Path(scratch) / f"{command} {site.stem}").cpu_s
                for site in (walled, bare)
            )
            yield Figure(
                f"{len(document['nodes'])} nodes and {count} walls",
                f"{with_s:.1f} s",
                "at most 2.5 × the time without walls",
                with_s <= 2.5 * without_s,
                f"{with_s / without_s:.1f} × the same site without walls",
                f"radiofix {command} large.toml -o OUTPUT",
            )
    peer_s = min(run("python", "-c", "import numpy").cpu_s for _ in range(3))
    for path in (walled, ROOT / CORNER):
        shading_s = cpu_seconds(partial(_shade, path))
        yield Figure(
            f"the editor's server shades {path.name} anew, as a node is dragged",
            f"{shading_s:.2f} s",
            "under 1 s",
            shading_s < 1,
            f"{shading_s / peer_s:.1f} × starting Python with numpy",
        )


def _shade(path: Path) -> None:
    site = load_site(path)
    to_json(shading(site, Model(), site.kinds[0], ""))


def _coverage() -> Iterator[Figure]:
    for study, kind, most in ((rfid, "rfid", 2), (mmwave, "mmwave", 3)):
        gaps = [abs(row.ours - row.printed) for row in study.coverage_rows(room.cases(study.room_site, 0, 0))]
        yield Figure(
            f"{kind} coverage: the widest gap to {len(gaps)} printed values",
            f"{max(gaps):.1f} points",
            f"≤ {most}",
            max(gaps) <= most,
            command=f"radiofix reproduce {kind}",
        )


def _efficiency() -> Iterator[Figure]:
    corners = [Node(f"{x},{y}", x, y, 2.5) for x in (0, 8) for y in (0, 8)]
    models: dict[str, LinkModel] = {
        "wifi, four corners": PathLoss(Floor((0, 0, 8, 8)), corners),
        "rfid-corner": link_model(load_site(ROOT / CORNER), "rfid"),
        "mmwave-wall": link_model(mmwave.room_site(32), "mmwave"),
    }
    x, y = scattered(room.ROOM, 89)
    for name, model in models.items():
        model.sigma_db = 0.05
        bound_m = bounds(model, x, y).bound_m
        covered = np.isfinite(bound_m)
        ratio = float(np.median(estimator_rmse(model, x[covered], y[covered], 50) / bound_m[covered]))
        what = f"{name} at 0.05 dB: the search's RMSE over the bound, median of the floor"
        yield Figure(what, f"{ratio:.3f}", "0.9 to 1.1", abs(ratio - 1) <= 0.1)


def _side_lobes() -> Iterator[Figure]:
    model = link_model(mmwave.room_site(32), "mmwave")
    x, y = scattered(room.ROOM, 1597)
    bound_m, rmse_m = bounds(model, x, y).bound_m, estimator_rmse(model, x, y, 20)
    gap = 100 * (share_within(bound_m, 1) - share_within(rmse_m, 1))
    yield Figure(
        "mmWave, N = 32: the room within 1 m, estimator against bound, 20 trials at 1,597 places",
        f"{share_within(rmse_m, 1):.1%} against {share_within(bound_m, 1):.1%}",
        "within 3 points",
        abs(gap) <= 3,
        "printed: 80% against 93% (figure 3.5), 81% against 84% (figure 3.6)",
    )
    lost = (bound_m < 1) & (rmse_m >= 1)
    along_wall = np.arctan2(y, abs(x - 4)) < math.radians(10)
    yield Figure(
        "of the places that make that gap, those within 10° of the array's own line",
        f"{(lost & along_wall).sum()} of {lost.sum()}",
    )


def _optimizer() -> Iterator[Figure]:
    case = room.cases(rfid.room_site, 0, 0)
    for mode in rfid.MODES:
        layouts = product(rfid.PLACEMENTS, rfid.DOWNTILTS)
        best, placement, angle = max((case(mode, *each, 1000).within_1m("bound"), *each) for each in layouts)
        site = rfid.room_site(mode, "side", "π/4", 1000)
        placed = replace(site, nodes=tuple(Optimizer(site, [], site.nodes).run()))
        ours = room.Case(placed, 0, 0).within_1m("bound")
        yield Figure(
            f"four {mode} antennas placed on the walls, 1000 mW: floor with a bound under 1 m",
            f"{ours:.1%}",
            "above all nine printed layouts",
            ours > best,
            f"their best: {best:.1%} ({placement}, θ = {angle})",
            "radiofix plan SITE --optimize NEW_SITE",
        )


def _office() -> Iterator[Figure]:
    folder = data("office-ble")
    site = load_site(folder / "site.toml")
    with tempfile.TemporaryDirectory() as scratch:
        run("radiofix", "calibrate", site.path, folder / "survey.csv", "-o", Path(scratch) / "model.json")
        model = load_model(Path(scratch) / "model.json")
    surveyed = link_model(site, "wifi", model)
    truth = list(read_positions(folder / "walks.truth.csv"))
    x, y = np.array([(row.x, row.y) for row in truth]).T
    for name, radio in (("default settings", link_model(site, "wifi")), ("calibrated", surveyed)):
        median_m = quantile(bounds(radio, x, y).bound_m, 0.5)
        yield Figure(f"office-ble, {name}: median bound along the walks", f"{median_m:.2f} m")
    median_m = quantile(estimator_rmse(surveyed, x[::8], y[::8], 20), 0.5)
    yield Figure("office-ble, calibrated: the search's median RMSE there, in simulation", f"{median_m:.2f} m")
    predicted = right_zone(Zoning(site, "wifi", model, unknown_power=False).answers())
    yield Figure("office-ble, calibrated: right zone, as `plan` predicts it", f"{predicted:.0%}")
    window_s = site.tracking.window_s
    for name in ("walks", "bursts"):
        windows = list(
            windows_of(Inputs(site, [str(folder / f"{name}.csv")], Problems()), window_s, Problems())
        )
        tracker = SiteTracker(site, model, "bayes")
        fixes = {
            "the tracker": [stamp(fix, window_s) for window in windows for fix in tracker.update(window)]
        }
        heard = [(w.tick, device, each.levels) for w in windows for device, each in w.devices.items()]
        if name == "walks":
            levels = [
                np.array([each.get(link, (SILENT,))[0] for *_, each in heard]) for link in surveyed.links
            ]
            places = zip(heard, *Search(surveyed).locate_many(levels), strict=True)
            fixes["each window alone"] = [
                Position((tick + 1) * window_s, device, *place) for (tick, device, _), *place in places
            ]
        nodes = np.mean([len(each) for *_, each in heard])
        share = _right_zone_alone(site, model, windows, list(read_positions(folder / f"{name}.truth.csv")))
        yield Figure(f"office-ble {name}: right zone, measured for each window alone", f"{share:.0%}")
        for method, found in fixes.items():
            score = score_fixes(site.floors, found, read_positions(folder / f"{name}.truth.csv"))
            yield Figure(
                f"office-ble {name} ({nodes:.1f} nodes a window): measured error of {method}",
                f"mean {score.mean_m:.2f} m, nine in ten within {score.p90_m:.2f} m",
            )


def _right_zone_alone(site: Site, model: Model, windows: list[Window], truth: list[Position]) -> float:
    """Each device takes a new name in each window, as a phone does for each burst."""
    tracker, window_s, right = make_tracker("bayes", site, "wifi", model), site.tracking.window_s, []
    paths = {
        device: np.array([(row.time, row.x, row.y) for row in rows]).T
        for device, rows in groupby(sorted(truth, key=attrgetter("device", "time")), attrgetter("device"))
    }
    for window in windows:
        renamed = {f"{window.tick} {id}": heard for id, heard in window.devices.items() if id in paths}
        for fix in tracker.update(Window(window.tick, renamed)):
            times, *path = paths[fix.device.partition(" ")[2]]
            x, y = (float(np.interp((window.tick + 0.5) * window_s, times, each)) for each in path)
            right.append(fix.zone == site.floor.zone_at(x, y))
    return float(np.mean(right))
