"""Sends one device a new release. The device itself tries it and, if need be, rolls back."""

import logging
import threading

from radiofix_boards.common.agent import INSTALL_S

from radiofix.errors import RadiofixError
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site
from radiofix_host.fleet.health import ask_status, clock_error_s
from radiofix_host.fleet.inventory import Device
from radiofix_host.fleet.profiles import load_profile
from radiofix_host.fleet.release import checksums, make_release
from radiofix_host.fleet.software import dependency_wheels
from radiofix_host.fleet.ssh import ConnectionLost, connect

log = logging.getLogger(__name__)

FILE_S = 600.0
# One download serves every device of a kind.
_downloading = threading.Lock()


def update_device(site: Site, secrets: Secrets | None, name: str, device: Device, offline: bool) -> str:
    with connect(device) as session:
        status = ask_status(session, device)
        release = make_release(site, secrets, name, device)
        if status["manifest"]["release"] == release.id and not status["installing"]:
            return "up to date" if status["beat"] else "up to date, but its service is not running"
        if offline:
            with _downloading:
                extra = load_profile(device.board).extra
                wheels = dependency_wheels(extra, status["python"], status["machine"])
            release = make_release(site, secrets, name, device, wheels)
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


def set_clock(device: Device) -> None:
    with connect(device) as session:
        if not ask_status(session, device)["synchronised"]:
            session.ask("set_clock", by_s=-clock_error_s(session))
