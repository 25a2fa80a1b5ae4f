"""The running radiofix as a wheel for a device, which has no use for the host tools.

The wheel is packed from the very files that Python imports. That works alike in a checkout and in an install,
needs no build tools, and never asks an index for this project's name.
"""

import base64
import hashlib
import io
import zipfile
from collections.abc import Iterator, Sequence
from functools import cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from radiofix import __version__


class Wheel(NamedTuple):
    name: str
    content: bytes
    # Tells apart two checkouts that have one version number.
    build: str


def package_files(package: str) -> Iterator[tuple[str, bytes]]:
    top = Path(str(resources.files(package) / "__init__.py")).parent
    for path in sorted(top.rglob("*")):
        inside = path.relative_to(top)
        litter = any(part.startswith(".") or part == "__pycache__" for part in inside.parts)
        if path.is_file() and not litter and path.name != "secrets.toml":
            yield f"{package}/{inside.as_posix()}", path.read_bytes()


@cache
def own_wheel() -> Wheel:
    """It names no dependencies: the board's lock does."""
    head = ["Metadata-Version: 2.1", "Name: radiofix", f"Version: {__version__}"]
    files = dict(package_files("radiofix"))
    content = pack_wheel("radiofix", __version__, files, head, ["radiofix-edge = radiofix.cli:main"])
    sums = sorted((name, hashlib.sha256(data).hexdigest()) for name, data in files.items())
    build = hashlib.sha256(repr(sums).encode()).hexdigest()[:8]
    return Wheel(f"radiofix-{__version__}-py3-none-any.whl", content, build)


def pack_wheel(
    name: str, version: str, files: dict[str, bytes], head: Sequence[str], scripts: Sequence[str] = ()
) -> bytes:
    """A pure-Python wheel. The same files always give the same bytes."""
    info = f"{name}-{version}.dist-info"
    tags = ("Wheel-Version: 1.0", "Generator: radiofix", "Root-Is-Purelib: true", "Tag: py3-none-any")
    texts = {"METADATA": head, "WHEEL": tags, "entry_points.txt": ("[console_scripts]", *scripts)}
    files = files | {f"{info}/{file}": ("\n".join(lines) + "\n").encode() for file, lines in texts.items()}
    record = "".join(f'"{path}",sha256={_digest(data)},{len(data)}\n' for path, data in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path, data in files.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
