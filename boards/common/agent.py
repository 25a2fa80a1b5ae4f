"""The device's end of `radiofix fleet` and `radiofix pull`. The laptop sends this file over SSH each time.

It therefore needs nothing installed, and always matches the laptop. A message is a line of JSON, followed by
as many raw bytes as its `bytes` says. A request names one of REQUESTS. It deletes none of the device's data.
"""

import hashlib
import json
import os
import platform
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any

Message = dict[str, Any]

ROOT = Path(os.environ.get("RADIOFIX_ROOT", "/"))
HOME = ROOT / "opt/radiofix"
GREETING = b"radiofix agent\n"
BLOCK_BYTES = 1 << 16
MAX_LINE_BYTES = 1 << 25
MAX_BODY_BYTES = 1 << 27
# Left free for the service while a database's copy is on the card.
SPARE_BYTES = 1 << 26
INSTALL_S = 3600.0
DATABASE_MARK = b"SQLite format 3\0"


def write_message(stream: IO[bytes], message: Message, body: bytes = b"") -> None:
    stream.write(json.dumps({**message, "bytes": len(body)}).encode() + b"\n" + body)
    stream.flush()


def read_message(stream: IO[bytes]) -> tuple[Message, bytes]:
    line = stream.readline(MAX_LINE_BYTES)
    if not line.endswith(b"\n"):
        raise EOFError
    message = json.loads(line)
    body = stream.read(min(message["bytes"], MAX_BODY_BYTES))
    if len(body) != message["bytes"]:
        raise EOFError
    return message, body


def block_mark(block: bytes) -> str:
    return hashlib.sha256(block).hexdigest()[:16]


def tell(message: Message, body: bytes = b"") -> None:
    write_message(sys.stdout.buffer, message, body)


def text_of(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def json_of(path: Path) -> Message:
    try:
        return dict(json.loads(text_of(path)))
    except (ValueError, TypeError):
        return {}


def output_of(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""


def state_folder(request: Message) -> Path:
    return Path(request["state"]).expanduser() if request["state"] else ROOT / "var/lib/radiofix"


def clock(request: Message, body: bytes) -> Message:
    return {"time": time.time()}


def set_clock(request: Message, body: bytes) -> Message:
    subprocess.run(["date", f"--set=@{time.time() + request['by_s']:.3f}"], check=True, capture_output=True)
    return {}


def status(request: Message, body: bytes) -> Message:
    state = state_folder(request)
    names = [f"{each}.status.json" for each in request["beats"]]
    beats = [json_of(ROOT / "run/radiofix" / name) or json_of(state / name) for name in names]
    running = [beat for beat in beats if Path(f"/proc/{beat.get('pid')}").exists()]
    millidegrees = text_of(ROOT / "sys/class/thermal/thermal_zone0/temp")
    alarms = ROOT.glob("sys/class/hwmon/*/in0_lcrit_alarm")
    unit = f"_SYSTEMD_UNIT=radiofix-{request['service']}.service"
    manifest = json_of(HOME / "current/manifest.json")
    return {
        "manifest": {key: manifest.get(key) for key in ("release", "radiofix", "build")},
        "installing": (HOME / "pending").exists(),
        "outcome": json_of(HOME / "outcome.json"),
        "beats": running,
        "last_words": "" if running else output_of("journalctl", unit, "-n1", "-ocat", "-q").strip(),
        "boot_s": float(text_of(Path("/proc/uptime")).partition(" ")[0] or 0),
        "synchronised": output_of("timedatectl", "show", "-pNTPSynchronized", "--value").strip() == "yes",
        "temperature_c": int(millidegrees) / 1000 if millidegrees.lstrip("-").isdigit() else None,
        "undervoltage": any(text_of(alarm) == "1" for alarm in alarms),
        "free_bytes": shutil.disk_usage(state if state.exists() else ROOT).free,
        "python": platform.python_version().rpartition(".")[0],
        "machine": platform.machine() if sys.maxsize > 2**32 else "32-bit",
        "time": time.time(),
    }


def listing(request: Message, body: bytes) -> Message:
    """Each file that matches, with a stamp that changes when it does."""
    state = state_folder(request)
    os.listdir(state)  # A folder that is absent or closed to us must not pass for an empty one.
    files = {}
    for path in sorted({path for pattern in request["patterns"] for path in state.glob(pattern)}):
        if path.is_file() and not path.is_symlink() and not path.name.startswith("."):
            with suppress(FileNotFoundError):
                parts = [each.stat() for each in (path, Path(f"{path}-wal")) if each.exists()]
                stamp = [[part.st_size, part.st_mtime_ns] for part in parts if part.st_size]
                files[path.relative_to(state).as_posix()] = stamp
    return {"files": files, "machine_id": text_of(ROOT / "etc/machine-id")}


def snapshot(path: Path) -> IO[bytes]:
    """The file, or for a database a copy as of one commit, page for page, so that few blocks differ."""
    with open(path, "rb") as stream:
        if stream.read(len(DATABASE_MARK)) != DATABASE_MARK:
            return open(path, "rb")
    scratch = ROOT / "var/tmp"
    if shutil.disk_usage(scratch).free < path.stat().st_size + SPARE_BYTES:
        raise OSError(f"{scratch} has no room for a consistent copy")
    with tempfile.NamedTemporaryFile(dir=scratch, prefix="radiofix-pull-") as copy:
        live = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=30)
        with closing(live), closing(sqlite3.connect(copy.name)) as still:
            still.execute("PRAGMA synchronous = OFF")
            live.backup(still)
            still.execute("PRAGMA journal_mode = DELETE")
        return open(copy.name, "rb")


def send(request: Message, body: bytes) -> Message:
    """Sends the blocks that differ from the laptop's `marks`, then the size and checksum of the whole."""
    marks, whole, index, sent = request["marks"], hashlib.sha256(), 0, 0
    try:
        stream = snapshot(state_folder(request) / request["name"])
    except FileNotFoundError:
        return {"gone": True}
    with stream:
        size = os.fstat(stream.fileno()).st_size  # What a log gains from now on waits for the next pull.
        while block := stream.read(min(BLOCK_BYTES, size - sent)):
            whole.update(block)
            if index >= len(marks) or marks[index] != block_mark(block):
                tell({"block": index}, zlib.compress(block, 1))
            index, sent = index + 1, sent + len(block)
    return {"size": sent, "sha256": whole.hexdigest()}


def refuse_while_installing() -> None:
    import fcntl  # The laptop imports this file too, and Windows has none.

    with open(HOME / "lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError("an install is under way; try again when it has ended") from None


def put(request: Message, body: bytes) -> Message:
    path = HOME / "releases" / request["release"] / request["name"]
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "wb") as stream:
        stream.write(body)
        stream.flush()
        os.fsync(stream.fileno())
    return {}


def offer(request: Message, body: bytes) -> Message:
    """Which files of a release must be sent. Those of a broken-off transfer, or that we have, need not."""
    if not HOME.is_dir():
        raise OSError(f"there is no {HOME}: only a device that `radiofix flash` set up can be updated")
    if not (HOME / "current").exists():  # A first install may be waiting for the internet.
        subprocess.run(["systemctl", "stop", "radiofix-install.service"], check=True, capture_output=True)
    refuse_while_installing()
    wanted = []
    for name, checksum in request["files"].items():
        for folder in (HOME / "releases" / request["release"], HOME / "current", HOME):
            content = (folder / name).read_bytes() if (folder / name).is_file() else None
            if content is not None and hashlib.sha256(content).hexdigest() == checksum:
                put({**request, "name": name}, content)
                break
        else:
            wanted.append(name)
    return {"wanted": wanted}


def apply(request: Message, body: bytes) -> Message:
    """Hands the release to systemd, so that the install and its rollback go on if the connection drops."""
    refuse_while_installing()
    for name in ("outcome.json", "pending"):
        (HOME / name).unlink(missing_ok=True)
    (HOME / "pending").symlink_to(HOME / "releases" / request["release"])
    restart = ["systemctl", "restart", "--no-block", "radiofix-install.service"]
    subprocess.run(restart, check=True, capture_output=True)
    deadline = time.monotonic() + INSTALL_S
    while not (outcome := json_of(HOME / "outcome.json")):
        if time.monotonic() > deadline:
            raise OSError("the install has not ended; see `journalctl -u radiofix-install` on the device")
        time.sleep(0.2)
    return outcome


REQUESTS: dict[str, Callable[[Message, bytes], Message]] = {
    each.__name__: each for each in (clock, set_clock, status, listing, send, offer, put, apply)
}


def serve() -> None:
    os.umask(0o077)
    sys.stdout.buffer.write(b"\n" + GREETING)
    sys.stdout.buffer.flush()
    with suppress(EOFError, BrokenPipeError):
        while True:
            request, body = read_message(sys.stdin.buffer)
            try:
                answer = REQUESTS[request["do"]](request, body)
            except subprocess.CalledProcessError as error:
                answer = {"error": f"{error.cmd[0]}: {error.stderr.decode(errors='replace').strip()}"}
            except (OSError, sqlite3.Error) as error:
                answer = {"error": str(error)}
            tell(answer)


if __name__ == "__main__":
    serve()
