"""Flies simulated searches on a site's floor, with the policies and the safety layer of real flights.

A run has reached the source if the policy stops by itself within 3 m of it, in sight of it, within the time
limit. In the median a failed run counts as that limit.

Example:
  radiofix simulate seek site.toml --start 3.5,4.5 --source 55.5,34.5 --runs 20 -o flights.png
"""

import argparse
from dataclasses import asdict, replace

from radiofix import options
from radiofix.commands.seek import add_policy, point
from radiofix.formats.output import open_output, refuse_overwrite, to_json
from radiofix.formats.q_table import load_q_table, save_q_table
from radiofix.formats.search_log import HEADER, search_log_rows
from radiofix.formats.sections.seek import MAX_SPEED_MPS
from radiofix.formats.site import load_site

_MAX_PATHS_DRAWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument("--start", metavar="X,Y", type=point, required=True, help="the take-off point")
    parser.add_argument("--source", metavar="X,Y", type=point, required=True, help="where the source lies")
    parser.add_argument(
        "--speed", metavar="M/S", type=options.number(0.1, MAX_SPEED_MPS), help="default: the site's, else 1"
    )
    parser.add_argument("--runs", metavar="N", type=options.integer(1, 10000), default=1, help="default: 1")
    parser.add_argument("--seed", metavar="N", type=options.integer(0, 2**32), default=0, help="default: 0")
    add_policy(parser)
    parser.add_argument("--json", action="store_true", help="print reached, median_s and collisions as JSON")
    parser.add_argument("-o", "--output", metavar="PLOT", help="draw the flights: .png, .svg or .pdf")
    parser.add_argument("--log", metavar="LOG", help="write the first run's search log")


def run(args: argparse.Namespace) -> int:
    from radiofix.services.seek.parts import make_policy
    from radiofix_host.drawing import new_figure, save_figure
    from radiofix_host.simulation.flight.plots import check_plot_name, draw_paths, draw_search
    from radiofix_host.simulation.flight.search import Flight, Tally, Trial, check_places, fly, fly_all, seeds
    from radiofix_host.terminal import print_table, progress

    site = load_site(args.site)
    check_plot_name(args.output)
    refuse_overwrite(args.log, [args.site, args.table])
    check_places(site, args.start, args.source)
    settings = replace(site.seek, speed_mps=args.speed or site.seek.speed_mps)
    trials = [
        Trial(site.floor, settings, args.start, args.source, args.policy, seed)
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
        cells = (score.runs, f"{score.reached:.0%}", f"{score.median_s:.0f} s", score.collisions)
        print_table(site.name, ("policy", "runs", "reached", "median", "collisions"), [(args.policy, *cells)])
    return 0
