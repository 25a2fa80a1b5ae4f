"""PX4's own account of a flight, from a ULog: its path, height, modes, battery and warnings."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from radiofix.errors import InputError
from radiofix.formats.table import Problems
from radiofix_host.drawing import new_figure
from radiofix_host.pages.page import Page

MAX_BYTES = 2_000_000_000
_MAX_POINTS, _MAX_EVENTS = 4000, 200
_TOPICS = ["vehicle_local_position", "vehicle_status", "battery_status"]
# PX4's VehicleStatus.
_MODES = {
    0: "Manual", 1: "Altitude", 2: "Position", 3: "Mission", 4: "Hold", 5: "Return", 10: "Acro",
    12: "Descend", 13: "Termination", 14: "Offboard", 15: "Stabilized", 17: "Take-off", 18: "Land",
}  # fmt: skip
_ARMED = 2
_WARNINGS = ("EMERGENCY", "ALERT", "CRITICAL", "ERROR", "WARNING")

Topic = dict[str, Any]


def add_ulog(page: Page, path: Path, problems: Problems) -> None:
    log = _read(path)
    if log.file_corruption:
        problems.note("damaged ULogs read in part", str(path))
    topics: dict[str, Topic] = {each.name: each.data for each in log.data_list if each.multi_id == 0}
    place = topics.get("vehicle_local_position", {})
    if not {"timestamp", "x", "y", "z", "xy_valid"} <= place.keys():
        page.paragraph("This log holds no position.")
        return
    seconds = (place["timestamp"] - place["timestamp"][0]) / 1e6
    heights_m = place["z"][0] - place["z"]
    facts = [
        ("length of the log", f"{seconds[-1]:.0f} s"),
        ("highest above its start", f"{np.nanmax(heights_m):.1f} m"),
        ("furthest from its start", f"{np.nanmax(np.hypot(*(place[k] - place[k][0] for k in 'xy'))):.1f} m"),
        ("with no valid position", f"{np.diff(seconds)[place['xy_valid'][1:] == 0].sum():.1f} s"),
    ]
    if (left := topics.get("battery_status", {}).get("remaining")) is not None:
        facts.append(("battery", f"from {left[0]:.0%} to {left[-1]:.0%}"))
    page.table(("figure", "value"), facts)
    start_us, events = int(place["timestamp"][0]), _events(log, topics.get("vehicle_status", {}))
    page.table(("time", "event"), [(f"{max(at - start_us, 0) / 1e6:.1f} s", what) for at, what in events])
    shown = slice(None, None, len(seconds) // _MAX_POINTS + 1)
    figure = new_figure(9, 4)
    from_above, by_time = figure.subplots(1, 2)
    from_above.plot(place["y"][shown], place["x"][shown])
    from_above.plot(place["y"][0], place["x"][0], "o", color="#1c2430")
    from_above.set(xlabel="PX4's east (m)", ylabel="PX4's north (m)", aspect="equal", adjustable="datalim")
    by_time.plot(seconds[shown], heights_m[shown])
    by_time.set(xlabel="time (s)", ylabel="height (m)")
    page.figure(figure, "The path and the height, as PX4 estimated them")


def _read(path: Path) -> Any:
    from pyulog import ULog

    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES:,} bytes")
    try:
        # pyulog prints its complaints, where the report may be going.
        with path.open("rb") as stream, contextlib.redirect_stdout(io.StringIO()):
            return ULog(stream, _TOPICS)
    except Exception as error:  # What pyulog raises for a damaged file differs from release to release.
        raise InputError(f"{path}: cannot be read as a ULog: {error}") from None


def _events(log: Any, status: Topic) -> list[tuple[int, str]]:
    events = [
        (int(m.timestamp), m.message.strip()) for m in log.logged_messages if m.log_level_str() in _WARNINGS
    ]
    if {"timestamp", "nav_state", "arming_state", "failsafe"} <= status.keys():
        before = ""
        for at, mode, arming, failsafe in zip(
            *(status[k] for k in ("timestamp", "nav_state", "arming_state", "failsafe")), strict=True
        ):
            now = f"{_MODES.get(mode, f'mode {mode}')}, {'armed' if arming == _ARMED else 'disarmed'}"
            now += ", failsafe" if failsafe else ""
            events += [(int(at), now)] * (now != before)
            before = now
    return sorted(events)[:_MAX_EVENTS]
