"""A learned model is made from a recording's readings alone, and the same recording is then tracked with it.
The peer is tracking with no model. The faults are laid over the office's walks, which are tracked and checked
with the model from its survey; there the peer is the recording without the fault. Gains are drawn evenly
within ±8 dB. The parameters of learning and of the checks were chosen with these recordings in view.

The recordings are office-ble (Daniş, Naskali, Cemgil and Ersoy), floor-wifi and three-floors (Bi et al.),
room-rfid (Rozenboom and Nye), flat-wifi (Feng, Nguyen and Luo), lab-wifi (Sadowski, Spachos and Plataniotis),
sparse-ble (Taşkan) and car-park (Pettorru, Pilloni and Martalò). The shop with wrong clocks is made up. The
day is simulated on the office's 12 nodes: 200 devices that each send a burst every two minutes.
"""

import csv
import io
import logging
import math
import random
import statistics
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from bench.measure import Figure, data, run
from radiofix.formats.readings import ReadingsWriter
from radiofix.pipeline.health.check import check_nodes
from radiofix.pipeline.learning.calibrating import calibrate_from
from radiofix_host import api
from radiofix_host.api import Model, Position, Reading, Site
from radiofix_host.simulation.building import Building, Crowd

TITLE = "Calibration without places, and node checks"

_WALKS = ("office-ble", "walks")
_OTHERS = (
    ("office-ble", "bursts"),
    ("floor-wifi", "spots"),
    ("three-floors", "spots"),
    ("room-rfid", "spots"),
    ("flat-wifi", "spots"),
    ("lab-wifi", "spots"),
    ("sparse-ble", "walks"),
    ("car-park", "spots"),
)
_DRAWS = range(100, 106)
_FAR_APART_M = 6.0


class Recording(NamedTuple):
    site: Site
    readings: list[Reading]
    truth: list[Position]

    def score(self, model: Model | None) -> api.Score:
        return api.score(self.site, api.track(self.site, self.readings, model), self.truth)

    def learned(self) -> Model:
        return calibrate_from(self.site, self.readings).model

    def faults(self, model: Model | None) -> dict[str, str]:
        return {each.id: each.fault for each in check_nodes(self.site, self.readings, model) if each.fault}

    def changed(self, change: Callable[[Reading], Reading | None]) -> "Recording":
        return self._replace(readings=[each for each in map(change, self.readings) if each])

    def louder(self, gains_db: Mapping[str, float]) -> "Recording":
        return self.changed(lambda each: each._replace(rssi=each.rssi + gains_db.get(each.node, 0)))

    def scattered(self, seed: int) -> "Recording":
        draw = random.Random(seed)
        return self.louder({node.id: draw.uniform(-8, 8) for node in self.site.nodes})

    def with_fault(self, fault: str, *ids: str) -> "Recording":
        changes: dict[str, Callable[[Reading], Reading | None]] = {
            "loud": lambda each: each._replace(rssi=each.rssi + 12),
            "stuck": lambda each: each._replace(rssi=-50),
            "silent": lambda each: None,
            "moved": lambda each: each._replace(node=ids[each.node == ids[0]]),
        }
        return self.changed(lambda each: changes[fault](each) if each.node in ids else each)


def figures() -> Iterator[Figure]:
    logging.disable(logging.WARNING)
    try:
        yield from _learned_walks()
        yield from _learned_elsewhere()
        yield from _bad_nodes()
        yield from _clean_nodes()
    finally:
        logging.disable(logging.NOTSET)
    yield from _clocks()
    with tempfile.TemporaryDirectory() as folder:
        yield from _day(Path(folder))


def _recording(name: str, part: str) -> Recording:
    site = api.load_site(data(name) / "site.toml")
    truth = list(api.read_positions(data(name) / f"{part}.truth.csv"))
    return Recording(site, list(api.read_readings(site, data(name) / f"{part}.csv")), truth)


@cache
def _surveyed(name: str) -> Model | None:
    survey = data(name) / "survey.csv"
    site = api.load_site(data(name) / "site.toml")
    return api.calibrate(site, api.read_survey(survey)).model if survey.exists() else None


def _spread(errors_m: list[float]) -> str:
    return f"{statistics.fmean(errors_m):.2f} m ({min(errors_m):.2f} to {max(errors_m):.2f})"


def _learned_walks() -> Iterator[Figure]:
    walks, command = _recording(*_WALKS), "radiofix calibrate site.toml walks.csv"
    score = walks.score(walks.learned())
    peer = f"no model: {walks.score(None).mean_m:.2f} m"
    met = score.mean_m <= 1.55
    yield Figure("office walks, learned: mean error", f"{score.mean_m:.2f} m", "≤ 1.55 m", met, peer, command)
    yield Figure("office walks, learned: truth within `radius_m`", f"{score.within_radius:.0%}")
    draws = [walks.scattered(seed) for seed in _DRAWS]
    errors_m = [each.score(each.learned()).mean_m for each in draws]
    peer = f"no model: {_spread([each.score(None).mean_m for each in draws])}"
    what = f"the same with gains of ±8 dB, {len(draws)} draws"
    yield Figure(what, _spread(errors_m), "≤ 1.6 m", max(errors_m) <= 1.6, peer)
    for device in dict.fromkeys(each.device for each in walks.truth):
        own = Recording(
            walks.site,
            [each for each in walks.readings if each.device == device],
            [each for each in walks.truth if each.device == device],
        )
        rest = walks._replace(readings=[each for each in walks.readings if each.device != device])
        error = f"{own.score(rest.learned()).mean_m:.2f} m"
        yield Figure(
            f"`{device}`, left out of the learning", error, peer=f"no model: {own.score(None).mean_m:.2f} m"
        )


def _learned_elsewhere() -> Iterator[Figure]:
    unchanged = []
    for name, part in _OTHERS:
        recording = _recording(name, part)
        if (model := recording.learned()).radios:
            ours, peer = (recording.score(each).mean_m for each in (model, None))
            met = ours <= 1.05 * peer
            yield Figure(
                f"{name} {part}, learned", f"{ours:.2f} m", "≤ 1.05×", met, f"no model: {peer:.2f} m"
            )
        else:
            unchanged.append(f"{name} {part}")
    yield Figure("recordings from which nothing is kept, so that the error is the same", ", ".join(unchanged))


def _bad_nodes() -> Iterator[Figure]:
    walks, model = _recording(*_WALKS), _surveyed(_WALKS[0])
    clean, nodes = f"clean: {walks.score(model).mean_m:.2f} m", walks.site.nodes
    singles = [(node.id,) for node in nodes]
    pairs = [
        (a.id, b.id) for a, b in combinations(nodes, 2) if math.dist((a.x, a.y), (b.x, b.y)) > _FAR_APART_M
    ]
    for fault, words, ids, cases in (
        ("loud", "12 dB loud", ("sensor10",), singles),
        ("stuck", "stuck at −50 dBm", ("sensor10",), singles),
        ("silent", "missing", ("sensor10",), singles),
        ("moved", "swapped", ("sensor10", "sensor32"), pairs),
    ):
        error_m = walks.with_fault(fault, *ids).score(model).mean_m
        yield Figure(
            f"{' and '.join(ids)} {words}: mean error", f"{error_m:.2f} m", "≤ 1.8 m", error_m <= 1.8, clean
        )
        some = cases if cases is singles else cases[::3]
        named, unaided = (
            sum(walks.with_fault(fault, *case).faults(each) == dict.fromkeys(case, fault) for case in tried)
            for each, tried in ((model, cases), (None, some))
        )
        what = f"{words}, each {'node' if cases is singles else 'pair over 6 m apart'}: named, and no other"
        measured, peer = f"{named} of {len(cases)}", f"with no model: {unaided} of {len(some)}"
        yield Figure(what, measured, "all", named == len(cases), peer, "radiofix check site.toml walks.csv")
    errors_m = [walks.scattered(seed).score(model).mean_m for seed in _DRAWS]
    what = f"gains of ±8 dB since the survey, {len(errors_m)} draws: mean error"
    yield Figure(what, _spread(errors_m), "≤ 1.8 m", max(errors_m) <= 1.8, clean)


def _clean_nodes() -> Iterator[Figure]:
    accused = set()
    for name, part in (_WALKS, *_OTHERS):
        recording = _recording(name, part)
        for model in (None, _surveyed(name)) if _surveyed(name) else (None,):
            accused |= {f"{name} {id} ({fault})" for id, fault in recording.faults(model).items()}
    what = "nodes named in the recordings as they are, with and without a model"
    yield Figure(what, ", ".join(sorted(accused)) or "none", "≤ 1", len(accused) <= 1)


def _clocks() -> Iterator[Figure]:
    shop = data("field") / "clocks"
    counted = run("radiofix", "count", shop / "site.toml", shop / "readings.csv").stdout
    ours, truth = (
        {(float(row["time"]), row["zone"]): float(row["people"]) for row in csv.DictReader(io.StringIO(text))}
        for text in (counted, (shop / "people.truth.csv").read_text())
    )
    error = statistics.fmean(abs(ours.get(key, 0) - people) for key, people in truth.items())
    what = f"clocks 95 s fast and 240 s slow: error in a count of {statistics.fmean(truth.values()):.0f}"
    yield Figure(what, f"{error:.1f} people", "≤ 2", error <= 2)


def _day(folder: Path) -> Iterator[Figure]:
    site, readings = data(_WALKS[0]) / "site.toml", folder / "readings.csv"
    crowd = Crowd(200, randomising=0, fixed_devices=0, passers_per_hour=0, burst_every_s=120)
    with readings.open("w", newline="") as stream:
        writer = ReadingsWriter(stream)
        for reading in Building(api.load_site(site), crowd, 86400).readings():
            writer.write(reading)
    learning = run("radiofix", "calibrate", site, readings, "-o", folder / "model.json")
    ratio = learning.cpu_s / run("radiofix", "track", site, readings, "-o", folder / "fixes.csv").cpu_s
    yield Figure("a day: time to learn, over time to track", f"{ratio:.1f}×", "≤ 5×", ratio <= 5)
    yield Figure("a day: memory to learn", f"{learning.peak_mb:.0f} MB", "< 400 MB", learning.peak_mb < 400)
