"""Shows each device's version, uptime, clock, frame rate, spool and temperature, and what is wrong with it.

That includes what the hub has found in the readings, such as a node that was moved.
The devices are those of fleet.toml, beside the site file. The exit status is 1 if any has a problem.

Example:
  radiofix fleet status site.toml
"""

import argparse
import logging
from contextlib import suppress
from typing import Any

from radiofix import options
from radiofix.errors import RadiofixError
from radiofix.formats.output import to_json
from radiofix.formats.site import load_site
from radiofix_host.fleet.options import add_nodes

log = logging.getLogger(__name__)

COLUMNS = ("device", "state", "version", "uptime", "clock", "frames/s", "spool", "°C")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    add_nodes(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")


def run(args: argparse.Namespace) -> int:
    from radiofix_host.fleet.deployment import PLAIN_NOTE
    from radiofix_host.fleet.health import add_node_faults, device_health
    from radiofix_host.fleet.inventory import choose_devices, has_hub
    from radiofix_host.fleet.ssh import on_each, printable
    from radiofix_host.terminal import print_table

    site = load_site(args.site)
    devices = choose_devices(site, args.node)
    reports: list[dict[str, Any]] = []
    for name, health in on_each(devices, lambda _, device: device_health(device, has_hub(site))).items():
        reached = not isinstance(health, RadiofixError)
        details = {"problems": [str(health)]} if isinstance(health, RadiofixError) else health
        entry = {"id": name, "host": devices[name].host, "encrypted": devices[name].encrypted}
        reports.append({**entry, "reached": reached, **details})
    add_node_faults(reports)
    _mark_outdated(args.site, reports)
    if args.json:
        print(to_json({"devices": reports}))
    else:
        print_table("", COLUMNS, [list(map(printable, _row(report))) for report in reports])
        for report in reports:
            for problem in report["problems"]:
                print(f"{report['id']} ({report['host']}): {problem}")
    if outdated := [report["id"] for report in reports if report["up_to_date"] is False]:
        log.info(
            "note: %s: the site file, the secrets or radiofix differ from those here; "
            "`radiofix fleet update` sends them",
            ", ".join(outdated),
        )
    if any(device.allow_plain for device in devices.values()):
        log.info("note: %s", PLAIN_NOTE)
    return 1 if any(report["problems"] for report in reports) else 0


def _mark_outdated(site_path: str, reports: list[dict[str, Any]]) -> None:
    from radiofix_host.fleet.deployment import load_deployment
    from radiofix_host.fleet.updating import wanted_releases

    releases = {report["id"]: report["release"] for report in reports if report.get("release")}
    wanted = {}
    with suppress(RadiofixError):  # A status needs no secrets, and without them this is not known.
        wanted = wanted_releases(load_deployment(site_path, None), releases)
    for report in reports:
        name = report["id"]
        report["up_to_date"] = releases[name] == wanted[name] if name in wanted else None


def _row(report: dict[str, Any]) -> list[str]:
    if not report["reached"]:
        return [report["id"], "unreachable"]

    def shown(key: str, form: str) -> str:
        return "-" if report[key] is None else format(report[key], form)

    return [
        report["id"],
        "problem" if report["problems"] else "ok",
        f"{report['version'] or '-'} {report['build'] or ''}".strip(),
        "-" if report["uptime_s"] is None else _duration(report["uptime_s"]),
        ("+" if report["clock_error_s"] >= 0 else "-") + _duration(abs(report["clock_error_s"])),
        shown("frames_per_s", ".1f"),
        shown("spool_windows", ","),
        shown("temperature_c", ".0f"),
    ]


def _duration(seconds: float) -> str:
    for unit, length_s in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{seconds:.1f} s"
