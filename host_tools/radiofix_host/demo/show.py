"""What the demo does and says, step by step."""

import logging
import math
import time
from collections import Counter
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from rich.console import Console

from radiofix.errors import InputError, RadiofixError
from radiofix.formats.model import Model
from radiofix.pipeline.calibration import calibrate
from radiofix.services.lifecycle import stop_event
from radiofix_host.demo import pictures, replay
from radiofix_host.demo.live import HISTORY_DAYS, STARTING_S, LiveSite, live_site
from radiofix_host.scoring import score_fixes
from radiofix_host.simulation.building import Building
from radiofix_host.terminal import print_table, progress

log = logging.getLogger(__name__)

PICTURE = Path("out", "demo.png")
_LINE_EVERY_S = 10.0


def show_replay() -> Model:
    building, crowd = replay.demo_building(replay.REPLAY_S), replay.CROWD
    site = building.site
    _say(
        f"A simulated library: {len(site.floors)} floors of {site.floor.width:g} m x {site.floor.depth:g} m, "
        f"with {len(site.nodes)} sniffers and {len(site.zones)} zones.\n"
        f"{crowd.people} people move about, and {crowd.randomising:.0%} of their phones change address "
        "with every burst.\nPrinters and passers-by are heard too."
    )
    _say("\n1. Calibrate from a survey")
    calibration = calibrate(site, building.survey())
    for line in calibration.lines + calibration.warnings:
        _say(f"   {line}")
    _say(f"\n2. Track {replay.REPLAY_S // 60} minutes")
    with progress("tracking") as show:
        result = replay.replay(building, calibration.model, show)
    _say(f"   {result.readings:,} readings from {result.addresses:,} addresses")
    _show_tracks(building, result)
    _say(f"\n3. Count people per zone in the last {replay.PERIOD_S // 60} minutes, with no head counts")
    _show_counts(building, result)
    return calibration.model


def show_live(model: Model, seconds: float) -> None:
    _say("\n4. Run it live: starting a hub, its broker, and a sniffer for each node")
    stop = stop_event()
    building = replay.demo_building(seconds + STARTING_S, day=1)
    with live_site(building, model) as live:
        with progress("making up its past") as show:
            live.make_up_history(show)
        live.start(stop)
        if stop.is_set():
            return
        _say(f"\n   The floor plan is at {live.url}")
        _say(f"   It shows {HISTORY_DAYS // 7} weeks of made-up history, marked as simulated.")
        _say(f"   The password for calibrating on it is {live.page_password}")
        _say(f"   It runs for {seconds:g} s, or until Ctrl-C. The counts take a minute to settle.\n")
        ends = time.monotonic() + seconds
        while not stop.wait(min(_LINE_EVERY_S, ends - time.monotonic())) and time.monotonic() < ends:
            if view := live.view():
                zones = ", ".join(f"{zone['id']} {zone['people'] or 0:.0f}" for zone in view["zones"])
                _say(f"   {live.elapsed_s():4.0f} s  {zones}")
        _show_summary(live, live.view())


def _show_tracks(building: Building, result: replay.Replay) -> None:
    site, truth = building.site, list(building.positions())
    rows = []
    for name, fixes in result.fixes.items():
        score = score_fixes(site.floors, fixes, truth)
        shares = (f"{share:.0%}" for share in (score.within_radius, score.right_zone, score.right_floor))
        rows.append((name, f"{score.mean_m:.1f} m", *shares))
    print_table("", ("tracker", "mean error", "in radius", "right zone", "right floor"), rows)
    fixes = next(iter(result.fixes.values()))
    walkers = [phone for phone in building.phones if not phone.randomises]
    walkers.sort(key=lambda phone: -np.hypot(np.diff(phone.walk.x), np.diff(phone.walk.y)).sum())
    Console().print(pictures.text_floor(site, walkers[0], fixes), soft_wrap=True)
    try:
        pictures.plot_floors(site, walkers, fixes, PICTURE)
    except ModuleNotFoundError:
        _say("With the `host` extra this is also drawn as a picture.")
    except (OSError, InputError) as error:
        log.warning("warning: no picture: %s", error)
    else:
        _say(f"The picture is {PICTURE}")


def _show_counts(building: Building, result: replay.Replay) -> None:
    last = building.start + replay.REPLAY_S - replay.PERIOD_S
    truth = {zone: people for start, zone, people in building.people(replay.PERIOD_S) if start == last}
    counts = [count for count in result.counts if count.time == last]
    rows = [
        (
            count.zone,
            f"{count.people:.1f}",
            f"{count.low:.1f} to {count.high:.1f}",
            f"{truth[count.zone]:.1f}",
        )
        for count in counts
    ]
    rows.append(("all", f"{sum(count.people for count in counts):.1f}", "", f"{sum(truth.values()):.1f}"))
    print_table("", ("zone", "people", "90% interval", "truth"), rows)
    error = fmean(abs(count.people - truth[count.zone]) for count in counts)
    _say(f"The mean error is {error:.1f} people a zone.")


def _show_summary(live: LiveSite, view: dict[str, Any] | None) -> None:
    if view is None:
        raise RadiofixError("the hub stopped answering")
    floors, now_s = live.building.site.floors, live.elapsed_s()
    walks = {phone.name: phone.walk for phone in live.building.phones}
    places = {name: tuple(map(float, walk.at(now_s))) for name, walk in walks.items()}
    truth = Counter(floors[int(walks[name].storey_at(now_s))].zone_at(*places[name]) for name in walks)
    rows = [(zone["id"], f"{zone['people'] or 0:.1f}", truth[zone["id"]]) for zone in view["zones"]]
    print_table("", ("zone", "people, live", "truth"), rows)
    online = sum(node["online"] for node in view["nodes"])
    errors_m = [math.dist((device["x"], device["y"]), places[device["id"]]) for device in view["devices"]]
    stored, dropped = view["hub"]["windows_stored"], sum(view["hub"]["dropped"].values())
    _say(f"{online} of {len(view['nodes'])} nodes online, {stored:,} windows stored, {dropped} dropped.")
    if errors_m:
        _say(f"{len(errors_m)} enrolled phones placed, with a mean error of {fmean(errors_m):.1f} m.")


def _say(text: str) -> None:
    print(text, flush=True)
