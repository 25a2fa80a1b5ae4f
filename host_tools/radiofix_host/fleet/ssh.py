"""Talks to the devices through the system's `ssh`, with boards/common/agent.py at the far end."""

import os
import shlex
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from radiofix_boards.common.agent import GREETING, Message, read_message, write_message

from radiofix.errors import RadiofixError
from radiofix_host.fleet.inventory import Device
from radiofix_host.fleet.profiles import board_file
from radiofix_host.terminal import progress

T = TypeVar("T")
Target = TypeVar("Target")

MAX_AT_ONCE = 32
ANSWER_S = 60.0
_MAX_BANNER_LINES = 200
_OPTIONS = (
    "BatchMode=yes",
    "StrictHostKeyChecking=yes",
    "ConnectTimeout=10",
    "ServerAliveInterval=5",
    "ServerAliveCountMax=4",
    "ClearAllForwardings=yes",
    "ForwardAgent=no",
    "RemoteCommand=none",
    "LogLevel=ERROR",
)
_ADVICE = {
    "HOST IDENTIFICATION HAS CHANGED": "its host key is not the one on record: is this another device?",
    "Host key verification failed": "its host key is unknown: check it with `ssh`, or set host_key",
    "Permission denied": "it refuses your SSH key; if the key has a passphrase, run ssh-add",
    "Could not resolve": "its name is not found: is it on? If so, put its address in fleet.toml",
}


class ConnectionLost(RadiofixError):
    pass


class Session:
    def __init__(self, process: "subprocess.Popen[bytes]", complaints: IO[bytes], identity: str) -> None:
        self._process = process
        self._requests = cast(IO[bytes], process.stdin)
        self._answers = cast(IO[bytes], process.stdout)
        self._complaints = complaints
        self._identity = identity

    def start(self, program: bytes) -> None:
        with self._within(ANSWER_S):
            self._requests.write(program)
            self._requests.flush()
            # A login script may print before the agent does.
            if GREETING not in (self._answers.readline(4096) for _ in range(_MAX_BANNER_LINES)):
                raise EOFError

    def ask(self, do: str, body: bytes = b"", within_s: float = ANSWER_S, **details: Any) -> Message:
        with self._within(within_s):
            write_message(self._requests, {"do": do, **details}, body)
        return self.receive(within_s)

    def receive(self, within_s: float = ANSWER_S) -> Message:
        """The next message, with its raw bytes under `body`."""
        with self._within(within_s):
            message, body = read_message(self._answers)
        if "error" in message:
            raise RadiofixError(message["error"])
        return {**message, "body": body}

    @contextmanager
    def _within(self, seconds: float) -> Iterator[None]:
        timer = threading.Timer(seconds, self._process.kill)
        timer.daemon = True
        timer.start()
        try:
            yield
        except (EOFError, OSError, ValueError):
            late = timer.finished.is_set()
            raise ConnectionLost(f"no answer in {seconds:g} s" if late else self._last_words()) from None
        finally:
            timer.cancel()

    def _last_words(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        self._complaints.seek(0)
        said = self._complaints.read(1 << 16).decode(errors="replace").strip()
        if "Permission denied" in said and self._identity and not os.path.exists(self._identity):
            return f"its SSH key {self._identity} is not here: copy it from whoever flashed this device"
        advice = next((advice for sign, advice in _ADVICE.items() if sign in said), "")
        return advice or (said.splitlines()[-1] if said else "the connection was lost")


@contextmanager
def connect(device: Device) -> Iterator[Session]:
    if not shutil.which("ssh"):
        raise RadiofixError("there is no `ssh` command; install OpenSSH's client")
    program = board_file("common", "agent.py")
    load = f"import sys; exec(sys.stdin.buffer.read({len(program)}))"
    # Root where it is to be had without a password. An account that can read the state folder can still pull.
    remote = '[ "$(id -u)" != 0 ] && sudo -n true 2>/dev/null && root="sudo -n" || root=; '
    remote += f"exec $root python3 -I -c {shlex.quote(load)}"
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as complaints:
        command = ["ssh", "-T", *_arguments(device, Path(folder)), "--", device.host, remote]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=complaints)
        try:
            session = Session(process, complaints, device.identity)
            session.start(program)
            yield session
        finally:
            process.kill()
            with suppress(OSError):
                process.__exit__(None, None, None)


def _arguments(device: Device, folder: Path) -> list[str]:
    options = list(_OPTIONS)
    if device.host_key:
        (folder / "known_hosts").write_text(f"radiofix-device {device.host_key}\n")
        options += [f'UserKnownHostsFile="{folder / "known_hosts"}"', f"GlobalKnownHostsFile={os.devnull}"]
        options += ["HostKeyAlias=radiofix-device", "CheckHostIP=no", "UpdateHostKeys=no", "ControlPath=none"]
    arguments = [f"-o{option}" for option in options]
    if device.user:
        arguments += ["-l", device.user]
    if device.port:
        arguments += ["-p", str(device.port)]
    if device.identity and os.path.isfile(identity := device.identity):
        if os.name == "posix" and os.stat(identity).st_mode & 0o077:
            # An archive or a USB stick has left the key open to others, and ssh would pass it over.
            identity = shutil.copyfile(identity, f"{folder}/key")
            os.chmod(identity, 0o600)
        arguments += ["-i", identity]
    return arguments


def on_each(devices: Mapping[str, Target], work: Callable[[str, Target], T]) -> dict[str, T | RadiofixError]:
    """Does the work on all devices at once. One that fails gives its error, and stops no other."""

    def attempt(name: str) -> T | RadiofixError:
        try:
            return work(name, devices[name])
        except RadiofixError as error:
            return RadiofixError(printable(error))
        except OSError as error:
            return RadiofixError(f"{error.filename or name}: {error.strerror or error}")

    # Its threads are daemons, so that Ctrl-C need not wait for a device.
    with ThreadPool(MAX_AT_ONCE) as pool, progress("devices", len(devices)) as show:
        outcomes = {}
        for name, outcome in zip(devices, pool.imap(attempt, devices), strict=True):
            outcomes[name] = outcome
            show(len(outcomes))
    return outcomes


def printable(said: object) -> str:
    """What a device said, without the control characters that would drive the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(said))
