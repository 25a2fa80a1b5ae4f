"""What the tests share."""

import os
import random
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(sys.executable).parent
DATA = Path(os.environ.get("RADIOFIX_DATA") or ROOT.parent / "shared" / "data")
# Below the ephemeral ports, dealt out among the workers, and shuffled so that two runs rarely meet.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_OWN_PORTS = range(20_000 + _WORKER, 32_000, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")))
_PORTS = iter(random.Random().sample(_OWN_PORTS, len(_OWN_PORTS)))


def data(name):
    """A path among the public recordings, which are not part of the project."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the recordings are absent ({name}); set RADIOFIX_DATA to their folder")
    return path


def need(program):
    """The path of an outside program. Its absence skips the test, or fails it in CI."""
    path = shutil.which(program, path=os.pathsep.join([str(BIN), os.environ["PATH"], "/usr/sbin", "/sbin"]))
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def run(program, *arguments, status=0, timeout=300, **options):
    """Runs an installed command, and checks its exit status and that it showed no traceback."""
    done = subprocess.run(
        [BIN / program, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def radiofix(*arguments, **options):
    return run("radiofix", *arguments, **options)


def radiofix_edge(*arguments, **options):
    return run("radiofix-edge", *arguments, **options)


def free_port():
    """A port that no other call gives, and that the system will not take for an outgoing connection."""
    for port in _PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("this worker has used all its ports")


def wait_until(condition, what, timeout_s=60):
    """Polls until `condition` gives something true, and returns that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)
    return result
