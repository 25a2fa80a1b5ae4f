"""A simulated building played through real sniffers, a broker and a hub, each on loopback."""

import json
import math
import shutil
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from radiofix.errors import RadiofixError
from radiofix.formats.model import Model, save_model
from radiofix.formats.secrets import FILE_NAME, load_secrets
from radiofix.formats.site import load_site
from radiofix_host.demo.tethered import PATIENCE_S
from radiofix_host.simulation.building import Building
from radiofix_host.simulation.building.files import write_node_captures
from radiofix_host.simulation.history import fill_history
from radiofix_host.terminal import Show

_HOST = "127.0.0.1"
# A slow computer may take this long to start the programs. The captures must last that much longer.
STARTING_S = 120.0
HISTORY_DAYS = 42
_POLL_S = 0.25


class LiveSite:
    def __init__(self, building: Building, model: Model, folder: Path) -> None:
        self.building = building
        self._folder = folder
        self._programs: dict[str, subprocess.Popen[bytes]] = {}
        self._captures = write_node_captures(building, folder)
        self._origin = math.inf
        port, broker_port = _free_ports()
        self.url = f"http://{_HOST}:{port}/"
        self.page_password = load_secrets(folder / FILE_NAME).page_password
        hub_table = f'[hub]\naddress = "{_HOST}"\nport = {port}\nbroker_port = {broker_port}\nevery_s = 10\n'
        for file in building.site.path.parent.iterdir():
            shutil.copyfile(file, folder / file.name)
        with (folder / "site.toml").open("a", encoding="utf-8") as site_file:
            site_file.write(f"\n{hub_table}")
        save_model(model, folder / "model.json")
        # A proxy that the environment names must not be asked for loopback.
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def make_up_history(self, show: Show) -> None:
        site = load_site(self._folder / "site.toml")
        fill_history(
            site, self._folder / "hub", time.time(), HISTORY_DAYS, self.building.crowd.people, show=show
        )

    def start(self, stop: threading.Event) -> None:
        """Returns once the hub hears every node, or `stop` is set."""
        deadline = time.monotonic() + STARTING_S
        self._launch("hub", "hub", "--model", self._folder / "model.json")
        while not stop.wait(_POLL_S):
            view = self.view()
            if view and len(self._programs) == 1:
                self._origin = time.time()
                moments = f"{self.building.start}={self._origin:.3f}"
                for node, capture in self._captures.items():
                    self._launch(node, "sniff", "--node", node, "--replay", capture, "--sync", moments)
            elif view and all(node["online"] for node in view["nodes"]):
                return
            if time.monotonic() > deadline:
                raise RadiofixError(f"the live site did not start in {STARTING_S:g} s: {self._log('hub')}")

    def elapsed_s(self) -> float:
        """How far the simulation has got."""
        return time.time() - self._origin

    def view(self) -> dict[str, Any] | None:
        """What the page shows, or None while the hub does not answer. A program that failed is an error."""
        for name, program in self._programs.items():
            if program.poll():
                raise RadiofixError(f"{name} ended with status {program.returncode}: {self._log(name)}")
        try:
            with self._opener.open(f"{self.url}api/v1/live", timeout=10) as response:
                return json.load(response)
        except OSError:
            return None

    def close(self) -> None:
        programs = list(self._programs.values())
        # The sniffers go first, so that they can hand the hub their last windows.
        for group in (programs[1:], programs[:1]):
            for program in group:
                assert program.stdin
                program.stdin.close()
            for program in group:
                try:
                    program.wait(PATIENCE_S + 2)
                except subprocess.TimeoutExpired:
                    program.kill()
                    program.wait()

    def _launch(self, name: str, command: str, *arguments: object) -> None:
        common = (command, self._folder / "site.toml", "--state", self._folder / name)
        with (self._folder / f"{name}.log").open("wb") as log:
            self._programs[name] = subprocess.Popen(
                [sys.executable, "-P", "-m", "radiofix_host.demo.tethered", *map(str, common + arguments)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                # Ctrl-C then reaches the demo alone, which stops them in order.
                start_new_session=True,
            )

    def _log(self, name: str) -> str:
        lines = (self._folder / f"{name}.log").read_text(errors="replace").strip().splitlines()
        return lines[-1] if lines else "it said nothing"


@contextmanager
def live_site(building: Building, model: Model) -> Iterator[LiveSite]:
    with (
        TemporaryDirectory(prefix="radiofix-demo-") as folder,
        closing(LiveSite(building, model, Path(folder))) as site,
    ):
        yield site


def _free_ports() -> list[int]:
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server((_HOST, 0))).getsockname()[1] for _ in range(2)]
