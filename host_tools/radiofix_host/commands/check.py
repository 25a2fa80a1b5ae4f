"""Names each node that reads too loud or too soft, is stuck, has moved, is silent, or has a wrong clock.

It needs no truth, only a recording in which devices move about. A model makes it surer. The exit status is 1
if any node has a fault.

Example:
  radiofix check site.toml readings.csv --model model.json
"""

import argparse

from radiofix import options
from radiofix.formats.output import to_json
from radiofix.formats.problems import Problems
from radiofix.formats.site import load_site
from radiofix.pipeline.health.report import NodeReport


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    options.add_inputs(parser)
    options.add_model(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    from radiofix.pipeline.found_model import model_for
    from radiofix.pipeline.health.check import check_nodes
    from radiofix.pipeline.inputs import Inputs
    from radiofix_host.terminal import progress

    site, problems = load_site(args.site), Problems()
    model = model_for(site, args.model, args.inputs)
    inputs = Inputs(site, args.inputs, problems, args.secrets, warn_of_clocks=False)
    with progress("checking") as show:
        reports = check_nodes(site, inputs, model, inputs.clocks, problems, lambda: show(inputs.share_read()))
    problems.warn()
    inputs.clocks.warn_of_unshared()
    if args.json:
        print(to_json({"nodes": [report._asdict() for report in reports]}))
    else:
        _print(reports)
    return int(any(report.fault for report in reports))


def _print(reports: list[NodeReport]) -> None:
    from radiofix_host.terminal import print_table

    def figure(value: float | None) -> str:
        return "?" if value is None else f"{value + 0.0:+.1f}"

    rows = [(each.id, each.fault or "none", figure(each.offset_db), figure(each.clock_s)) for each in reports]
    print_table("", ("node", "fault", "too loud by (dB)", "clock ahead by (s)"), rows)
    advice = list(dict.fromkeys(each.advice for each in reports if each.fault))
    print("\n".join(advice) or "No fault was found.")
    if unjudged := [each.id for each in reports if each.offset_db is None and each.fault in (None, "clock")]:
        print(
            f"The gain and place of {', '.join(unjudged)} could not be judged. That takes devices that move "
            "about, and that four nodes or more hear at once."
        )
