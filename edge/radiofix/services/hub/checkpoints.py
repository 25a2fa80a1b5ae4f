"""Pipelines saved on disk, from which history is replayed after late data or a restart.

They are a cache. One that other code or settings made, or that is damaged, is deleted unread.
"""

import hashlib
import logging
import pickle
from contextlib import suppress
from pathlib import Path

import radiofix
from radiofix.errors import InputError
from radiofix.formats.output import open_output
from radiofix.services.hub.pipeline import Pipeline, Setup

log = logging.getLogger(__name__)

MAX_CHECKPOINTS = 16


def _fingerprint(setup: Setup) -> bytes:
    site, floor = setup.site, setup.site.floor
    layout = [floor.bounds, floor.device_height, floor.walls, floor.wall_loss_db]
    layout += [vars(each) for each in (*site.nodes, *floor.zones)]
    settings = [site.wifi, site.rfid, site.mmwave, site.tracking, site.count, site.hub.every_s]
    digest = hashlib.sha256(repr([radiofix.__version__, layout, settings, setup.model.people]).encode())
    for source in sorted((Path(radiofix.__file__).parent / "core").rglob("*.py")):
        digest.update(source.read_bytes())
    return b"radiofix checkpoint 1 " + digest.hexdigest().encode() + b"\n"


class Checkpoints:
    def __init__(self, folder: Path, setup: Setup, max_bytes: int) -> None:
        folder.mkdir(mode=0o700, exist_ok=True)
        self.last_bytes = 0
        self._folder = folder
        self._header = _fingerprint(setup)
        self._max_bytes = max_bytes
        self.ticks: list[int] = []
        for file in folder.iterdir():
            if file.name.isdecimal():
                self.ticks.append(int(file.name))
            elif file.is_file():
                file.unlink()  # Half written when the power went.
        self.ticks.sort()

    def save(self, pipeline: Pipeline) -> None:
        path = self._folder / str(pipeline.tick)
        try:
            with open_output(path, binary=True, mode=0o600) as stream:
                stream.write(self._header)
                pickle.dump(pipeline, stream, pickle.HIGHEST_PROTOCOL)
        except (OSError, InputError) as error:
            log.debug("no checkpoint written: %s", error)
            return
        self.last_bytes = path.stat().st_size
        self.ticks = sorted({*self.ticks, pipeline.tick})
        while len(self.ticks) > max(min(MAX_CHECKPOINTS, self._max_bytes // self.last_bytes), 2):
            self._remove(self._least_useful())

    def load(self, latest_tick: int) -> Pipeline | None:
        """The newest pipeline that has not passed `latest_tick`."""
        for tick in reversed([tick for tick in self.ticks if tick <= latest_tick]):
            # A damaged pickle can raise nearly anything.
            with suppress(Exception), open(self._folder / str(tick), "rb") as stream:
                if stream.readline(len(self._header)) == self._header:
                    return pickle.load(stream)
            self._remove(tick)
        return None

    def keep_only(self, first_tick: float, last_tick: float) -> None:
        for tick in [tick for tick in self.ticks if not first_tick <= tick <= last_tick]:
            self._remove(tick)

    def _least_useful(self) -> int:
        """The one whose loss leaves the smallest gap for its age, so that gaps widen into the past."""
        ticks = self.ticks
        inner = range(1, len(ticks) - 1)
        return ticks[min(inner, key=lambda at: (ticks[at + 1] - ticks[at - 1]) / (ticks[-1] - ticks[at]))]

    def _remove(self, tick: int) -> None:
        self.ticks.remove(tick)
        (self._folder / str(tick)).unlink(missing_ok=True)
