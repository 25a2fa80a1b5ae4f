"""Copies the logs of every device in fleet.toml, all at once, into one folder for each.

Only what has changed is sent, a broken pull resumes, and nothing is deleted from a device.
With --serial or --autopilot, only those and the devices named with --node are pulled.

Example:
  radiofix pull site.toml -o logs && radiofix report site.toml logs -o report.html
  radiofix pull site.toml --serial /dev/ttyACM0 --autopilot udpin:0.0.0.0:14550 -o logs
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from radiofix import options
from radiofix.errors import InputError, RadiofixError
from radiofix.formats.site import Site, load_site
from radiofix_host.fleet.options import add_nodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument("-o", "--output", metavar="DIR", default="logs", help="default: %(default)s")
    add_nodes(parser)
    parser.add_argument("--serial", metavar="PORT", action="append", help="an ESP32's port; may be repeated")
    parser.add_argument("--autopilot", metavar="LINK", help="fetch PX4's ULogs; LINK is as for `seek`")


def run(args: argparse.Namespace) -> int:
    from radiofix_host.fleet.inventory import choose_devices, has_hub
    from radiofix_host.fleet.mirror import folder_name, mirror_device
    from radiofix_host.fleet.ssh import on_each

    site, folder = load_site(args.site), Path(args.output)
    devices = choose_devices(site, args.node) if args.node or not (args.serial or args.autopilot) else {}
    jobs: dict[str, Callable[[], str]] = {
        name: partial(mirror_device, device, folder / folder_name(name), has_hub(site))
        for name, device in devices.items()
    }
    for port in args.serial or ():
        jobs[port] = partial(_pull_serial, site, port, folder / f"serial-{folder_name(Path(port).name)}.db")
    if args.autopilot:
        from radiofix_host.fleet.ulog import pull_ulogs

        jobs[args.autopilot] = partial(pull_ulogs, args.autopilot, folder / "autopilot")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; give a folder")
    folder.mkdir(parents=True, exist_ok=True)
    outcomes = on_each(jobs, lambda _, job: job())
    for name, outcome in outcomes.items():
        print(f"{name}: {'failed: ' if isinstance(outcome, RadiofixError) else ''}{outcome}")
    return 1 if any(isinstance(outcome, RadiofixError) for outcome in outcomes.values()) else 0


def _pull_serial(site: Site, port: str, database: Path) -> str:
    from radiofix.services.serial_pull import pull_serial

    return f"{pull_serial(site, port, database):,} windows added to {database}"
