"""The editor's routes. All lie under a random key, which other users of the computer and other pages lack.

A POST is answered in lines of JSON: any number of `progress` or `partial`, and then one `result` or `error`.
The page stops a long job by hanging up.
"""

import hmac
import json
import secrets
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import radiofix.services.hub
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.output import to_json
from radiofix.formats.picture import MAX_PICTURE_BYTES, MEDIA_TYPES, PICTURE_POLICY
from radiofix_host.editor import predictions
from radiofix_host.editor.pictures import Pictures, too_large
from radiofix_host.editor.site_file import Conflict, SiteFile

MAX_DRAFT_BYTES = 4_000_000
_FOLDERS = {
    "hub": Path(radiofix.services.hub.__file__).with_name("page"),
    "page": Path(__file__).with_name("page"),
}
_PAGE_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_PROGRESS_EVERY_S = 0.05


class EditorServer(ThreadingHTTPServer):
    request_queue_size = 32

    def __init__(self, port: int, file: SiteFile, pictures: Pictures, model: Model) -> None:
        self.file, self.pictures, self.model = file, pictures, model
        self.key = secrets.token_urlsafe(16)
        self.pages = {
            f"{name}/{path.name}": path
            for name, folder in _FOLDERS.items()
            for path in folder.iterdir()
            if path.suffix in _PAGE_TYPES
        }
        super().__init__(("127.0.0.1", port), _Handler)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's asks DNS for its own name, which stalls with no network.

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_address[1]}/{self.key}/"


class _Handler(BaseHTTPRequestHandler):
    server: EditorServer
    timeout = 30
    _progress_due = 0.0

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def do_GET(self) -> None:
        if (route := self._route()) is None:
            return
        kind, _, number = route.partition("/")
        if path := self.server.pages.get(route or "page/index.html"):
            self._send_file(path, f"{_PAGE_TYPES[path.suffix]}; charset=utf-8", _POLICY)
        elif (
            kind == "picture" and number.isdecimal() and (path := self.server.pictures.shown(int(number[:9])))
        ):
            self._send_file(path, MEDIA_TYPES[path.suffix.lower()], PICTURE_POLICY)
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        if (route := self._route()) is None:
            return
        self._begin(HTTPStatus.OK, "application/x-ndjson")
        try:
            self._send(result=self._answer(route))
        except InputError as error:
            message = str(error).removeprefix(f"{self.server.file.path}: ")
            self._send(error=message, conflict=isinstance(error, Conflict))
        except ConnectionError:
            raise
        except OSError as error:
            self._send(error=f"{error.filename or self.server.file.path}: {error.strerror or error}")
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
            self._send(error=f"the request was not understood ({error!r:.200})")

    def _answer(self, route: str) -> Any:
        file, model = self.server.file, self.server.model
        length = int(self.headers.get("Content-Length", 0))
        if route == "picture":
            query = dict(parse_qsl(urlsplit(self.path).query))
            if not 0 <= length <= MAX_PICTURE_BYTES:
                raise too_large(query["name"])
            return self.server.pictures.take(
                query["name"], self.rfile.read(length), int(query.get("page", 1))
            )
        if not 0 <= length <= MAX_DRAFT_BYTES:
            raise InputError(f"the drawing is past the limit of {MAX_DRAFT_BYTES // 10**6} MB")
        asked = json.loads(self.rfile.read(length))
        if route == "open":
            return file.open() | {"max_picture_bytes": MAX_PICTURE_BYTES}
        if route == "save":
            return file.save(asked["draft"], asked["stamp"])
        if route == "save-copy":
            return file.save_copy(asked["draft"])
        site, kind, floor = file.site(asked["draft"]), asked["kind"], asked["floor"]
        if route == "place":
            return predictions.placed(site, model, kind, floor, asked, self._show)
        if not site.nodes_of(kind):
            return None
        if route == "zones":
            return predictions.zones(site, model, kind, self._show, lambda part: self._send(partial=part))
        if route == "shading":
            return predictions.shading(site, model, kind, floor)
        raise KeyError(route)

    def _route(self) -> str | None:
        key, slash, route = urlsplit(self.path).path[1:].partition("/")
        if slash and hmac.compare_digest(key.encode(), self.server.key.encode()):
            return route
        self._refuse(HTTPStatus.FORBIDDEN, "Open the whole address that `radiofix edit` printed.")
        return None

    def _show(self, share: float) -> None:
        if time.monotonic() >= self._progress_due:
            self._progress_due = time.monotonic() + _PROGRESS_EVERY_S
            self._send(progress=share)

    def _send(self, **line: Any) -> None:
        self.wfile.write(f"{to_json(line, None)}\n".encode())

    def _send_file(self, path: Path, media_type: str, policy: str) -> None:
        try:
            content = path.read_bytes()
        except OSError as error:
            self._refuse(HTTPStatus.NOT_FOUND, f"{path.name}: {error.strerror}")
            return
        self._begin(HTTPStatus.OK, media_type, policy)
        self.wfile.write(content)

    def _refuse(self, status: HTTPStatus, why: str) -> None:
        self._begin(status, "text/plain; charset=utf-8")
        self.wfile.write(f"{why}\n".encode())

    def _begin(self, status: HTTPStatus, media_type: str, policy: str = _POLICY) -> None:
        self.send_response(status)
        self.send_header("Content-Type", media_type)
        self.send_header("Content-Security-Policy", policy)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Referrer-Policy", "no-referrer")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
