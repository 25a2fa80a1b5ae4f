"""Fits a model to a survey (readings with x and y), or with --people to head counts.

Plain readings of the site's RFID reference tags serve as a survey too.
With --model the new fit is added to an earlier model, so that one file holds both.

Example:
  radiofix calibrate site.toml survey.csv -o model.json
  radiofix calibrate site.toml day1.pcap day2.pcap --people heads.csv --model model.json -o model.json
"""

import argparse
import logging
import math
import sys
from collections.abc import Iterator
from dataclasses import replace

from radiofix import options
from radiofix.formats.model import Model, load_model, save_model
from radiofix.formats.output import refuse_overwrite
from radiofix.formats.readings import SurveyRow, read_survey
from radiofix.formats.site import Site, load_site
from radiofix.formats.table import Problems
from radiofix.pipeline.inputs import Inputs

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    options.add_inputs(parser)
    parser.add_argument("--people", metavar="TRUTH", help="head counts: time,zone,people")
    options.add_model(parser)
    options.add_output(parser, "MODEL")


def run(args: argparse.Namespace) -> int:
    site = load_site(args.site)
    model = replace(load_model(args.model), site=site.name)
    problems = Problems()
    inputs = Inputs(site, args.inputs, problems, args.secrets)
    refuse_overwrite(args.output, [args.site, args.people, *(source.path for source in inputs.sources)])
    if args.people:
        from radiofix_host.calibration.people import calibrate_people

        model = replace(model, people=calibrate_people(site, inputs, args.people, model, problems))
    else:
        model = _with_survey(site, model, inputs, problems)
    save_model(model, args.output)
    problems.warn()
    return 0


def _with_survey(site: Site, model: Model, inputs: Inputs, problems: Problems) -> Model:
    from radiofix.pipeline.calibration import calibrate
    from radiofix_host.terminal import progress

    with progress("calibrating", total=None):
        result = calibrate(site, _survey_rows(site, inputs, problems), problems)
    print("\n".join(result.lines), file=sys.stderr)
    for warning in result.warnings:
        log.warning("warning: %s", warning)
    return replace(model, radios=model.radios | result.model.radios)


def _survey_rows(site: Site, inputs: Inputs, problems: Problems) -> Iterator[SurveyRow]:
    places, node_ids = site.rfid.reference_places(), [node.id for node in site.nodes]
    for source in inputs.sources:
        for row in read_survey(source.path, problems, bool(places), node_ids):
            reading, x, y = row
            if not math.isnan(x + y):
                yield row
            elif reading.device in places:
                yield SurveyRow(reading, *places[reading.device], row.floor)
