"""A Kalman step is a prediction and an update, timed in processor seconds beside filterpy on the same model.
The heap is that of MicroPython's 64-bit Unix build, whose objects are twice the size of a board's, with
`gc.threshold(8192)`; it holds the code and 50 devices that seven nodes hear three times in every window.
The study is a simulation, [as near to the print as its text allows](wifi-study.md). The office walks are
calibrated on their survey.
"""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter

from bench.measure import BIN, DATA, ROOT, Figure, Unavailable, cpu_seconds, run
from radiofix.core.classic.kalman import Kalman

TITLE = "The dissertation's WiFi trackers"
_STEPS = 5000
_STUDY_RUNS = 200
_VARIANT_RUNS = 50
_VARIANTS = ("--exponent 3", "--no-fading", "--speed 1", "--hold 3")


def figures() -> Iterator[Figure]:
    yield from _kalman()
    yield _heap()
    yield from _study()
    if (DATA / "office-ble").exists():
        yield from _office_walks()


def _kalman() -> Iterator[Figure]:
    places = np.random.default_rng(0).uniform(0, 40, (_STEPS, 2))
    pairs = places.tolist()
    ours, theirs = Kalman(0.0, 0.0, 1.0, 1.0), KalmanFilter(4, 2)
    theirs.x, theirs.F, theirs.H, theirs.R = (
        np.zeros(4),
        np.eye(4) + np.eye(4, k=2),
        np.eye(2, 4),
        9 * np.eye(2),
    )
    theirs.Q = Q_continuous_white_noise(2, 1.0, 0.05, block_size=2, order_by_dim=False)

    def step_ours() -> None:
        for x, y in pairs:
            ours.predict(1.0, 0.05)
            ours.update(x, y, 9.0)

    def step_theirs() -> None:
        for place in places:
            theirs.predict()
            theirs.update(place)

    our_us, their_us = (cpu_seconds(work) / _STEPS * 1e6 for work in (step_ours, step_theirs))
    speed = their_us / our_us
    peer = f"filterpy: {their_us:.1f} µs"
    yield Figure("a Kalman step", f"{our_us:.2f} µs, {speed:.0f}× as fast", "≥ 10×", speed >= 10, peer)
    gap = float(np.abs(theirs.x - (ours.x, ours.y, ours.vx, ours.vy)).max())
    yield Figure("its state's distance from filterpy's", f"{gap:.0e}", "≤ 1e-9", gap <= 1e-9)


def _heap() -> Figure:
    if not (BIN / "micropython").exists():
        raise Unavailable("MicroPython is not installed")
    cases = ROOT / "tests" / "micropython"
    arguments = (cases / "run_case.py", ROOT / "edge", cases, "crowded_heap")

    def fits(heap_kb: int) -> bool:
        command = [BIN / "micropython", "-X", f"heapsize={heap_kb}K", *arguments]
        return subprocess.run(list(map(str, command)), capture_output=True).returncode == 0

    least_kb = next(heap_kb for heap_kb in range(96, 1024, 8) if fits(heap_kb))
    what = "least MicroPython heap for windows, LLS and IMM on 50 devices"
    return Figure(what, f"{least_kb} KB", "≤ 192 KB", least_kb <= 192)


def _study() -> Iterator[Figure]:
    arguments: tuple[str, ...] = ("reproduce", "wifi", "--runs", str(_STUDY_RUNS))
    for name, found in json.loads(run("radiofix", *arguments, "--json").stdout)["methods"].items():
        printed = ""
        if found["printed_median_rmse_m"]:
            printed = f"printed: {found['printed_median_rmse_m']:.2f} m, {found['printed_right_zone']:.1%}"
        yield Figure(
            f"section 4.6.1, {name}: median RMSE, right zone",
            f"{found['median_rmse_m']:.2f} m, {found['right_zone']:.1%}",
            peer=printed,
            command=" ".join(("radiofix", *arguments)),
        )
    for variant in _VARIANTS:
        arguments = ("reproduce", "wifi", "--runs", str(_VARIANT_RUNS), *variant.split())
        methods = json.loads(run("radiofix", *arguments, "--json").stdout)["methods"]
        errors = (f"{methods[name]['median_rmse_m']:.2f} m" for name in ("raw", "kalman, model 2", "imm"))
        what = "the same, changed in one way: raw, kalman, imm"
        yield Figure(what, ", ".join(errors), command=" ".join(("radiofix", *arguments)))


def _office_walks() -> Iterator[Figure]:
    office = DATA / "office-ble"
    site = office / "site.toml"
    with tempfile.TemporaryDirectory() as folder:
        model, fixes = Path(folder, "model.json"), Path(folder, "fixes.csv")
        run("radiofix", "calibrate", site, office / "survey.csv", "-o", model)
        for name in ("raw", "kalman", "imm"):
            run(
                "radiofix",
                "track",
                site,
                office / "walks.csv",
                "--model",
                model,
                "--tracker",
                name,
                "-o",
                fixes,
            )
            score = json.loads(
                run("radiofix", "score", site, fixes, office / "walks.truth.csv", "--json").stdout
            )
            yield Figure(
                f"office walks, {name}: mean error, share within the radius",
                f"{score['mean_m']:.2f} m, {score['within_radius']:.0%}",
                command=f"radiofix track --tracker {name}",
            )
