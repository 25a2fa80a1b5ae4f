"""People per zone, in periods of 300 s. The error is the mean absolute error, and a missing row counts as 0.

*Lab* is 13 days of probe requests with head counts from one room, recorded by Tomáš Frýza at Brno University
of Technology (tomas-fryza/probe-request-project, MIT). The counter is calibrated on nine days and scored on
the other four, and so is its peer: the period's distinct addresses, scaled by a fitted line. The overlay lays
the last of those four on the first, with their addresses as they are, and compares the mean count while both
are occupied with that of the busier day alone. Much of the lab's evidence comes from its desktops, which are
on only during classes. The form of the calibration was worked out on this lab, so expect less elsewhere.

*Real phones* are six recorded one at a time by Giovanni Baccichet (GiovanniBaccichet/ProbingPatternsDataset,
GPL-3.0); the default rate and its spread come from them. *Untidy sites* are made-up crowds, each with one
habit, and were used in developing the counter. Neither has a model.

*Simulation* is the 8-zone floor with 40 people, 80% of whose phones randomise, 4 fixed devices and 60
passers-by an hour. The counter is calibrated on two hours of one day, and scored on two hours of another.
"""

import struct
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean, linear_regression

from bench.measure import Figure, data, run
from radiofix.core.counting.counter import Count
from radiofix.formats.counts import Heads, read_heads
from radiofix.formats.head_counts import Truth, read_truth
from radiofix.formats.model import Model, load_model
from radiofix.formats.readings import Reading
from radiofix.formats.site import Site, load_site, parse_site
from radiofix.formats.table import Problems
from radiofix.pipeline.calibration import calibrate
from radiofix.pipeline.counting import count_all, count_windows, make_counter, placed_windows
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.replay import windows_of
from radiofix_host.calibration.people import fit_people
from radiofix_host.simulation.building import Building, Crowd
from radiofix_host.studies.wifi_floor import study_site

TITLE = "Counting people"
_SEEDS = (1, 2, 3)
_FRESH_SEEDS = (101, 102, 103, 104)
_WEEK_S = 7 * 86400
# Each folder, what happens in it, and the error allowed.
_UNTIDY = {
    "plain": ("15 people", 2),
    "four-columns": ("the same, with no `random` column", 2),
    "clocks": ("the same, with two wrong clocks", 2),
    "street": ("0, then 5 people, on a busy street", 1.5),
    "seated": ("10 people who sit for three hours, and two printers", 1),
    "real-phones": ("12 people with real phones' frames", 3),
    "joined": ("8 joined phones that never probe", 1),
    "other-tools": ("6 people", 2),
}


def figures() -> Iterator[Figure]:
    for part in (_lab, _real_phones, _untidy_sites, _simulation, _floors_and_street):
        yield from part()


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
        cost = run("radiofix", "count", site.path, lab / "check", "--model", model_path, "-o", counts_path)
        reading = run(
            "radiofix", "convert", lab / "check", "--node", "lab", "-o", Path(folder, "readings.csv")
        )
        occupied, empty, within = _errors(read_heads(counts_path), truth)
        model = load_model(model_path)
    readings = list(Inputs(site, [lab / "check"], Problems()))
    peer = _errors(_scaled_addresses(site, lab, readings, truth), truth)
    command = "radiofix calibrate SITE fit --people TRUTH -o MODEL; radiofix count SITE check --model MODEL"
    for what, error, limit, other in (("occupied", occupied, 2.0, peer[0]), ("empty", empty, 0.15, peer[1])):
        peer_text = f"addresses scaled by a fitted line: {other:.2f}"
        yield Figure(
            f"Lab, error when {what}", f"{error:.2f} people", f"≤ {limit}", error <= limit, peer_text, command
        )
    met = 0.85 <= within <= 0.95
    yield Figure("Lab, occupied periods within the interval", f"{within:.0%}", "85 to 95%", met)
    rise, phones_rise = _overlay(site, model, readings, truth)
    yield Figure("Lab, count with two days overlaid", f"× {rise:.2f}", "≥ × 1.5", rise >= 1.5)
    what = "Lab, with only the second day's randomised addresses overlaid"
    yield Figure(what, f"× {phones_rise:.2f}", "≥ × 1.5", phones_rise >= 1.5)
    occupied, empty, within = _errors(_count(site, None, readings), truth)
    yield Figure("Lab, uncalibrated: occupied, empty, within", f"{occupied:.2f}, {empty:.2f}, {within:.0%}")
    ratio = f"{cost.cpu_s / reading.cpu_s:.1f} × converting the same captures to CSV"
    yield Figure("Lab, time to count four days", f"{cost.cpu_s:.1f} s in {cost.peak_mb:.0f} MB", peer=ratio)


def _addresses(readings: Iterable[Reading]) -> dict[int, int]:
    """The distinct addresses in each period."""
    found = defaultdict(set)
    for reading in readings:
        found[int(reading.time // 300) * 300].add(reading.device)
    return defaultdict(int, {time: len(each) for time, each in found.items()})


def _scaled_addresses(site: Site, lab: Path, readings: list[Reading], truth: Truth) -> Iterator[Heads]:
    taught, seen = read_truth(site, lab / "fit.truth.csv", Problems()), _addresses(readings)
    addresses = _addresses(Inputs(site, [lab / "fit"], Problems()))
    slope, intercept = linear_regression([addresses[time] for time, _ in taught], list(taught.values()))
    return (Heads(time, zone, max(slope * seen[time] + intercept, 0.0)) for time, zone in truth)


def _real_phones() -> Iterator[Figure]:
    site, people, addresses = load_site(data("single-phones/site.toml")), [], []
    for path in sorted(data("single-phones").glob("*.csv")):
        readings = list(Inputs(site, [path], Problems()))
        people.append(fmean(row.people for row in _count(site, None, readings)))
        addresses.append(fmean(_addresses(readings).values()) * site.count.burst_every_s / 300)
    measured, peer = (
        f"{fmean(each):.2f} ({min(each):.2f} to {max(each):.2f})" for each in (people, addresses)
    )
    met = max(people) <= 2 and 0.6 <= fmean(people) <= 1.4
    target = "0.6 to 1.4, and none above 2"
    yield Figure("Real phones, people for each", measured, target, met, f"each address a burst: {peer}")


def _untidy_sites() -> Iterator[Figure]:
    for name, (what, allowed) in _UNTIDY.items():
        folder = data("field") / name
        site = load_site(folder / "site.toml")
        truth = read_truth(site, folder / "people.truth.csv", Problems())
        paths = sorted(folder.glob("*.pcap")) or [folder / "readings.csv"]
        rows = _count(site, None, list(Inputs(site, paths, Problems())))
        found = {(row.time, row.zone): row.people for row in rows}
        error = fmean(abs(found.get(key, 0.0) - people) for key, people in truth.items())
        yield Figure(f"Untidy sites, error: {what}", f"{error:.2f} people", f"≤ {allowed}", error <= allowed)


def _shop(floors: int) -> Site:
    """20 m × 12 m, with four nodes on each floor, and slabs that take only 10 dB."""
    places = [(floor, x, y) for floor in range(floors) for x in (2, 18) for y in (2, 10)]
    return parse_site(
        {
            "bounds": [0, 0, 20, 12],
            "slab_loss_db": 10,
            "floors": [{"id": f"f{floor}", "elevation": 3.5 * floor} for floor in range(floors)],
            "nodes": [
                {"id": f"n{f}-{x}-{y}", "position": [x, y, 2.5], "floor": f"f{f}"} for f, x, y in places
            ],
        }
    )


def _in_the_shop(floors: int, seed: int, people: int, passers_per_hour: float) -> tuple[float, float]:
    """The building's mean count, and its passers-by an hour, over half an hour."""
    site = _shop(floors)
    crowd = Crowd(people, passers_per_hour=passers_per_hour, burst_every_s=site.count.burst_every_s)
    rows = list(_count(site, None, list(Building(site, crowd, 1800, seed).readings())))
    return floors * fmean(row.people for row in rows), fmean(row.passers_by for row in rows)


def _floors_and_street() -> Iterator[Figure]:
    shares = [_in_the_shop(3, seed, 30, 60)[0] / _in_the_shop(1, seed, 30, 60)[0] for seed in _FRESH_SEEDS]
    yield Figure(
        f"Simulation, 30 people on three floors with 10 dB slabs, against one ({len(shares)} buildings)",
        f"× {min(shares):.2f} to × {max(shares):.2f}",
        "× 0.9 to × 1.1",
        all(0.9 <= share <= 1.1 for share in shares),
    )
    for passers in (0, 600):
        found = [_in_the_shop(1, seed, 10, passers)[1] for seed in _FRESH_SEEDS]
        what = f"Simulation, passers-by an hour, with 10 people inside and {passers} an hour passing"
        yield Figure(what, f"{min(found):.0f} to {max(found):.0f}")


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
        "ours": make_counter(
            site, replace(model, people=fit_people(site, fit_day, fit_truth, model=model).model)
        ),
        "uncalibrated": make_counter(site, model),
        "tracks": make_counter(site, method="tracks"),
        "unfiltered": make_counter(replace(site, count=replace(site.count, stay_s=0)), method="tracks"),
    }
    return {name: _errors(count_all(counter, day), truth) for name, counter in counters.items()}
