"""Sweeps speed and averaging time for chapter 5's three learners, as Figure 5.4 does, beside `belief`.

The dissertation prints no number for this figure, so its three findings are checked in words. The default
sweep is small, and takes about three minutes on two cores. More runs steady it.
A failed run counts as the limit.

Example:
  radiofix reproduce uav --runs 20 -o figure-5.4.png
"""

import argparse
from dataclasses import asdict
from statistics import fmean

from radiofix import options
from radiofix.formats.output import to_json
from radiofix.formats.sections.seek import MAX_SPEED_MPS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    speed, seconds = options.number(0.1, MAX_SPEED_MPS), options.number(0.2, 60)
    parser.add_argument(
        "--speed", metavar="M/S", nargs="+", type=speed, default=[0.5, 1, 2], help="default: 0.5 1 2"
    )
    parser.add_argument(
        "--averaging", metavar="S", nargs="+", type=seconds, default=[1, 2, 3], help="default: 1 2 3"
    )
    parser.add_argument(
        "--runs", metavar="N", type=options.integer(1, 1000), default=3, help="of each; default: 3"
    )
    parser.add_argument("--seed", metavar="N", type=options.integer(0, 2**32), default=0, help="default: 0")
    parser.add_argument(
        "--limit", metavar="S", type=options.number(5, 3600), default=3600, help="a flight's; default: 3600"
    )
    parser.add_argument("--json", action="store_true", help="print every case as JSON")
    parser.add_argument("-o", "--output", metavar="PLOT", help="draw the figure: .png, .svg or .pdf")


def run(args: argparse.Namespace) -> int:
    from radiofix_host.drawing import new_figure, save_figure
    from radiofix_host.simulation.flight.plots import check_plot_name, draw_sweep
    from radiofix_host.studies.uav import LEARNERS, Case, sweep
    from radiofix_host.terminal import print_table, progress

    check_plot_name(args.output)
    speeds, averaging = sorted(set(args.speed)), sorted(set(args.averaging))
    with progress("flying") as show:
        scores = sweep(speeds, averaging, args.runs, args.seed, args.limit, show)
    if args.output:
        figure = new_figure(11, 4)
        draw_sweep(figure, scores)
        save_figure(figure, args.output)
    if args.json:
        print(to_json({"cases": [case._asdict() | asdict(score) for case, score in scores.items()]}))
        return 0

    def cell(policy: str, speed: float, seconds: float) -> str:
        score = scores[Case(policy, speed, None if policy == "belief" else seconds)]
        return f"{score.mean_s:.0f} s ({score.reached:.0%})"

    def mean_s(policy: str, speed: float | None = None) -> str:
        chosen = [
            s for case, s in scores.items() if case.policy == policy and speed in (None, case.speed_mps)
        ]
        return f"{fmean(score.mean_s for score in chosen):.0f} s"

    policies, slow, fast = (*LEARNERS, "belief"), speeds[0], speeds[-1]
    print_table(
        f"Figure 5.4: mean time to the source (share reached) of {args.runs} runs",
        ("speed", "averaging", *policies),
        [
            (f"{v:g} m/s", f"{t:g} s", *(cell(name, v, t) for name in policies))
            for v in speeds
            for t in averaging
        ],
    )
    findings = [
        (
            "faster flight arrives sooner",
            f"{mean_s('qlearn', fast)} at {fast:g} m/s, {mean_s('qlearn', slow)} at {slow:g}",
        ),
        ("a varying rate beats a fixed one", f"{mean_s('qlearn')} against {mean_s('qlearn-fixed')}"),
        ("ten states beat one when slow", f"{mean_s('qlearn', slow)} against {mean_s('single-state', slow)}"),
    ]
    print_table("", ("the dissertation finds", "here, for qlearn"), findings)
    print(f"Collisions: {sum(score.collisions for score in scores.values())}")
    return 0
