"""Checks of the services, the secrets, the way to the hub, and the machine."""

import json
import os
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site
from radiofix.services.doctor import ADAPTER_ADVICE, FAULT, OK, WARNING, Finding, number_in
from radiofix.services.lifecycle import STATUS_EVERY_S, STATUS_VERSION

_BROKER_WAIT_S = 8.0
_LOW_DISK_MB = 100
_THROTTLING_C = 80
_CLOCK_ERROR_S = 60
_EARLIEST_TIME = 1_767_225_600  # 2026 began: no clock that is right shows less.


def read_statuses(folders: Sequence[Path]) -> dict[str, dict[str, Any]]:
    """The newest status that each service has left."""
    statuses: dict[str, dict[str, Any]] = {}
    for path in (path for folder in folders for path in sorted(folder.glob("*.status.json"))):
        with suppress(OSError, ValueError, KeyError, TypeError):
            status, service = json.loads(path.read_bytes()), path.name.partition(".")[0]
            if float(status["time"]) > float(statuses.get(service, {"time": -1})["time"]):
                statuses[service] = status
    return statuses


def is_running(status: dict[str, Any]) -> bool:
    fresh = abs(time.time() - float(status["time"])) < 3 * STATUS_EVERY_S
    return fresh and (sys.platform != "linux" or Path(f"/proc/{status.get('pid')}").exists())


def check_services(statuses: dict[str, dict[str, Any]]) -> Iterator[Finding]:
    if not statuses:
        yield Finding(
            WARNING,
            "service",
            "none has reported",
            "see `systemctl status 'radiofix*'`, or give the --state that it runs with",
        )
    for service, status in statuses.items():
        if status.get("version") != STATUS_VERSION:
            yield Finding(WARNING, service, "its status is of another version", "upgrade radiofix")
        elif not is_running(status):
            cure = "start it; `journalctl -u 'radiofix*' -n 50` says why it ended"
            yield Finding(FAULT, service, "it has stopped, or hangs", cure)
        else:
            yield from _check_running(service, status)


def _check_running(service: str, status: dict[str, Any]) -> Iterator[Finding]:
    if status.get("problem"):
        cure = "mend that; it keeps trying, so it needs no restart"
        yield Finding(FAULT, service, str(status["problem"]), cure)
    else:
        rate = f", {status['frames_per_s']} frames a second" if "frames_per_s" in status else ""
        yield Finding(OK, service, f"running{rate}")
    if status.get("warning"):
        yield Finding(WARNING, service, str(status["warning"]), "it listens meanwhile, but may miss some")
    if status.get("no_level", 0) > status.get("frames", 0):
        cure = ADAPTER_ADVICE if service == "sniff" else "use another radio, or newer firmware"
        yield Finding(FAULT, service, "most frames come with no usable signal level", cure)
    if status.get("untimely"):
        found = f"the hub dropped {status['untimely']} windows as expired or in the future"
        yield Finding(WARNING, service, found, "check the hub's clock, and hub.keep_days")
    if status.get("dropped"):
        yield Finding(
            WARNING, service, f"{status['dropped']} frames were dropped", "see with `top` what else is busy"
        )
    if status.get("spool_dropped"):
        cure = "restore the way to the hub, free the disk, or raise hub.spool_mb"
        yield Finding(WARNING, service, f"{status['spool_dropped']} windows were lost from the spool", cure)
    if abs(status.get("clock_error_s", 0)) > _CLOCK_ERROR_S:
        found = (
            f"this clock is {status['clock_error_s']:+.0f} s from the hub's, whose time the readings carry"
        )
        yield Finding(WARNING, "clock", found, "check `timedatectl` here and on the hub")


def check_secrets(site: Site, secrets: Secrets | None) -> Iterator[Finding]:
    if secrets and secrets.pseudonym_key:
        yield Finding(OK, "secrets", f"the site's key is there; {len(secrets.enrolled)} devices are enrolled")
    elif "wifi" in site.kinds:
        yield Finding(
            FAULT if site.hub.configured else WARNING,
            "secrets",
            "there is no pseudonym_key, so this node's readings cannot join another's",
            "copy the secrets.toml that `radiofix init` made beside the site file",
        )


def check_hub(site: Site, secrets: Secrets | None, node: str = "doctor") -> Iterator[Finding]:
    """It logs in as `node` would, and only listens."""
    if not site.hub.configured:
        yield Finding(OK, "hub", "the site file names none, so this node works alone")
        return
    try:
        from radiofix.drivers.mqtt import MqttLink, topic
    except ModuleNotFoundError:
        yield Finding(FAULT, "hub", "the paho-mqtt library is missing", "pip install paho-mqtt")
        return
    endpoint = site.hub.node_endpoint()
    replies = [topic(site, "nodes", node, "down")]
    login = secrets.of_node(node) if secrets else None
    link = MqttLink(site, endpoint, login, replies, lambda *_: None, lambda: None)
    link.start()
    deadline = time.monotonic() + _BROKER_WAIT_S
    while not (link.connected or link.problem) and time.monotonic() < deadline:
        time.sleep(0.05)
    connected, problem = link.connected, link.problem
    link.close()
    if connected:
        yield Finding(OK, "hub", f"the broker at {endpoint} lets this node in")
    else:
        cure = "check that the hub runs, that hub.listen lets nodes in, and that both have the same secrets"
        yield Finding(FAULT, "hub", problem or f"the broker at {endpoint} does not answer", cure)


def check_hub_answers(site: Site, statuses: dict[str, dict[str, Any]]) -> Iterator[Finding]:
    for service, status in statuses.items():
        if site.hub.configured and is_running(status) and status.get("hub_connected") is False:
            found = f"it does not answer {service}, and {status.get('spool_windows', 0)} windows wait"
            found += f": {status['hub_problem']}" if status.get("hub_problem") else ""
            yield Finding(FAULT, "hub", found, "check that the hub runs, with this same site file")


def check_machine(state: Path, sysfs: Path = Path("/sys")) -> Iterator[Finding]:
    folder = next(each for each in (state.absolute(), *state.absolute().parents) if os.path.exists(each))
    free_mb = shutil.disk_usage(folder).free / 1e6
    if hasattr(os, "statvfs") and os.statvfs(folder).f_flag & os.ST_RDONLY:
        yield Finding(FAULT, "disk", f"{folder} is read-only", "`dmesg` shows a failing card: replace it")
    elif free_mb < _LOW_DISK_MB:
        yield Finding(
            FAULT, "disk", f"only {free_mb:.0f} MB are free in {folder}", "free some, or pull the logs"
        )
    else:
        yield Finding(OK, "disk", f"{free_mb:,.0f} MB are free in {folder}")
    if time.time() < _EARLIEST_TIME:
        cure = "a hub sets its nodes' time; a lone node needs NTP, a clock module or `sudo date -s`"
        yield Finding(WARNING, "clock", f"it shows {time.strftime('%Y-%m-%d')}", cure)
    if any(number_in(path) for path in sysfs.glob("class/hwmon/*/in0_lcrit_alarm")):
        cure = "use a stronger supply and a short cable, or a powered USB hub for the adapter"
        yield Finding(FAULT, "power", "the voltage is too low, which makes adapters vanish", cure)
    if (degrees := number_in(sysfs / "class/thermal/thermal_zone0/temp") / 1000) >= _THROTTLING_C:
        yield Finding(WARNING, "heat", f"the processor is at {degrees:.0f} °C", "give it air, or shade")
