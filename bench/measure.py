"""What the areas share: a figure's shape, and ways to time a command or a function."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(sys.executable).parent
DATA = Path(os.environ.get("RADIOFIX_DATA") or ROOT.parent / "shared" / "data")

# Linux hands a parent's peak memory on to its child, so a small process of its own starts the command.
_LAUNCHER = """
import os, sys
pid = os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ)
_, status, usage = os.wait4(pid, 0)
open(sys.argv[1], "w").write(f"{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Figure(NamedTuple):
    what: str
    measured: str
    target: str = ""
    # Whether the target was met; None where there is none.
    met: bool | None = None
    peer: str = ""
    command: str = ""


class Unavailable(Exception):
    """The area cannot run here. Its last figures are kept."""


class Cost(NamedTuple):
    stdout: str
    wall_s: float
    cpu_s: float
    peak_mb: float


def data(name: str) -> Path:
    if not (DATA / name).exists():
        raise Unavailable(f"the recordings are absent ({name}); set RADIOFIX_DATA to their folder")
    return DATA / name


def run(program: str, *arguments: object) -> Cost:
    """Runs a command of this environment, such as radiofix or python, to its end."""
    with tempfile.NamedTemporaryFile("r") as usage:
        command = [sys.executable, "-S", "-c", _LAUNCHER, usage.name, BIN / program, *arguments]
        started = time.perf_counter()
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        wall_s = time.perf_counter() - started
        if done.returncode:
            raise RuntimeError(f"{program} {arguments} failed:\n{done.stderr}")
        cpu_s, peak_kb = map(float, usage.read().split())
    return Cost(done.stdout, wall_s, cpu_s, peak_kb / 1024)


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of a few runs."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)
