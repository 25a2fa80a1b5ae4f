"""Starts real PX4 SITL, with its own SIH simulator, from the build folder that RADIOFIX_PX4 names."""

import os
import signal
import socket
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

BUILD = os.environ.get("RADIOFIX_PX4")
# Where SITL sends its companion's link and its ground station's.
ONBOARD_PORT, GROUND_PORT = 14540, 14550
_QUADCOPTER_IN_SIH = "10040"


def is_isolated() -> bool:
    return [name for _, name in socket.if_nameindex()] == ["lo"]


@contextmanager
def px4_sitl(folder: Path, parameters: Mapping[str, float]) -> Iterator[None]:
    assert is_isolated(), "SITL listens on every interface: `make sitl` gives it a network of its own"
    build = Path(BUILD or "").resolve()
    folder.mkdir()
    # PX4's start-up script reads this file from the PATH.
    lines = [f"param set {name} {value}\n" for name, value in {"SDLOG_MODE": -1, **parameters}.items()]
    (folder / "px4-rc.params").write_text("".join(lines))
    environment = os.environ | {
        "PX4_SYS_AUTOSTART": _QUADCOPTER_IN_SIH,
        "PATH": f"{folder}:{os.environ['PATH']}",
    }
    with (folder / "px4.log").open("w") as log:
        process = subprocess.Popen(
            [build / "bin/px4", "-d", build / "etc", "-w", folder],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def free_udp_ports(count: int) -> int:
    """The first of so many neighbouring ports that are free on loopback."""
    while True:
        with ExitStack() as stack, suppress(OSError, OverflowError):
            probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
            probes[0].bind(("127.0.0.1", 0))
            first: int = probes[0].getsockname()[1]
            for offset in range(1, count):
                probes[offset].bind(("127.0.0.1", first + offset))
            return first
