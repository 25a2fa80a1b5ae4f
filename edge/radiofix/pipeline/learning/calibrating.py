"""Calibration from whatever there is: a survey, tapped spots, readings with no places, an earlier model."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from radiofix.formats.model import Model
from radiofix.formats.problems import Problems
from radiofix.formats.readings import Reading
from radiofix.formats.site import Site
from radiofix.pipeline.calibration import MIN_SPOTS, Calibration, Survey, SurveyRow
from radiofix.pipeline.learning import learn
from radiofix.pipeline.ordering import sorted_on_disk
from radiofix.pipeline.replay import windows_of

# From so many spots a survey stands by itself, and learning starts from it. Fewer only pin the learning down.
_FULL_SURVEY_SPOTS = 20
# Beside a survey, fewer readings than this with no place are only rows that somebody left blank.
_FEWEST_UNPLACED = 200


def calibrate_from(
    site: Site,
    rows: Iterable[Reading | SurveyRow],
    model: Model | None = None,
    problems: Problems | None = None,
    in_step: Iterable[Reading] | None = None,
    show: Callable[[float], None] = lambda share: None,
) -> Calibration:
    """The result holds what `model` had too. `in_step` is the rows once more, in order and with their clocks
    put right. Without it they are sorted on disk."""
    problems = Problems() if problems is None else problems
    survey, result = Survey(site, problems), Calibration(replace(model or Model(), site=site.name))
    unplaced = _set_apart(rows, survey)
    first = list(islice(unplaced, _FEWEST_UNPLACED))
    if not first or (survey.rows and len(first) < _FEWEST_UNPLACED):
        problems.note("readings with no x and y skipped", "", len(first))
        return _joined(result, survey.calibrate())
    with tempfile.TemporaryFile() as scratch:
        # Either way, the rows are read to their end here, which completes the survey.
        if in_step is None:
            in_order = sorted_on_disk(chain(first, unplaced), scratch)
            in_step = chain([next(in_order)], in_order)
        else:
            sum(1 for _ in unplaced)
        if not survey.rows:
            result.lines.append(
                "no row has an x and a y, so this is no survey: learning from the levels alone"
            )
        spots = {kind: len(gatherer) for kind, gatherer in survey.gatherers.items() if len(gatherer)}
        if full := [kind for kind, count in spots.items() if count >= _FULL_SURVEY_SPOTS]:
            result = _joined(result, survey.calibrate(full))
        tapped = {kind: survey.gatherers[kind].spots() for kind in spots if kind not in full}
        learned = learn(
            site, windows_of(in_step, site.tracking.window_s, problems), result.model, tapped, show
        )
    if survey.rows and not learned.model.radios:
        # The survey is then all there is, and what learning lacks is no news.
        learned = Calibration(Model(), ["the readings with no place add nothing to the survey"])
    result = _joined(result, learned)
    unused = [kind for kind in tapped if spots[kind] >= MIN_SPOTS and kind not in learned.model.radios]
    if unused or (survey.rows and not full and not learned.model.radios):
        result = _joined(result, survey.calibrate(unused))
    return result


def _set_apart(rows: Iterable[Reading | SurveyRow], survey: Survey) -> Iterator[Reading]:
    for row in rows:
        if isinstance(row, Reading):
            yield row
        else:
            survey.add(row)


def _joined(earlier: Calibration, later: Calibration) -> Calibration:
    model = replace(earlier.model, radios=earlier.model.radios | later.model.radios)
    return Calibration(model, earlier.lines + later.lines, earlier.warnings + later.warnings)
