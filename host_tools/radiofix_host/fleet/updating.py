"""Sends devices a new release. Each device itself tries it and, if need be, rolls back."""

import logging
import threading
from collections.abc import Iterable, Mapping

from radiofix_boards.common.agent import INSTALL_S

from radiofix.errors import RadiofixError
from radiofix_host.fleet.dependencies import offline_bundle
from radiofix_host.fleet.deployment import HUB, SENDERS, Deployment
from radiofix_host.fleet.health import ask_status, clock_error_s
from radiofix_host.fleet.inventory import Device, reachable
from radiofix_host.fleet.release import checksums, make_release
from radiofix_host.fleet.ssh import ConnectionLost, connect, on_each

log = logging.getLogger(__name__)

Outcomes = dict[str, str | RadiofixError]

FILE_S = 600.0
# One download serves every device of a kind.
_downloading = threading.Lock()


def update_all(deployment: Deployment, chosen: Mapping[str, Device], offline: bool) -> Outcomes:
    """Hubs go first, so that a node never moves to a login or to TLS that its hub does not have."""
    for name, device in chosen.items():
        # Bad input is refused before any device is touched.
        make_release(deployment, name, deployment.brought_up_to_date(device))
    hubs = {name: device for name, device in chosen.items() if device.board == HUB}
    if not hubs and any(device.board in SENDERS for device in chosen.values()):
        deployment.need_hubs_authority()
    were_plain = deployment.plain_senders
    outcomes = _update_some(deployment, hubs, offline)
    outcomes |= _update_some(deployment, {name: chosen[name] for name in chosen if name not in hubs}, offline)
    if were_plain and not deployment.plain_senders:
        # The shared login was let in for those nodes alone.
        done = {name: deployment.devices[name] for name in hubs if isinstance(outcomes[name], str)}
        closing = {name: hub for name, hub in done.items() if not hub.allow_plain}
        outcomes |= _update_some(deployment, closing, offline)
    return outcomes


def _update_some(deployment: Deployment, devices: Mapping[str, Device], offline: bool) -> Outcomes:
    wanted = {name: deployment.brought_up_to_date(device) for name, device in devices.items()}
    for device in wanted.values():
        deployment.save_authority(device)
    outcomes = on_each(wanted, lambda name, device: _update_device(deployment, name, device, offline))
    for name, outcome in outcomes.items():
        if isinstance(outcome, str) and wanted[name] != deployment.devices[name]:
            deployment.record(name, wanted[name])
    return outcomes


def _update_device(deployment: Deployment, name: str, device: Device, offline: bool) -> str:
    site = deployment.site
    with connect(reachable(site, device)) as session:
        status = ask_status(session, device)
        release = make_release(deployment, name, device)
        if status["manifest"]["release"] == release.id and not status["installing"]:
            return "up to date" if status["beats"] else "up to date, but its service is not running"
        if offline:
            with _downloading:
                bundle = offline_bundle(site, device, status["python"], status["machine"])
            release = make_release(deployment, name, device, bundle)
        try:
            offer = session.ask("offer", within_s=FILE_S, release=release.id, files=checksums(release.files))
            for file in offer["wanted"]:
                session.ask("put", release.files[file], FILE_S, release=release.id, name=file)
        except ConnectionLost as error:
            raise RadiofixError(f"not updated, and running as before: {error}") from None
        log.info("%s: installing, then on trial for %g s", name, site.fleet.trial_s)
        try:
            outcome = session.ask("apply", within_s=INSTALL_S + 60, release=release.id)
        except ConnectionLost as error:
            raise RadiofixError(f"{error}; it finishes or rolls back alone: see `fleet status`") from None
    if outcome["outcome"] != "installed":
        raise RadiofixError(f"{outcome['outcome']}: {outcome['cause']}")
    return "updated"


def wanted_releases(deployment: Deployment, names: Iterable[str]) -> dict[str, str]:
    """The id of the release that an update would give each device."""
    devices = {name: deployment.brought_up_to_date(deployment.devices[name]) for name in names}
    return {name: make_release(deployment, name, device).id for name, device in devices.items()}


def set_clock(device: Device) -> None:
    with connect(device) as session:
        if not ask_status(session, device)["synchronised"]:
            session.ask("set_clock", by_s=-clock_error_s(session))
