"""Prints what Home Assistant, or an ESPresense board, needs to connect to a flashed hub's broker.

The passwords derive from the site's secrets, so this asks no device.

Example:
  radiofix fleet logins site.toml
"""

import argparse

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats.output import to_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    options.add_secrets(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the text")


def run(args: argparse.Namespace) -> int:
    from radiofix_host.fleet.deployment import load_deployment
    from radiofix_host.fleet.logins import ESPRESENSE, HOME_ASSISTANT, guest_logins
    from radiofix_host.fleet.private_files import AUTHORITY_CERTIFICATE

    deployment = load_deployment(args.site, args.secrets)
    if not deployment.hub:
        deployment = load_deployment(args.site, args.secrets, previews=True)
    site, hub = deployment.site, deployment.hub
    if site.hub.broker:
        raise InputError(f"{site.path}: hub.broker names a broker of your own, which has its own logins")
    if not (hub and hub.encrypted) or deployment.authority.is_new:
        raise InputError(
            "only a flashed hub has these logins: flash it, or run `radiofix fleet update`. "
            "Any other hub takes broker_username and broker_password of the secrets"
        )
    authority = str(site.path.parent / (site.hub.ca_file or AUTHORITY_CERTIFICATE))
    logins = [
        {
            "username": name,
            "password": login.password,
            "host": site.hub.address or hub.host,
            "port": site.hub.broker_tls_port if name == HOME_ASSISTANT else site.hub.broker_port,
            "ca_file": authority if name == HOME_ASSISTANT else None,
        }
        for name, login in guest_logins(deployment, hub).items()
        if name in (HOME_ASSISTANT, ESPRESENSE)
    ]
    if args.json:
        print(to_json({"logins": logins}))
        return 0
    for login in logins:
        print("Home Assistant, or another reader of the counts" if login["ca_file"] else "ESPresense boards")
        print(f"  broker     {login['host']}\n  port       {login['port']}")
        print(f"  user name  {login['username']}\n  password   {login['password']}")
        print(
            f"  TLS        on, with the CA certificate {authority}"
            if login["ca_file"]
            else "  TLS        off"
        )
    return 0
