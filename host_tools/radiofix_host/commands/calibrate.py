"""Fits a model to a survey, to readings with no places at all, or with --people to head counts.

Rows with x and y are a survey, and so are plain readings of the site's RFID reference tags. From the other
rows it learns by itself: carry a phone or a beacon round the floor for five minutes, or let the site run for
a day. It keeps only what helps, and says what that was. With --model it brings an earlier model up to date.

Example:
  radiofix calibrate site.toml survey.csv -o model.json
  radiofix calibrate site.toml walk.csv -o model.json
  radiofix calibrate site.toml day1.pcap day2.pcap --people heads.csv --model model.json -o model.json
"""

import argparse
import logging
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import replace

from radiofix import options
from radiofix.formats.model import Model, load_model, save_model
from radiofix.formats.problems import Problems
from radiofix.formats.readings import Reading, SurveyRow
from radiofix.formats.site import Site, load_site
from radiofix.pipeline.inputs import Inputs

log = logging.getLogger(__name__)

_ROWS_PER_SHOW = 2000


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
    if args.people:
        from radiofix_host.calibration.people import calibrate_people

        model = replace(model, people=calibrate_people(site, inputs, args.people, model, problems))
    else:
        model = _with_radios(site, model, inputs, args, problems)
    save_model(model, args.output)
    problems.warn()
    return 0


def _with_radios(
    site: Site, model: Model, inputs: Inputs, args: argparse.Namespace, problems: Problems
) -> Model:
    from radiofix.pipeline.learning.calibrating import calibrate_from
    from radiofix_host.terminal import progress, stage

    def rows() -> Iterator[Reading | SurveyRow]:
        places, floor_of = site.rfid.reference_places(), {node.id: node.floor for node in site.nodes}
        for number, row in enumerate(inputs.survey_rows()):
            reading, x, y = row
            if not math.isnan(x + y):
                yield row
            elif reading.device in places:
                # A passive tag is not read through a slab, so it is on its antenna's floor.
                yield SurveyRow(reading, *places[reading.device], row.floor or floor_of[reading.node])
            else:
                yield reading
            if not number % _ROWS_PER_SHOW:
                show(0.25 * inputs.share_read())

    def in_step() -> Iterator[Reading]:
        # The first pass has noted what is wrong with the files.
        again = Inputs(site, args.inputs, Problems(), args.secrets)
        for number, reading in enumerate(again):
            yield reading
            if not number % _ROWS_PER_SHOW:
                show(0.25 + 0.5 * again.share_read())

    with progress("calibrating") as show:
        are_files = all(source.path != "-" and os.path.isfile(source.path) for source in inputs.sources)
        result = calibrate_from(
            site, rows(), model, problems, in_step() if are_files else None, stage(show, 0.75, 1)
        )
    for line in result.lines:
        print(line, file=sys.stderr)
    for warning in result.warnings:
        log.warning("warning: %s", warning)
    return result.model
