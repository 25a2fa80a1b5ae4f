"""Predicts how well a site will work, before anything is mounted, or chooses where its nodes go.

It says how often a device in each zone is put in that zone, and what would help. It also gives the coverage
and the Cramér-Rao bound on the error of one fix: for each floor and zone, and with any one node down.
With --optimize it writes a new site file, and gives the same for that.

Example:
  radiofix plan site.toml -o plan.html
  radiofix plan site.toml --optimize better.toml --nodes 6
  radiofix plan site.toml --optimize one-more.toml --add 1 --mount anywhere
"""

import argparse
import logging
import os

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats.limits import MAX_NODES
from radiofix.formats.model import Model, load_model
from radiofix.formats.output import to_json
from radiofix.formats.site import KINDS, Site, load_site
from radiofix_host.names import isolated

log = logging.getLogger(__name__)

_REPORT_TRIALS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    options.add_model(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="REPORT", help="also write an HTML report with maps")
    add("--json", action="store_true", help="print JSON in place of tables")
    add("--kind", choices=KINDS, help="the radio to plan; default: the one with most nodes")
    add("--unknown-power", action="store_true", help="devices differ in power by an unknown amount")
    add("--target", type=options.number(0.001, 1000), metavar="M", help="the error to stay under; default: 1")
    add("--cell", type=options.number(0.001, 1000), metavar="M", help="a cell's side; default: 25,600 cells")
    add(
        "--runs",
        type=options.integer(0, 1000),
        metavar="N",
        help=f"also run the estimator N times at each place; default: {_REPORT_TRIALS} with -o, else 0",
    )
    placing = parser.add_argument_group("placing nodes")
    placing.add_argument(
        "--optimize",
        metavar="NEW_SITE",
        type=options.OutputPath,
        help="place the nodes, and write this site file",
    )
    how_many = placing.add_mutually_exclusive_group()
    nodes = options.integer(1, MAX_NODES)
    how_many.add_argument(
        "--nodes", type=nodes, metavar="N", help="place N; default: as many as the site has"
    )
    how_many.add_argument("--add", type=nodes, metavar="N", help="keep the site's nodes, and place N more")
    placing.add_argument(
        "--mount", choices=("walls", "anywhere"), help="default: walls, if all nodes are on walls"
    )
    placing.add_argument("--seed", type=options.integer(0, 2**32), help="another seed gives another layout")


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    site, model = load_site(args.site), load_model(args.model)

    from radiofix.pipeline.radios import check_model
    from radiofix_host.planning.plan import DEFAULT_TARGET_M, make_plan
    from radiofix_host.terminal import print_table, progress

    if args.output:
        from radiofix_host.planning.report import plan_page

    check_model(site, model)
    kind = args.kind or max(KINDS, key=lambda kind: len(site.nodes_of(kind)))
    if not args.kind and len(site.kinds) > 1:
        log.info("planning the %s nodes; --kind picks another of %s", kind, ", ".join(site.kinds))
    if args.model and kind not in model.radios:
        log.warning("warning: %s holds no survey of %s, so the site's settings are used", args.model, kind)
    warning = site.rfid.power_warning() if kind == "rfid" else ""
    if warning:
        log.warning("warning: %s", warning)
    target_m = args.target or DEFAULT_TARGET_M
    if args.optimize:
        site, target_m = _optimize(site, kind, model, args)
    trials = args.runs if args.runs is not None else _REPORT_TRIALS * bool(args.output)
    with progress("planning") as show:
        plan = make_plan(site, kind, model, args.unknown_power, args.cell, target_m, trials, show)
    if args.output:
        plan_page(plan, warning).save(args.output)
    if args.json:
        print(to_json(plan.as_json()))
    elif args.output != "-":
        print(f"{isolated(site.name)}: {plan.assumptions()}\n\n{plan.verdict()}\n")
        for zone, advice in plan.advice().items():
            print(f"{isolated(zone)} gets {plan.answers[zone].right_zone:.0%}. {advice}")
        print(end="\n" * bool(plan.advice()))
        for title, table in plan.tables().items():
            print_table(title, *table)
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    for flag in ("nodes", "add", "mount", "seed"):
        if getattr(args, flag) is not None and not args.optimize:
            raise InputError(f"--{flag} needs --optimize NEW_SITE")
    if args.optimize == "-" or (args.output == "-" and args.json):
        raise InputError("standard output is taken by the plan; give the file a name")
    if args.optimize and args.output and os.path.realpath(args.optimize) == os.path.realpath(args.output):
        raise InputError(f"{args.output}: the report and the new site need different names")
    for path in filter(None, (args.output, args.optimize)):
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise InputError(f"{path}: cannot be written: there is no such folder")


def _optimize(site: Site, kind: str, model: Model, args: argparse.Namespace) -> tuple[Site, float]:
    from radiofix_host.planning.new_site import write_site
    from radiofix_host.planning.placing import Request, place_nodes
    from radiofix_host.planning.plan import node_table
    from radiofix_host.terminal import print_table, progress

    count = args.add or args.nodes or len(site.nodes_of(kind))
    on_walls = args.mount == "walls" if args.mount else None
    request = Request(kind, count, bool(args.add), on_walls, args.unknown_power, args.target, args.seed or 0)
    with progress("placing nodes") as show:
        nodes, target_m = place_nodes(site, model, request, show)
    written = write_site(site, kind, nodes, args.optimize)
    print_table(f"Wrote {args.optimize}", *node_table(nodes), stderr=True)
    return written, target_m
