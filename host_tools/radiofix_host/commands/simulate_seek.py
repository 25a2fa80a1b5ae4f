"""Flies simulated searches on a site's floor, with the policies and the safety layer of real flights.

A run has reached the source if the policy stops by itself within 3 m of it, in sight of it, within the time
limit, and lands no nearer than 1 m. In the median a failed run counts as that limit.

Example:
  radiofix simulate seek site.toml --start 3.5,4.5 --source 55.5,34.5 --runs 20 -o flights.png
"""

import argparse
import logging
from dataclasses import asdict, replace

from radiofix import options
from radiofix.commands.seek import add_policy, point
from radiofix.formats.output import open_output, to_json
from radiofix.formats.q_table import load_q_table, save_q_table
from radiofix.formats.search_log import HEADER, search_log_rows
from radiofix.formats.sections.seek import MAX_DRIFT, MAX_SPEED_MPS
from radiofix.formats.site import load_site

log = logging.getLogger(__name__)

_MAX_PATHS_DRAWN = 20


def add_source(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--source", metavar="X,Y", type=point, required=True, help="where the source lies")
    add(
        "--burst-every",
        metavar="SECONDS",
        type=options.number(0, 3600),
        default=0.0,
        help="the mean gap between a phone's bursts; default: a steady source",
    )
    add(
        "--source-speed",
        metavar="M/S",
        type=options.number(0, 2),
        default=0.0,
        help="its owner walks at this speed",
    )
    add(
        "--seed",
        metavar="N",
        type=options.integer(0, 2**32),
        default=0,
        help="of the radio conditions; default: 0",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument("--start", metavar="X,Y", type=point, required=True, help="the take-off point")
    add_source(parser)
    parser.add_argument(
        "--other",
        metavar="X,Y",
        type=point,
        action="append",
        default=[],
        help="one more phone, as `--source any` would hear it",
    )
    parser.add_argument(
        "--drift",
        metavar="SHARE",
        type=options.number(0, MAX_DRIFT),
        default=0.0,
        help="the position's error as a share of the distance flown, such as 0.03",
    )
    parser.add_argument(
        "--speed", metavar="M/S", type=options.number(0.1, MAX_SPEED_MPS), help="default: the site's, else 1"
    )
    parser.add_argument("--runs", metavar="N", type=options.integer(1, 10000), default=1, help="default: 1")
    add_policy(parser)
    parser.add_argument("--json", action="store_true", help="print the whole score as JSON")
    parser.add_argument("-o", "--output", metavar="PLOT", help="draw the flights: .png, .svg or .pdf")
    parser.add_argument(
        "--log", metavar="LOG", type=options.OutputPath, help="write the first run's search log"
    )


def run(args: argparse.Namespace) -> int:
    from radiofix.services.seek.parts import make_policy
    from radiofix_host.drawing import new_figure, save_figure
    from radiofix_host.simulation.flight.phone import Habits
    from radiofix_host.simulation.flight.plots import check_plot_name, draw_paths, draw_search
    from radiofix_host.simulation.flight.score import Tally
    from radiofix_host.simulation.flight.search import Flight, Trial, check_places, fly, fly_all, seeds
    from radiofix_host.terminal import print_table, progress

    site = load_site(args.site)
    check_plot_name(args.output)
    check_places(site, args.start, args.source)
    settings = replace(site.seek, speed_mps=args.speed or site.seek.speed_mps)
    if args.drift > settings.drift:
        log.warning("warning: the radius allows for a drift of %g only: set seek.drift", settings.drift)
    habits, others = Habits(args.burst_every, args.source_speed), tuple(args.other)
    trials = [
        Trial(
            site.floor, settings, args.start, args.source, args.policy, seed, 360, habits, args.drift, others
        )
        for seed in seeds(args.seed, args.runs)
    ]

    def fly_and_learn(trial: Trial) -> Flight:
        policy = make_policy(args.policy, settings, trial.seed)
        load_q_table(policy, args.table)
        flight = fly(replace(trial, policy=policy))
        save_q_table(policy, args.table)
        return flight

    tally = Tally()
    kept: list[Flight] = []
    with progress("flying", args.runs) as show:
        for flight in map(fly_and_learn, trials) if args.table else fly_all(trials):
            tally.add(flight)
            kept += [flight][: _MAX_PATHS_DRAWN - len(kept)]
            show(tally.runs)
    score = tally.score()
    if args.log:
        with open_output(args.log) as stream:
            stream.write(HEADER + search_log_rows(kept[0].samples))
    if args.output:
        figure = new_figure(10, 6.5)
        axes = figure.add_subplot(
            title=f"{args.policy}: {score.reached:.0%} reached, median {score.median_s:.0f} s"
        )
        draw_search(axes, kept[0].samples, None, site)
        draw_paths(axes, [flight.path for flight in kept], args.source)
        save_figure(figure, args.output)
    if args.json:
        print(to_json({"policy": args.policy, **asdict(score)}))
    else:
        row = {
            "policy": args.policy,
            "runs": score.runs,
            "reached": f"{score.reached:.0%}",
            "median": f"{score.median_s:.0f} s",
            "collisions": score.collisions,
            "false arrivals": f"{score.false_arrivals:.0%}",
            "within radius": f"{score.within_radius:.0%}",
            "nearest stop": f"{score.nearest_stop_m:.1f} m",
        }
        print_table(site.name, list(row), [list(row.values())])
        print("Outcomes:", ", ".join(f"{count} {outcome}" for outcome, count in score.outcomes.items()))
    return 0
