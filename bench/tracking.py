"""Each recording is calibrated on its own survey, or tracked with no model, and always with the same
parameters. The error is the mean distance from each truth row to the device's latest fix. `bursts` is the
office's walks thinned to probe-request statistics. The peers are the dissertation's chain (`--tracker imm`),
the nodes' centroid weighted by 1 / range², and the 5 nearest fingerprints of the survey. The last two see
each link's mean over 5 s. The tracker's design and parameters were chosen with all these recordings in view,
beside held-out survey spots and simulations, so expect a new site to be somewhat worse.

The speed and memory runs are simulated: 90 m × 40 m, 7 nodes, each device heard every 3 s on average, from a
readings file to a fixes file. People stand for 10 minutes on average between walks. A time is processor time,
the least of three runs.
"""

import json
import logging
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench.measure import Cost, Figure, run
from bench.recordings import BURSTS, CAR_PARK, RECORDINGS, WALKS, Recording, centroid, fingerprints, located

TITLE = "Tracking"

# In metres, with a survey and without.
_TARGETS = {
    "office-ble walks": (1.45, 2.1),
    "office-ble bursts": (2.75, 4.18),
    "floor-wifi": (2.02, 3.91),
    "flat-wifi": (1.48, None),
    "lab-wifi": (1.07, None),
    "room-rfid": (0.87, None),
    "three-floors": (1.9, 4.6),
    "sparse-ble walks": (None, 4.48),
    "car-park": (None, None),
}
_SMOOTHED_TARGETS = {WALKS: 1.10, BURSTS: 2.05}
_MINUTES = 2


def figures() -> Iterator[Figure]:
    logging.disable(logging.WARNING)
    try:
        with tempfile.TemporaryDirectory() as name:
            yield from _accuracy(Path(name))
            yield from _cost(Path(name))
    finally:
        logging.disable(logging.NOTSET)


def _accuracy(folder: Path) -> Iterator[Figure]:
    within = []
    for recording in RECORDINGS:
        surveyed_m, unsurveyed_m = _TARGETS[str(recording)]
        if recording.surveyed:
            model = folder / f"{recording.folder}.json"
            if not model.exists():
                run(
                    "radiofix",
                    "calibrate",
                    recording.path("site.toml"),
                    recording.path("survey.csv"),
                    "-o",
                    model,
                )
            score, imm = (
                _score(recording, folder, "--model", model, "--tracker", name) for name in ("bayes", "imm")
            )
            nearest_m = recording.score(located(recording, fingerprints(recording))).mean_m
            peers = f"imm: {imm['mean_m']:.2f} m; fingerprints: {nearest_m:.2f} m"
            within.append(score["within_radius"])
            yield _figure(recording, "with its survey", score, surveyed_m, peers)
            if recording in _SMOOTHED_TARGETS:
                score = _score(recording, folder, "--model", model, "--smooth")
                yield _figure(
                    recording, "with its survey and `--smooth`", score, _SMOOTHED_TARGETS[recording]
                )
        score = _score(recording, folder)
        centroid_m = recording.score(located(recording, centroid(recording))).mean_m
        within.append(score["within_radius"])
        yield _figure(recording, "no model", score, unsurveyed_m, f"centroid: {centroid_m:.2f} m")
    mean = statistics.fmean(within)
    yield Figure(
        "truth within the radius, mean of the above unsmoothed",
        f"{mean:.1%}",
        "85% to 95%",
        0.85 <= mean <= 0.95,
    )


def _figure(
    recording: Recording, how: str, score: dict[str, Any], most_m: float | None, peers: str = ""
) -> Figure:
    measured = f"{score['mean_m']:.2f} m; {score['within_radius']:.0%} within the radius"
    if "right_floor" in score:
        measured += f"; {score['right_floor']:.0%} on the right floor"
    least = 0.75 if recording == CAR_PARK else 0.8
    met = score["within_radius"] >= least and score.get("right_floor", 1) >= 0.97
    target = f"≥ {least:.0%}" + (f", ≤ {most_m:.2f} m" if most_m else "")
    return Figure(
        f"{recording}, {how}", measured, target, met and score["mean_m"] <= (most_m or score["mean_m"]), peers
    )


def _score(recording: Recording, folder: Path, *options: object) -> dict[str, Any]:
    site, fixes = recording.path("site.toml"), folder / "fixes.csv"
    run("radiofix", "track", site, recording.path("{name}.csv"), *options, "-o", fixes)
    return json.loads(
        run("radiofix", "score", site, fixes, recording.path("{name}.truth.csv"), "--json").stdout
    )


def _cost(folder: Path) -> Iterator[Figure]:
    command = "radiofix track site.toml readings.csv --model model.json"
    for who, dwell_s, least in (
        ("1,000 devices", 600, 1.0),
        ("1,000 devices that never stand still", 1, 0.75),
    ):
        # In turn, so that a machine that slows for a while slows both.
        turns = [
            [_replay(folder, 1000, _MINUTES, dwell_s, "--tracker", name) for name in ("bayes", "imm")]
            for _ in range(3)
        ]
        ours, peer = (min(runs, key=lambda cost: cost.cpu_s) for runs in zip(*turns, strict=True))
        ratio, speed = peer.cpu_s / ours.cpu_s, _MINUTES * 60 / ours.cpu_s
        measured = f"{ratio:.2f} of imm's speed; {speed:.1f}× real time; {ours.peak_mb:.0f} MB"
        met = ratio >= least and ours.peak_mb <= 80
        yield Figure(who, measured, f"≥ {least}, ≤ 80 MB", met, f"imm: {peer.peak_mb:.0f} MB", command)
    for how, options in (("", ()), (" with `--smooth`", ("--smooth",))):
        short, long = (
            _replay(folder, 50, minutes, 600, *options) for minutes in (5 * _MINUTES, 20 * _MINUTES)
        )
        yield Figure(
            f"memory for {5 * _MINUTES} and {20 * _MINUTES} minutes of 50 devices{how}",
            f"{short.peak_mb:.1f} and {long.peak_mb:.1f} MB",
            "the same, within 5%",
            long.peak_mb <= short.peak_mb * 1.05,
        )


def _replay(folder: Path, devices: int, minutes: int, dwell_s: int, *options: object) -> Cost:
    folder = folder / f"{devices}-{minutes}-{dwell_s}"
    site, model = folder / "site.toml", folder / "model.json"
    if not folder.exists():
        crowd = ("--people", devices, "--randomising", 0, "--fixed", 0, "--passers", 0, "--burst-every", 3)
        run(
            "radiofix", "simulate", "building", "-o", folder, "--minutes", minutes, "--dwell", dwell_s, *crowd
        )
        run("radiofix", "calibrate", site, folder / "survey.csv", "-o", model)
    options = ("--model", model, *options, "-o", folder / "fixes.csv")
    return run("radiofix", "track", site, folder / "readings.csv", *options)
