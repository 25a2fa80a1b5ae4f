"""Real recordings, each calibrated on its own survey and tracked with the same defaults. The error is the
mean distance from each truth row to the device's latest fix. The peer is the dissertation's chain, `--tracker
imm`, with the same model. `bursts` is the office's walks thinned to probe-request statistics.

The recordings are office-ble (Daniş, Naskali, Cemgil and Ersoy, Position-Annotated BLE RSSI Dataset) and
floor-wifi (Bi et al., SODIndoorLoc). The speed and memory runs are simulated: 90 m × 40 m, 7 nodes, each
device heard every 3 s on average, from a readings file to a fixes file. People stand for 10 minutes on
average between walks. A time is processor time, the least of three runs.
"""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench.measure import Cost, Figure, data, run

TITLE = "Tracking"

# The site, the recording, whether it is calibrated, and the target in metres.
_RECORDINGS = (
    ("office-ble", "walks", True, 1.45),
    ("office-ble", "bursts", True, 2.65),
    ("floor-wifi", "spots", True, 2.30),
    ("office-ble", "walks", False, 2.5),
)
_MINUTES = 2


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        yield from _accuracy(Path(name))
        yield from _cost(Path(name))


def _accuracy(folder: Path) -> Iterator[Figure]:
    for name, recording, calibrated, target_m in _RECORDINGS:
        site, model = data(name) / "site.toml", folder / f"{name}.json"
        if not model.exists():
            run("radiofix", "calibrate", site, data(name) / "survey.csv", "-o", model)
        options = ["--model", model] if calibrated else []
        ours, peer = (
            _score(site, recording, folder, *options, "--tracker", tracker) for tracker in ("bayes", "imm")
        )
        what = f"{name} {recording}" + ("" if calibrated else ", no survey")
        command = f"radiofix track site.toml {recording}.csv" + (" --model model.json" if calibrated else "")
        mean_m, within = ours["mean_m"], ours["within_radius"]
        yield Figure(
            f"{what}: mean error",
            f"{mean_m:.2f} m",
            f"≤ {target_m:.2f} m",
            mean_m <= target_m,
            f"imm: {peer['mean_m']:.2f} m",
            command,
        )
        target, met = ("80% to 97%", 0.8 <= within <= 0.97) if calibrated else ("", None)
        yield Figure(f"{what}: truth within `radius_m`", f"{within:.0%}", target, met)


def _score(site: Path, recording: str, folder: Path, *options: object) -> dict[str, Any]:
    fixes, truth = folder / "fixes.csv", site.with_name(f"{recording}.truth.csv")
    run("radiofix", "track", site, site.with_name(f"{recording}.csv"), *options, "-o", fixes)
    return json.loads(run("radiofix", "score", site, fixes, truth, "--json").stdout)


def _cost(folder: Path) -> Iterator[Figure]:
    crowd, peer = _replay(folder, 1000, _MINUTES), _replay(folder, 1000, _MINUTES, "imm")
    walkers = _replay(folder, 1000, _MINUTES, dwell_s=1)
    speed, peer_speed, walking_speed = (_MINUTES * 60 / cost.cpu_s for cost in (crowd, peer, walkers))
    command = "radiofix track site.toml readings.csv --model model.json"
    yield Figure(
        "1,000 devices: speed",
        f"{speed:.1f}× real time",
        "≥ 10×",
        speed >= 10,
        f"imm: {peer_speed:.1f}×",
        command,
    )
    yield Figure("1,000 devices that never stand still: speed", f"{walking_speed:.1f}× real time")
    memory = f"{crowd.peak_mb:.0f} MB"
    yield Figure(
        "1,000 devices: memory", memory, "≤ 120 MB", crowd.peak_mb <= 120, f"imm: {peer.peak_mb:.0f} MB"
    )
    few, long = _replay(folder, 100, _MINUTES), _replay(folder, 100, 10 * _MINUTES)
    ratio = crowd.cpu_s / few.cpu_s
    yield Figure("time for 1,000 devices over that for 100", f"{ratio:.1f}×", "≤ 11×", ratio <= 11)
    yield Figure(
        f"memory for {_MINUTES} and {10 * _MINUTES} minutes of 100 devices",
        f"{few.peak_mb:.1f} and {long.peak_mb:.1f} MB",
        "the same, within 2%",
        long.peak_mb <= few.peak_mb * 1.02,
    )


def _replay(folder: Path, devices: int, minutes: int, tracker: str = "bayes", dwell_s: int = 600) -> Cost:
    folder = folder / f"{devices}-{minutes}-{dwell_s}"
    site, model = folder / "site.toml", folder / "model.json"
    if not folder.exists():
        crowd = ("--people", devices, "--randomising", 0, "--fixed", 0, "--passers", 0, "--burst-every", 3)
        run(
            "radiofix", "simulate", "building", "-o", folder, "--minutes", minutes, "--dwell", dwell_s, *crowd
        )
        run("radiofix", "calibrate", site, folder / "survey.csv", "-o", model)
    options = ("--model", model, "--tracker", tracker, "-o", folder / "fixes.csv")
    runs = [run("radiofix", "track", site, folder / "readings.csv", *options) for _ in range(3)]
    return min(runs, key=lambda cost: cost.cpu_s)
