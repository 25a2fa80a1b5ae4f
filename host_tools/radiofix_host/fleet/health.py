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
    service = load_profile(device.board).service
    # A sniffer has a heartbeat for each of its radios.
    beats = [service, "ble"] if service == "sniff" else [service]
    return session.ask("status", state=device.state, service=service, beats=beats)


def clock_error_s(session: Session) -> float:
    """How far the device is ahead of this computer."""
    sent = time.time()
    theirs = session.ask("clock")["time"]
    return theirs - (sent + time.time()) / 2


def device_health(device: Device, has_hub: bool) -> dict[str, Any]:
    with connect(device) as session:
        status, error_s = ask_status(session, device), clock_error_s(session)
    for each in () if has_hub else status["beats"]:
        each.pop("hub_connected", None)
    beat, manifest = (status["beats"] or [{}])[0], status["manifest"]
    return {
        "version": beat.get("radiofix") or manifest["radiofix"],
        "build": manifest["build"],
        "release": manifest["release"],
        **{key: beat.get(key) for key in _FROM_BEAT},
        "clock_error_s": round(error_s, 3),
        **{key: status[key] for key in ("synchronised", "temperature_c", "free_bytes", "boot_s")},
        "node_faults": beat.get("node_faults") or [],
        "problems": [printable(each) for each in problems_of(status, error_s, device.board)],
    }


def problems_of(status: dict[str, Any], error_s: float, board: str) -> list[str]:
    beats, outcome, problems = status["beats"], status["outcome"], []
    if status["installing"]:
        problems.append(f"still installing. {outcome.get('cause', '')}".strip(". "))
    elif not beats:
        problems.append(f"the service is not running. {status['last_words']}".strip(". "))
    elif (silent_s := status["time"] - min(beat["time"] for beat in beats)) > 4 * STATUS_EVERY_S:
        problems.append(f"the service has been silent for {silent_s:.0f} s")
    problems += [beat["problem"] for beat in beats if beat.get("problem")]
    if cut_off := next((beat for beat in beats if beat.get("hub_connected") is False), None):
        problems.append(f"it does not reach the hub: {cut_off.get('hub_problem', '')}".strip(": "))
    if board == "pi-hub" and abs(error_s) > WRONG_CLOCK_S:
        problems.append("the hub's clock is wrong; `radiofix fleet update --set-clock` sets it")
    if (status["temperature_c"] or 0) >= HOT_C:
        problems.append("it is hot enough to slow down")
    if status["undervoltage"]:
        problems.append("its power supply is too weak")
    if status["free_bytes"] < LOW_DISK_BYTES:
        problems.append("its card is nearly full")
    return problems


def add_node_faults(reports: list[dict[str, Any]]) -> None:
    """What a hub has found in a node's readings goes under that node's device, or else under the hub."""
    by_name = {report["id"]: report for report in reports}
    for hub in reports:
        for found in hub.get("node_faults", ()):
            sentence = f"the hub finds a fault in node {found['id']} ({found['fault']}). {found['advice']}"
            report = by_name.get(found["id"]) or by_name.get(found["id"].rpartition("/")[0], hub)
            report["problems"].append(printable(sentence).strip())
