"""Judges every node on a whole recording."""

from collections.abc import Callable, Iterable

from radiofix.formats.model import Model
from radiofix.formats.problems import Problems
from radiofix.formats.readings import Reading
from radiofix.formats.site import Site
from radiofix.pipeline.clocks import Clocks
from radiofix.pipeline.health.report import NodeReport
from radiofix.pipeline.replay import windows_of
from radiofix.pipeline.tracking import SiteTracker


def check_nodes(
    site: Site,
    readings: Iterable[Reading],
    model: Model | None = None,
    clocks: Clocks | None = None,
    problems: Problems | None = None,
    on_window: Callable[[], None] = lambda: None,
) -> list[NodeReport]:
    """How each node stands at the end, in the site's order. `clocks` have been put right in `readings`."""
    tracker = SiteTracker(site, model, place=False)
    tracker.quiet = True
    for window in windows_of(readings, site.tracking.window_s, Problems() if problems is None else problems):
        tracker.update(window)
        on_window()
    tracker.look_back()
    return [_with_clock(report, clocks or Clocks()) for report in tracker.reports()]


def _with_clock(report: NodeReport, clocks: Clocks) -> NodeReport:
    if report.id not in clocks.wrong:
        return report._replace(clock_s=0.0 if report.id in clocks.right else None)
    clock = clocks.wrong[report.id]
    advice = (
        f"{clock.describe(report.id)}. Set it by NTP or from a hub; files are corrected as they are read."
    )
    return report._replace(
        fault=report.fault or "clock",
        advice=f"{report.advice} {advice}".strip(),
        clock_s=round(clock.usual_s, 1),
    )
