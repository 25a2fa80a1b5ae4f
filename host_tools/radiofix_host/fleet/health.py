"""One device's health, and a sentence for each thing that is wrong with it."""

import time
from typing import Any

from radiofix.services.lifecycle import STATUS_EVERY_S
from radiofix_host.fleet.inventory import Device
from radiofix_host.fleet.profiles import load_profile
from radiofix_host.fleet.ssh import Session, connect, printable

HOT_C = 80.0
LOW_DISK_BYTES = 200 * 10**6
# Nodes take their time from the hub, so only the hub's own clock is a fault.
WRONG_CLOCK_S = 60.0
_FROM_BEAT = ("uptime_s", "frames_per_s", "spool_windows", "spool_bytes", "hub_connected")


def ask_status(session: Session, device: Device) -> dict[str, Any]:
    return session.ask("status", state=device.state, service=load_profile(device.board).service)


def clock_error_s(session: Session) -> float:
    """How far the device is ahead of this computer."""
    sent = time.time()
    theirs = session.ask("clock")["time"]
    return theirs - (sent + time.time()) / 2


def device_health(device: Device, has_hub: bool) -> dict[str, Any]:
    with connect(device) as session:
        status, error_s = ask_status(session, device), clock_error_s(session)
    beat, manifest = status["beat"], status["manifest"]
    if not has_hub:
        beat.pop("hub_connected", None)
    return {
        "version": beat.get("radiofix") or manifest["radiofix"],
        "build": manifest["build"],
        **{key: beat.get(key) for key in _FROM_BEAT},
        "clock_error_s": round(error_s, 3),
        **{key: status[key] for key in ("synchronised", "temperature_c", "free_bytes", "boot_s")},
        "problems": [printable(each) for each in problems_of(status, error_s, device.board)],
    }


def problems_of(status: dict[str, Any], error_s: float, board: str) -> list[str]:
    beat, outcome, problems = status["beat"], status["outcome"], []
    if status["installing"]:
        problems.append(f"still installing. {outcome.get('cause', '')}".strip(". "))
    elif not beat:
        problems.append(f"the service is not running. {status['last_words']}".strip(". "))
    elif status["time"] - beat["time"] > 4 * STATUS_EVERY_S:
        problems.append(f"the service has been silent for {status['time'] - beat['time']:.0f} s")
    if beat.get("problem"):
        problems.append(beat["problem"])
    if beat.get("hub_connected") is False:
        problems.append("it does not reach the hub")
    if board == "pi-hub" and abs(error_s) > WRONG_CLOCK_S:
        problems.append("the hub's clock is wrong; `radiofix fleet update --set-clock` sets it")
    if (status["temperature_c"] or 0) >= HOT_C:
        problems.append("it is hot enough to slow down")
    if status["undervoltage"]:
        problems.append("its power supply is too weak")
    if status["free_bytes"] < LOW_DISK_BYTES:
        problems.append("its card is nearly full")
    return problems
