"""The plan pictures that the page shows. A dropped one reaches the site's folder only when that is saved."""

import itertools
import os
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from radiofix.errors import InputError
from radiofix.formats.output import open_output
from radiofix.formats.picture import MAX_PICTURE_BYTES, MEDIA_TYPES
from radiofix_host.editor.plan_files import PlanPicture, picture_from

_MOST_PICTURES = 200
_LONGEST_STEM = 60


class Pictures:
    def __init__(self, folder: Path, scratch: Path) -> None:
        """`folder` is the site file's."""
        self._folder, self._scratch = folder, scratch
        # The page asks for a picture by its place in this list, and so can ask for no other file.
        self._shown: list[Path] = []
        self._dropped: dict[str, Path] = {}
        self._lock = threading.Lock()

    def describe(self, name: str) -> dict[str, Any]:
        """Of a picture that the site file names. One that cannot be shown keeps its name and its place."""
        path = self._folder / name
        try:
            if path.stat().st_size > MAX_PICTURE_BYTES:
                raise too_large(name)
            picture = picture_from(name, path.read_bytes())
            if path.suffix.lower() not in MEDIA_TYPES:
                return self._keep(name, picture)
        except OSError as error:
            return {"problem": f"{name}: {error.strerror}"}
        except InputError as error:
            return {"problem": str(error)}
        with self._lock:
            return {"url": self._url(path), "size": picture.size}

    def take(self, name: str, content: bytes, page: int) -> dict[str, Any]:
        picture = picture_from(name, content, page)
        return self._keep(name, picture, page) | {"pages": picture.pages}

    def shown(self, number: int) -> Path | None:
        return self._shown[number] if number < len(self._shown) else None

    @contextmanager
    def stored(self, names: Iterable[str]) -> Iterator[None]:
        """Puts the dropped ones among `names` beside the site file, and takes them back on a failure."""
        written = []
        try:
            for name in self._dropped.keys() & set(names):
                path, content = self._folder / name, self._dropped[name].read_bytes()
                if not os.path.lexists(path):
                    with open_output(path, binary=True) as stream:
                        stream.write(content)
                    written.append(path)
                elif not _holds(path, content):
                    raise InputError(f"{path}: another file has taken this name; drop the plan in again")
            yield
        except BaseException:
            for path in written:
                path.unlink(missing_ok=True)
            raise

    def _keep(self, name: str, picture: PlanPicture, page: int = 1) -> dict[str, Any]:
        stem = re.sub(r"[^\w-]+", "-", Path(name).stem).strip("-")[:_LONGEST_STEM] or "plan"
        stem += f"-page-{page}" * (picture.pages > 1)
        stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        with self._lock:
            if len(self._dropped) >= _MOST_PICTURES:
                raise InputError(f"past the limit of {_MOST_PICTURES} dropped plans; save, and start again")
            names = (each + picture.suffix for each in stems)
            name = next(each for each in names if self._is_free(each, picture.content))
            path = self._dropped.setdefault(name, self._scratch / f"{len(self._dropped)}{picture.suffix}")
            path.write_bytes(picture.content)
            return {"name": name, "url": self._url(path), "size": picture.size}

    def _is_free(self, name: str, content: bytes) -> bool:
        paths = (self._folder / name, self._dropped.get(name))
        return all(not path or not os.path.lexists(path) or _holds(path, content) for path in paths)

    def _url(self, path: Path) -> str:
        if path not in self._shown:
            self._shown.append(path)
        return f"picture/{self._shown.index(path)}"


def too_large(name: str) -> InputError:
    limit = f"{MAX_PICTURE_BYTES // 10**6} MB"
    return InputError(f"{name} is past the limit of {limit} for a plan; export it smaller, or a page of it")


def _holds(path: Path, content: bytes) -> bool:
    with suppress(OSError):
        return path.stat().st_size == len(content) and path.read_bytes() == content
    return False
