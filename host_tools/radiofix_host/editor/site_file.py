"""The site file behind the page. A save is whole or not at all, and never over somebody else's change."""

import hashlib
import itertools
import os
import stat
import threading
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from radiofix.errors import InputError
from radiofix.formats import secrets
from radiofix.formats.output import open_output
from radiofix.formats.settings import MAX_TOML_CHARACTERS, parse_toml, toml_text
from radiofix.formats.site import Site, parse_site
from radiofix_host.commands.init import folder_name, make_secrets
from radiofix_host.editor.drafts import Draft, changed, draft_of
from radiofix_host.editor.pictures import Pictures
from radiofix_host.site_template import DEFAULT_SIZES_M, site_text
from radiofix_host.site_text import rewrite

_MOST_TEXTS = 20


class Conflict(InputError):
    """The file is not as the page last saw it."""


class SiteFile:
    """A draft's `base` names the text that it was made from. Each save changes that text anew, so a comment
    comes back when the deletion of its table is undone. A `stamp` tells one state of the file from another.
    """

    def __init__(self, path: Path, pictures: Pictures) -> None:
        self.path, self._pictures = path, pictures
        self._texts: dict[str, str] = {}
        self._lock = threading.Lock()

    def open(self) -> dict[str, Any]:
        with self._lock:
            stamp = _stamp(_content(self.path))
            text = toml_text(self.path) if stamp else site_text("site", "wifi", *DEFAULT_SIZES_M["wifi"])
            document = parse_toml(text, self.path)
            parse_site(document, self.path)
            self._texts.pop(stamp, None)
            self._texts[stamp] = text
            if len(self._texts) > _MOST_TEXTS:
                del self._texts[next(iter(self._texts))]
        draft: Draft = draft_of(document, self._pictures.describe) | {"base": stamp}
        if not stamp:
            draft |= {"name": folder_name(self.path), "nodes": [], "zones": []}
            draft["floors"][0]["unbounded"] = True
        return {"file": self.path.name, "stamp": stamp, "draft": draft}

    def site(self, draft: Draft) -> Site:
        return parse_site(changed(tomllib.loads(self._base(draft)), draft).document, self.path)

    def save(self, draft: Draft, stamp: str) -> dict[str, str]:
        text = self._text(draft)
        with self._lock:
            self._write(self.path, text, draft, stamp)
            secrets_path = self.path.with_name(secrets.FILE_NAME)
            if not stamp and not os.path.lexists(secrets_path):
                make_secrets(secrets_path)
        return {"file": self.path.name, "stamp": _stamp(text.encode())}

    def save_copy(self, draft: Draft) -> dict[str, str]:
        """Beside the file, under a name that is free."""
        text = self._text(draft)
        with self._lock:
            names = (self.path.with_stem(f"{self.path.stem}-{number}") for number in itertools.count(2))
            path = next(path for path in names if not os.path.lexists(path))
            self._write(path, text, draft, "")
        return {"file": path.name}

    def _base(self, draft: Draft) -> str:
        if draft["base"] not in self._texts:
            raise InputError("this page is out of date; reload it")
        return self._texts[draft["base"]]

    def _text(self, draft: Draft) -> str:
        base = self._base(draft)
        document, origins = changed(tomllib.loads(base), draft)
        parse_site(document, self.path)
        text = rewrite(base, document, origins)
        if len(text) > MAX_TOML_CHARACTERS:
            raise InputError(f"{self.path}: would be past the limit of {MAX_TOML_CHARACTERS:,} characters")
        return text.replace("\n", "\r\n") if b"\r\n" in _content(self.path) else text

    def _write(self, path: Path, text: str, draft: Draft, stamp: str) -> None:
        mode = 0o666
        with suppress(FileNotFoundError):
            mode = stat.S_IMODE(path.stat().st_mode)
            if not os.access(path, os.W_OK):
                raise InputError(f"{path}: is read-only, so nothing was saved")
        path.parent.mkdir(parents=True, exist_ok=True)
        names = {floor["picture"]["name"] for floor in draft["floors"] if floor["picture"]}
        with self._pictures.stored(names), open_output(path, mode=mode) as stream:
            stream.write(text)
            # As late as can be: the new file takes its name at the end of this block.
            if _stamp(_content(path)) != stamp:
                raise Conflict(f"{path.name} was changed by something else while you were editing it.")


def _content(path: Path) -> bytes:
    with suppress(FileNotFoundError), open(path, "rb") as stream:
        return stream.read(4 * MAX_TOML_CHARACTERS)
    return b""


def _stamp(content: bytes) -> str:
    """Empty where there is no file, or an empty one."""
    return hashlib.sha256(content).hexdigest() if content else ""
