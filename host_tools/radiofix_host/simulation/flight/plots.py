"""Maps of searches. This module needs matplotlib."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from radiofix.core.seek.estimate import Estimate
from radiofix.core.seek.policy import Sample
from radiofix.errors import InputError
from radiofix.formats.site import Site
from radiofix_host.drawing import draw_floor
from radiofix_host.simulation.flight.score import Score
from radiofix_host.studies.uav import LEARNERS, Case

_MAX_DOTS = 4000


def draw_search(
    axes: Axes, samples: Sequence[Sample], estimate: Estimate | None, site: Site | None = None
) -> None:
    """Where each level was heard, and the estimate with its circle."""
    shown = samples[:: len(samples) // _MAX_DOTS + 1]
    if shown:
        xs, ys = [sample.x for sample in shown], [sample.y for sample in shown]
        dots = axes.scatter(xs, ys, c=[sample.rssi for sample in shown], s=12, cmap="viridis", zorder=4)
        axes.figure.colorbar(dots, ax=axes, label="level (dBm)", shrink=0.7)
    if estimate:
        label = f"estimate, within {estimate.radius_m:.1f} m"
        axes.plot(estimate.x, estimate.y, "X", color="#c2410c", mec="white", ms=11, zorder=7, label=label)
        axes.add_patch(
            Circle((estimate.x, estimate.y), estimate.radius_m, fill=False, color="#c2410c", zorder=6)
        )
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.autoscale_view()
    if site:
        draw_floor(axes, site)
    _legend(axes)


def draw_paths(
    axes: Axes, paths: Sequence[Sequence[tuple[float, float]]], source: tuple[float, float]
) -> None:
    """True paths from one start, with where each ended, and the true source."""
    for index, path in enumerate(paths):
        xs, ys = zip(*path, strict=True)
        axes.plot(xs, ys, color="#52606d", linewidth=0.6, alpha=0.6, zorder=3)
        axes.plot(xs[-1], ys[-1], "v", color="#1d4ed8", ms=6, zorder=6, label=None if index else "stopped")
    axes.plot(*paths[0][0], "o", color="#1c2430", ms=7, zorder=6, label="start")
    axes.plot(*source, "*", color="#dc2626", mec="white", ms=15, zorder=8, label="source")
    _legend(axes)


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, frameon=False, fontsize=9)


def draw_sweep(figure: Figure, scores: Mapping[Case, Score]) -> None:
    """A panel for each learner, as in the dissertation's Figure 5.4, with `belief` dashed behind it."""
    speeds = list(dict.fromkeys(case.speed_mps for case in scores))
    for axes, policy in zip(figure.subplots(1, len(LEARNERS), sharey=True), LEARNERS, strict=True):
        for index, speed in enumerate(speeds):
            line = [
                (case.averaging_s, score.mean_s)
                for case, score in scores.items()
                if case[:2] == (policy, speed)
            ]
            axes.plot(*zip(*line, strict=True), "o-", color=f"C{index}", label=f"{speed:g} m/s")
            axes.axhline(
                scores[Case("belief", speed, None)].mean_s, color=f"C{index}", linestyle="--", linewidth=1
            )
        axes.set(title=policy, xlabel="averaging time (s)")
    figure.axes[0].set(ylabel="mean time to the source (s); dashed: belief", ylim=(0, None))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)


def check_plot_name(path: str | None) -> None:
    """Before the flights, which take a while."""
    if path and not path.lower().endswith((".png", ".svg", ".pdf")):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    if path and not Path(path).parent.is_dir():
        raise InputError(f"{path}: there is no such folder")
