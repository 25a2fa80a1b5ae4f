"""People per zone, in periods of 300 s. The error is the mean absolute error, and a missing row counts as 0.

*Lab* is 13 days of probe requests with head counts from one room, recorded by Tomáš Frýza at Brno University
of Technology (tomas-fryza/probe-request-project, MIT). The counter is calibrated on nine days and scored on
the other four. The overlay lays the first and last of those four on top of each other, with their addresses
as they are, and compares the mean count while both are occupied with that of the busier day alone. Much of
the lab's evidence comes from its desktops, which are on only during classes.

*Simulation* is the 8-zone floor with 40 people, 80% of whose phones randomise, 4 fixed devices and 60
passers-by an hour. The counter is calibrated on two hours of one day, and scored on two hours of another.
"""

import struct
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from bench.measure import Figure, data, run
from radiofix.core.counting.counter import Count
from radiofix.formats.counts import Heads, read_heads
from radiofix.formats.head_counts import Truth, read_truth
from radiofix.formats.model import Model, load_model
from radiofix.formats.readings import Reading
from radiofix.formats.site import Site, load_site
from radiofix.formats.table import Problems
from radiofix.pipeline.calibration import calibrate
from radiofix.pipeline.counting import count_windows, make_counter, placed_windows
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.replay import windows_of
from radiofix_host.calibration.people import fit_people
from radiofix_host.simulation.building import Building, Crowd
from radiofix_host.studies.wifi_floor import study_site

TITLE = "Counting people"
_SEEDS = (1, 2, 3)
_WEEK_S = 7 * 86400


def figures() -> Iterator[Figure]:
    yield from _lab()
    yield from _simulation()


def _errors(rows: Iterable[Count | Heads], truth: Truth) -> tuple[float, float, float]:
    """The error when occupied and when empty, and the share of occupied periods within the interval."""
    found = {(int(row.time), row.zone): row for row in rows}
    pairs = [(found.get(key, Heads(*key, 0.0)), people) for key, people in truth.items()]
    return (
        fmean(abs(row.people - people) for row, people in pairs if people),
        fmean(row.people for row, people in pairs if not people),
        fmean(row.low <= people <= row.high for row, people in pairs if people),
    )


def _lab() -> Iterator[Figure]:
    lab = data("lab-probes")
    site = load_site(lab / "site.toml")
    truth = read_truth(site, lab / "check.truth.csv", Problems())
    with tempfile.TemporaryDirectory() as folder:
        model_path, counts_path = Path(folder, "model.json"), Path(folder, "counts.csv")
        run(
            "radiofix",
            "calibrate",
            site.path,
            lab / "fit",
            "--people",
            lab / "fit.truth.csv",
            "-o",
            model_path,
        )
        run("radiofix", "count", site.path, lab / "check", "--model", model_path, "-o", counts_path)
        occupied, empty, within = _errors(read_heads(counts_path), truth)
        model = load_model(model_path)
    readings = list(Inputs(site, [lab / "check"], Problems()))
    addresses = defaultdict(set)
    for reading in readings:
        addresses[int(reading.time // 300) * 300].add(reading.device)
    peer = _errors((Heads(time, "lab", len(each)) for time, each in addresses.items()), truth)
    command = "radiofix calibrate SITE fit --people TRUTH -o MODEL; radiofix count SITE check --model MODEL"
    for what, error, limit, other in (("occupied", occupied, 2.0, peer[0]), ("empty", empty, 0.15, peer[1])):
        peer_text = f"counting addresses: {other:.2f}"
        yield Figure(
            f"Lab, error when {what}", f"{error:.2f} people", f"≤ {limit}", error <= limit, peer_text, command
        )
    yield Figure("Lab, occupied periods within the interval", f"{within:.0%}", "≥ 80%", within >= 0.8)
    rise, phones_rise = _overlay(site, model, readings, truth)
    yield Figure("Lab, count with two days overlaid", f"× {rise:.2f}", "≥ × 1.5", rise >= 1.5)
    yield Figure("Lab, with only the second day's randomised addresses overlaid", f"× {phones_rise:.2f}")
    occupied, empty, within = _errors(_count(site, None, readings), truth)
    yield Figure("Lab, uncalibrated: occupied, empty, within", f"{occupied:.2f}, {empty:.2f}, {within:.0%}")


def _count(site: Site, model: Model | None, readings: list[Reading]) -> Iterator[Count]:
    return count_windows(site, model, windows_of(readings, site.tracking.window_s, Problems()))


def _overlay(site: Site, model: Model, readings: list[Reading], truth: Truth) -> tuple[float, float]:
    both = [time for (time, zone), people in truth.items() if people and truth.get((time + _WEEK_S, zone))]
    # Pseudonyms differ from day to day, so the later day is read again with its clock put back a week.
    later = sorted(data("lab-probes/check").glob("*.pcap"))[-1]
    with tempfile.TemporaryDirectory() as folder:
        moved = Path(folder, later.name)
        moved.write_bytes(_put_back(later.read_bytes(), _WEEK_S))
        second = list(Inputs(site, [moved], Problems()))
    means = []
    phones = [reading for reading in second if reading.random]
    for heard in (readings, second, sorted(readings + second), sorted(readings + phones)):
        people = {row.time: row.people for row in _count(site, model, heard)}
        means.append(fmean(people.get(time, 0.0) for time in both))
    return means[2] / max(means[:2]), means[3] / max(means[:2])


def _put_back(pcap: bytes, by_s: int) -> bytes:
    moved, start = bytearray(pcap), 24
    while start < len(moved):
        seconds, _, length = struct.unpack_from("<III", moved, start)
        struct.pack_into("<I", moved, start, seconds - by_s)
        start += 16 + length
    return bytes(moved)


def _simulation() -> Iterator[Figure]:
    scores: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    for seed in _SEEDS:
        for name, score in _simulated_scores(seed).items():
            scores[name].append(score)
    ours, uncalibrated, tracks, unfiltered = (
        [fmean(column) for column in zip(*each, strict=True)] for each in scores.values()
    )
    gain = min(tracks[0], unfiltered[0]) / ours[0]
    yield Figure(
        f"Simulation, error per occupied zone ({len(_SEEDS)} buildings)",
        f"{ours[0]:.2f} people, {gain:.1f} × as accurate",
        "≥ 2 ×",
        gain >= 2,
        f"tracked devices: {tracks[0]:.2f}; with no filter for passers-by: {unfiltered[0]:.2f}",
        "radiofix count SITE readings.csv --model MODEL [--method tracks]",
    )
    yield Figure(
        "Simulation, error per empty zone", f"{ours[1]:.2f} people", peer=f"tracked: {tracks[1]:.2f}"
    )
    yield Figure("Simulation, occupied periods within the interval", f"{ours[2]:.0%}")
    yield Figure("Simulation, uncalibrated, error per occupied zone", f"{uncalibrated[0]:.2f} people")


def _simulated_scores(seed: int) -> dict[str, tuple[float, float, float]]:
    site = study_site()
    crowd = Crowd(people=40, randomising=0.8, fixed_devices=4, passers_per_hour=60, come_and_go=True)
    days = [Building(site, crowd, 7200, seed, day=day) for day in (0, 1)]
    model = calibrate(site, days[0].survey()).model
    fit_day, day = (
        list(placed_windows(site, model, windows_of(each.readings(), site.tracking.window_s, Problems())))
        for each in days
    )
    fit_truth, truth = ({(int(time), zone): n for time, zone, n in each.people()} for each in days)
    counters = {
        "ours": make_counter(site, Model(people=fit_people(site, fit_day, fit_truth).model)),
        "uncalibrated": make_counter(site),
        "tracks": make_counter(site, method="tracks"),
        "unfiltered": make_counter(replace(site, count=replace(site.count, stay_s=0)), method="tracks"),
    }
    return {
        name: _errors([row for placed in day for row in counter.update(*placed)] + counter.flush(), truth)
        for name, counter in counters.items()
    }
