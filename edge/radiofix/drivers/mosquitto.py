"""Runs Mosquitto as the hub's own broker: it starts and ends with the hub, and is restarted if it dies."""

import base64
import hashlib
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from radiofix.errors import RadiofixError
from radiofix.formats.secrets import Login

log = logging.getLogger(__name__)

# Names the program. When it is set and empty, the hub does without Mosquitto.
PROGRAM_VARIABLE = "RADIOFIX_MOSQUITTO"
MAX_CONNECTIONS = 512
# A client that sends more is disconnected. Below this, the hub itself drops and counts what is too large.
MAX_PACKET_BYTES = 4_000_000
_PLACES = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")
_START_WITHIN_S = 30.0
_RESTART_AFTER_S = 1.0
_HASH_ROUNDS = 101
# The hub holds the other end of standard input, so Mosquitto ends even when the hub is killed outright.
_TETHER = 'exec 3<&0; "$0" -c mosquitto.conf & broker=$!; (read -r _ <&3; kill $broker) 2>&- & wait $broker'
_SETTINGS = (
    "per_listener_settings true",
    "persistence false",
    "persistent_client_expiration 1h",
    "max_queued_bytes 4000000",
    f"max_packet_size {MAX_PACKET_BYTES}",
    "set_tcp_nodelay true",
    "log_dest stderr",
    "log_timestamp false",
)


class Listener(NamedTuple):
    host: str
    port: int
    # With none, anyone may connect.
    logins: Mapping[str, Login]
    # The certificate and its key, for TLS.
    pem: bytes = b""


def find_mosquitto() -> str | None:
    if sys.platform == "win32":
        return None
    places = os.pathsep.join([os.environ.get("PATH", ""), *_PLACES])
    name = os.environ.get(PROGRAM_VARIABLE, "mosquitto")
    found = name and shutil.which(name, path=places)
    return os.path.abspath(found) if found else None


def configuration(listeners: Sequence[Listener]) -> dict[str, bytes]:
    """mosquitto.conf, and the files that it names."""
    # Under root it would change to an account that may not exist, and could not read these files.
    lines, files = [*_SETTINGS, "user root"], {}
    for host, port, logins, pem in listeners:
        lines += [f"listener {port} {'' if host == '::' else host}", f"max_connections {MAX_CONNECTIONS}"]
        lines.append(f"allow_anonymous {'false' if logins else 'true'}")
        if logins:
            lines += [f"password_file {port}.passwords", f"acl_file {port}.acl"]
            files[f"{port}.passwords"] = "".join(map(_password_line, logins, logins.values())).encode()
            files[f"{port}.acl"] = "".join(map(_access_lines, logins, logins.values())).encode()
        if pem:
            lines += [f"certfile {port}.pem", f"keyfile {port}.pem"]
            files[f"{port}.pem"] = pem
    return {"mosquitto.conf": "".join(f"{line.strip()}\n" for line in lines).encode(), **files}


def _password_line(name: str, login: Login) -> str:
    salt = os.urandom(12)
    digest = hashlib.pbkdf2_hmac("sha512", login.password.encode(), salt, _HASH_ROUNDS)
    return f"{name}:$7${_HASH_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}\n"


def _access_lines(name: str, login: Login) -> str:
    rights = {"deny": login.deny, "read": login.read, "write": login.write}
    return f"user {name}\n" + "".join(f"topic {right} {each}\n" for right in rights for each in rights[right])


class Mosquitto:
    def __init__(self, program: str, listeners: Sequence[Listener]) -> None:
        self.dropped: Counter[str] = Counter(oversized=0, wrong_password=0)
        self.problem = ""
        self._program = program
        self._files = configuration(listeners)
        self._closing = threading.Event()
        self._process = self._launch()
        self._thread = threading.Thread(target=self._watch, name="mosquitto", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        _release(self._process)
        self._thread.join(_START_WITHIN_S)

    def _launch(self) -> "subprocess.Popen[str]":
        # systemd's runtime folder is in memory, so a hub whose card is full still has its broker.
        try:
            with tempfile.TemporaryDirectory(dir=os.environ.get("RUNTIME_DIRECTORY")) as folder:
                for name, content in self._files.items():
                    Path(folder, name).touch(0o600)
                    Path(folder, name).write_bytes(content)
                process = subprocess.Popen(
                    ["/bin/sh", "-c", _TETHER, self._program],
                    cwd=folder,
                    # Or Mosquitto would tell systemd that the hub is ready.
                    env={key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.PIPE,
                    errors="replace",
                    start_new_session=True,
                )
                _wait_until_running(process)
        except OSError as error:
            raise RadiofixError(f"Mosquitto did not start: {error.strerror or error}") from None
        return process

    def _watch(self) -> None:
        while True:
            with self._process as process:
                if self._closing.is_set():
                    _release(process)
                for line in process.stderr or ():
                    # Only a line's end is Mosquitto's own: a client chooses the id that stands before it.
                    self.dropped["wrong_password"] += line.endswith("not authorised.\n")
                    self.dropped["oversized"] += line.endswith("oversize packet.\n")
            self.problem = "Mosquitto stopped"
            while self.problem:
                if self._closing.wait(_RESTART_AFTER_S):
                    return
                log.warning("warning: %s; starting it again", self.problem)
                try:
                    self._process, self.problem = self._launch(), ""
                except RadiofixError as error:
                    self.problem = str(error)


def _release(process: "subprocess.Popen[str]") -> None:
    if process.stdin:
        process.stdin.close()


def _wait_until_running(process: "subprocess.Popen[str]") -> None:
    timer = threading.Timer(_START_WITHIN_S, _release, [process])
    timer.start()
    said = []
    try:
        for line in process.stderr or ():
            if line.endswith(" running\n"):
                return
            said.append(line.strip())
    finally:
        timer.cancel()
    with process:
        errors = [line for line in said if "rror" in line] or said[-1:] or ["it gave no reason"]
        raise RadiofixError(f"Mosquitto did not start: {' '.join(errors[:3])}")
