"""The public Python interface, as docs/api.md describes it. Every other module is internal."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from radiofix.core.capture.windows import Window
from radiofix.core.counting.counter import Count
from radiofix.core.radio.link_model import LinkModel, Tunable
from radiofix.core.site.geometry import Floor, Node
from radiofix.errors import InputError, RadiofixError
from radiofix.formats import fixes as fix_files
from radiofix.formats import readings as reading_files
from radiofix.formats.fixes import Position
from radiofix.formats.model import Model, load_model, save_model
from radiofix.formats.readings import Reading
from radiofix.formats.site import KINDS, Site, load_site
from radiofix.formats.table import Problems
from radiofix.formats.text import StrPath
from radiofix.options import TRACKERS
from radiofix.pipeline.calibration import Calibration
from radiofix.pipeline.counting import count_windows
from radiofix.pipeline.health.check import check_nodes
from radiofix.pipeline.health.report import NodeReport
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.learning.calibrating import calibrate_from
from radiofix.pipeline.radios import check_model
from radiofix.pipeline.replay import windows_of
from radiofix.pipeline.smoothing import fixes_of
from radiofix_host.planning.plan import make_plan
from radiofix_host.scoring import Score, score_fixes

__all__ = [
    "Calibration",
    "Count",
    "InputError",
    "LinkModel",
    "Model",
    "NodeReport",
    "Position",
    "RadiofixError",
    "Reading",
    "Score",
    "Site",
    "Tunable",
    "calibrate",
    "check",
    "count",
    "load_model",
    "load_site",
    "plan",
    "read_positions",
    "read_readings",
    "read_survey",
    "save_model",
    "score",
    "track",
    "with_radio",
]


def read_readings(site: Site, *inputs: StrPath, secrets: StrPath | None = None) -> Iterator[Reading]:
    """Readings files, captures, databases and folders of them, as one stream in order of time."""
    problems = Problems()
    yield from Inputs(site, inputs, problems, secrets)
    problems.warn()


def read_survey(path: StrPath) -> Iterator[tuple[Reading, float, float]]:
    """Each reading of a survey, with the x and y where its device was."""
    problems = Problems()
    yield from reading_files.read_survey(path, problems)
    problems.warn()


def read_positions(path: StrPath, *, time_zone: str = "") -> Iterator[Position]:
    """The rows of a fixes file or of a position truth file, whose local times are in the IANA `time_zone`."""
    problems = Problems()
    yield from fix_files.read_positions(path, problems, time_zone)
    problems.warn()


def calibrate(
    site: Site, survey: Iterable[Reading | tuple[Reading, float, float]], model: Model | None = None
) -> Calibration:
    """Fits every radio that the rows cover, and learns by itself from plain readings. It updates `model`."""
    problems = Problems()
    result = calibrate_from(site, survey, model, problems)
    problems.warn()
    return result


def check(site: Site, readings: Iterable[Reading], model: Model | None = None) -> list[NodeReport]:
    """How each node stands, as `radiofix check` says it."""
    problems = Problems()
    reports = check_nodes(site, reading_files.usable_readings(readings, problems), model, problems=problems)
    problems.warn()
    return reports


def track(
    site: Site,
    readings: Iterable[Reading],
    model: Model | None = None,
    *,
    tracker: str = "bayes",
    smooth: bool = False,
) -> Iterator[Position]:
    """A fix for each window in which a device is heard, as `radiofix track` writes it."""
    _check_choice("tracker", tracker, TRACKERS)
    problems, window_s = Problems(), site.tracking.window_s
    for fix in fixes_of(site, model, _windows(site, readings, problems), problems, tracker, smooth):
        yield fix_files.stamp(fix, window_s)
    problems.warn()


def count(
    site: Site, readings: Iterable[Reading], model: Model | None = None, *, every_s: int = 300
) -> Iterator[Count]:
    """The people in each zone and period, as `radiofix count` writes them."""
    if every_s not in range(1, 86401):
        raise InputError(f"every_s is {every_s!r}, and must be a whole number from 1 to 86400")
    problems = Problems()
    yield from count_windows(site, model, _windows(site, readings, problems), every_s)
    problems.warn()


def score(site: Site, fixes: Iterable[Position], truth: Iterable[Position]) -> Score:
    """Compares each true position with its device's latest fix at or before it."""
    return score_fixes(site.floors, fixes, truth)


def plan(
    site: Site, model: Model | None = None, *, kind: str = "wifi", unknown_power: bool = False
) -> dict[str, Any]:
    """What `radiofix plan --json` prints, with infinity in place of null."""
    _check_choice("kind", kind, KINDS)
    check_model(site, model or Model())
    return make_plan(site, kind, model, unknown_power).as_json()


def with_radio(site: Site, radio: Callable[..., LinkModel], *, kind: str = "wifi") -> Site:
    """A copy of the site whose nodes of that kind follow `radio(floor, nodes, **tunables)`."""
    _check_choice("kind", kind, KINDS)
    settings = getattr(site, kind)

    def link_model(_: object, floor: Floor, nodes: list[Node], folder: Path, **fitted: float) -> LinkModel:
        return radio(floor, nodes, **fitted)

    own = type("OwnRadio", (type(settings),), {"link_model": link_model})
    return replace(site, **{kind: own(**vars(settings))})


def _windows(site: Site, readings: Iterable[Reading], problems: Problems) -> Iterator[Window]:
    return windows_of(reading_files.usable_readings(readings, problems), site.tracking.window_s, problems)


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}, and must be one of {', '.join(choices)}")
