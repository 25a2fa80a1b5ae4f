"""Gathers the nodes' windows, tracks and counts, and serves the live floor plan.

With no hub.broker in the site file it runs a broker of its own. It listens on loopback unless told
otherwise, and on any other address it needs the passwords in the site's secrets.

Example:
  radiofix-edge hub site.toml --model model.json --listen 0.0.0.0
"""

import argparse
from dataclasses import replace

from radiofix import options
from radiofix.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    options.add_model(parser)
    options.add_tracker(parser)
    options.add_secrets(parser)
    options.add_state(parser)
    parser.add_argument("--listen", metavar="ADDRESS", help="in place of hub.listen")
    parser.add_argument("--port", metavar="N", type=options.integer(1, 65535), help="in place of hub.port")
    parser.add_argument(
        "--serial", metavar="PORT", action="append", default=[], help="a serial node, beside hub.serial"
    )


def run(args: argparse.Namespace) -> int:
    from radiofix.formats.model import load_model
    from radiofix.formats.secrets import Secrets, find_secrets
    from radiofix.formats.site import load_site
    from radiofix.services.lifecycle import state_folder, stop_event

    stop = stop_event()
    site = load_site(args.site)
    try:
        settings = replace(
            site.hub,
            listen=args.listen or site.hub.listen,
            port=args.port or site.hub.port,
            serial=(*site.hub.serial, *args.serial),
        )
    except ValueError as error:
        raise InputError(f"--{error}") from None
    model, secrets = load_model(args.model), find_secrets(args.site, args.secrets) or Secrets()
    from radiofix.services.hub.service import run_hub

    run_hub(replace(site, hub=settings), model, args.tracker, secrets, state_folder(args.state), stop)
    return 0
