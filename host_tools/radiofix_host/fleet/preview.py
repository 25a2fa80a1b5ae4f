"""An empty folder that stands in for a card, for a look at what `flash` writes."""

import os
from collections.abc import Mapping
from pathlib import Path

from radiofix_host.fleet.profiles import Profile
from radiofix_host.fleet.volumes import Folder

MARK = "PREVIEW.txt"
_NOTE = b"A preview from `radiofix flash`. It starts no device, and it holds secrets: delete it when done.\n"
# What `flash` reads of a new Trixie card, and of a new CircuitPython board.
_PI = {
    "cmdline.txt": b"console=serial0,115200 console=tty1 root=PARTUUID=00000000-02 rootwait resize\n",
    "config.txt": b"arm_64bit=1\n",
    "user-data": b"",
}
_CIRCUITPY = {
    "boot_out.txt": b"Adafruit CircuitPython 10.1.0 on 2026-01-01; ESP32-S3-DevKitC-1 with ESP32S3\n"
    b"Board ID:espressif_esp32s3_devkitc_1_n8\n"
}


def is_for_preview(target: Path) -> bool:
    return target.is_dir() and (not os.listdir(target) or (target / MARK).exists())


class Preview(Folder):
    def __init__(self, path: Path, profile: Profile) -> None:
        super().__init__(path)
        self._unwritten = dict(_PI if profile.is_pi else _CIRCUITPY)

    def names(self) -> set[str]:
        return set(self._unwritten)

    def read(self, name: str) -> bytes:
        return self._unwritten[name] if name in self._unwritten else super().read(name)

    def write(self, files: Mapping[str, bytes]) -> None:
        self._unwritten = {}
        before = os.umask(0o077)
        try:
            super().write({MARK: _NOTE, ".gitignore": b"*\n", **files})
        finally:
            os.umask(before)
