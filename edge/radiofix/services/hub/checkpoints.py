"""Pipelines saved on disk, from which history is replayed after late data or a restart.

They are a cache, and a pickle can run code. So each is sealed with a key made of this computer's id, the
site's secret, the program's source and the settings. One with another seal is deleted unread, and one with
the right seal may still name nothing but the pipeline's own classes.
"""

import hashlib
import hmac
import logging
import pickle
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

import radiofix
from radiofix.errors import InputError
from radiofix.formats.output import open_output
from radiofix.formats.radios import RADIOS
from radiofix.formats.secrets import Secrets
from radiofix.pipeline.tracking import SiteTracker
from radiofix.services.hub.pipeline import Pipeline, Setup

log = logging.getLogger(__name__)

MAX_CHECKPOINTS = 16
_MACHINE_ID = Path("/etc/machine-id")
_SEAL_BYTES = 32
_FLOOR_KEYS = ("id", "elevation", "bounds", "device_height", "walls", "wall_loss_db", "slab_loss_db")
# These packages do no I/O, so their classes are harmless. numpy 2 calls its package `_core`.
_CORE_CLASS = re.compile(r"radiofix\.(core|pipeline\.(health|occupancy))(\.\w+)*:\w+")
_OTHER_PART = re.compile(
    r"collections:(OrderedDict|deque|defaultdict)|numpy:(dtype|ndarray)"
    r"|numpy\._?core\.(numeric:_frombuffer|multiarray:(_reconstruct|scalar))"
    rf"|{Pipeline.__module__}:Pipeline|{SiteTracker.__module__}:SiteTracker"
)


def _sealing_key(setup: Setup, secrets: Secrets) -> bytes:
    site = setup.site
    layout = [vars(each) for each in (*site.nodes, *site.zones)]
    layout += [{key: getattr(floor, key) for key in _FLOOR_KEYS} for floor in site.floors]
    settings = [getattr(site, name) for name in (*RADIOS, "tracking", "count", "sniffer", "time_zone")]
    settings.append(site.hub.every_s)
    made_of = [secrets.pseudonym_key, sys.version, np.__version__, layout, settings, setup.model.people]
    digest = hashlib.sha256(repr(made_of).encode())
    with suppress(OSError):
        digest.update(_MACHINE_ID.read_bytes())
    for source in sorted(Path(radiofix.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if _OTHER_PART.fullmatch(f"{module}:{name}"):
            return super().find_class(module, name)
        if _CORE_CLASS.fullmatch(f"{module}:{name}"):
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a pipeline")


class _Sealing:
    """Seals what passes through it, so that a large checkpoint is never held whole."""

    def __init__(self, stream: IO[bytes], seal: hmac.HMAC) -> None:
        self._stream, self._seal = stream, seal

    def write(self, data: Any) -> None:
        piece = pickle.PickleBuffer(data).raw()  # An array comes as it lies in memory, in any order.
        self._seal.update(piece)
        self._stream.write(piece)


class Checkpoints:
    def __init__(self, folder: Path, setup: Setup, secrets: Secrets, max_bytes: int) -> None:
        self.last_bytes = 0
        self._folder = folder
        self._key = _sealing_key(setup, secrets)
        self._max_bytes = max_bytes
        self.ticks: list[int] = []
        for file in filter(Path.is_file, folder.glob("*")):
            if re.fullmatch("0|[1-9][0-9]*", file.name):
                self.ticks.append(int(file.name))
            else:
                file.unlink()  # Half written when the power went.
        self.ticks.sort()

    def save(self, pipeline: Pipeline) -> None:
        path, seal = self._folder / str(pipeline.tick), self._new_seal(pipeline.tick)
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            with open_output(path, binary=True, mode=0o600) as stream:
                stream.write(bytes(_SEAL_BYTES))
                pickle.dump(pipeline, _Sealing(stream, seal), pickle.HIGHEST_PROTOCOL)
                stream.seek(0)
                stream.write(seal.digest())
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
            try:
                return self._read(tick)
            except Exception as error:  # Whatever is wrong with a cache, the hub can do without it.
                log.debug("checkpoint %d is void: %s", tick, error)
                self._remove(tick)
        return None

    def _read(self, tick: int) -> Pipeline:
        with open(self._folder / str(tick), "rb") as stream:
            given, seal = stream.read(_SEAL_BYTES), self._new_seal(tick)
            while block := stream.read(1 << 18):
                seal.update(block)
            if not hmac.compare_digest(given, seal.digest()):
                raise pickle.UnpicklingError("its seal is not this hub's")
            stream.seek(_SEAL_BYTES)
            return _Unpickler(stream).load()

    def _new_seal(self, tick: int) -> hmac.HMAC:
        return hmac.new(self._key, b"%d\n" % tick, "sha256")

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
