"""The page, the JSON API and /metrics. docs/protocol.md lists the routes."""

import asyncio
import io
import json
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiohttp import web
from prometheus_client import generate_latest

from radiofix.drivers.store_pages import TABLES, Table, read_page
from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.output import TableWriter, to_json
from radiofix.formats.settings import nearest
from radiofix.formats.site import Site
from radiofix.services.hub import access
from radiofix.services.hub.hub import Hub
from radiofix.services.hub.metrics import registry_of

PAGE_FOLDER = Path(__file__).with_name("page")
MAX_REQUEST_BYTES = 4096
_API = "/api/v1"
_IMAGE_TYPES = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".webp": "webp", ".svg": "svg+xml"}
_PAGE_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def background_of(site: Site) -> Path | None:
    if not site.hub.background:
        return None
    path = site.path.parent / site.hub.background
    if path.suffix.lower() not in _IMAGE_TYPES:
        raise InputError(f"{site.path}: hub.background must end in one of {', '.join(_IMAGE_TYPES)}")
    if not path.is_file():
        logging.getLogger(__name__).warning("warning: %s: hub.background: there is no %s", site.path, path)
        return None
    return path


def _json(value: object) -> web.Response:
    return web.Response(text=to_json(value, indent=None), content_type="application/json")


def _download(name: str, kind: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"', "Content-Type": kind}


class Routes:
    def __init__(self, hub: Hub, view: Callable[[], dict[str, Any]]) -> None:
        self._hub = hub
        self._view = view
        self._registry = registry_of(view)
        self._background = background_of(hub.site)
        self._files = {file.name: file for file in PAGE_FOLDER.iterdir() if file.suffix in _PAGE_TYPES}

    def application(self, password: str, on_loopback: bool) -> web.Application:
        guard = access.guard(password, on_loopback)
        application = web.Application(middlewares=[guard], client_max_size=MAX_REQUEST_BYTES)
        application.on_response_prepare.append(self._add_headers)
        tables = "{table:" + "|".join(TABLES) + "}"
        application.add_routes(
            [
                web.get("/", self._page),
                web.get("/page/{name}", self._page),
                web.get("/background", self._background_image),
                web.get("/metrics", self._metrics),
                web.get(f"{_API}/site", self._site),
                web.get(f"{_API}/live", self._live),
                web.get(f"{_API}/nodes", self._nodes),
                web.get(f"{_API}/{tables}", self._table_json),
                web.get(f"{_API}/{tables}.csv", self._table_csv, allow_head=False),
                web.get(f"{_API}/survey", self._survey),
                web.get(f"{_API}/{{name:survey\\.csv|model\\.json}}", self._survey_file),
                web.post(f"{_API}/survey/{{action:spot|undo|discard|calibrate}}", self._survey_action),
            ]
        )
        return application

    async def _add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        for name, value in access.HEADERS.items():
            response.headers.setdefault(name, value)

    async def _page(self, request: web.Request) -> web.StreamResponse:
        file = self._files.get(request.match_info.get("name", "index.html"))
        if file is None:
            raise web.HTTPNotFound
        return web.FileResponse(file, headers={"Content-Type": f"{_PAGE_TYPES[file.suffix]}; charset=utf-8"})

    async def _background_image(self, _: web.Request) -> web.StreamResponse:
        if self._background is None:
            raise web.HTTPNotFound
        # An SVG file may style itself, but must run no script when it is opened by itself.
        policy = "sandbox; default-src data:; style-src 'unsafe-inline'"
        kind = f"image/{_IMAGE_TYPES[self._background.suffix.lower()]}"
        return web.FileResponse(
            self._background, headers={"Content-Type": kind, "Content-Security-Policy": policy}
        )

    async def _metrics(self, _: web.Request) -> web.Response:
        kind = "text/plain; version=0.0.4; charset=utf-8"
        return web.Response(body=generate_latest(self._registry), headers={"Content-Type": kind})

    async def _site(self, _: web.Request) -> web.Response:
        site, floor = self._hub.site, self._hub.site.floor
        return _json(
            {
                "name": site.name,
                "bounds": floor.bounds,
                "walls": floor.walls,
                "zones": [{"id": zone.id, "polygon": zone.polygon} for zone in floor.zones],
                "nodes": [{"id": n.id, "kind": n.kind, "position": [n.x, n.y, n.z]} for n in site.nodes],
                "background": self._background is not None,
                "window_s": site.tracking.window_s,
                "every_s": site.hub.every_s,
            }
        )

    async def _live(self, _: web.Request) -> web.Response:
        return _json(self._view())

    async def _nodes(self, _: web.Request) -> web.Response:
        return _json({"nodes": self._view()["nodes"]})

    def _span(self, request: web.Request) -> tuple[Table, float, float]:
        span = {"from": 0.0, "to": cells.LATEST_TIME}
        for key, text in request.query.items():
            if key not in span:
                raise InputError(f"unknown parameter {key!r}{nearest(key, span)}")
            try:
                # A plus sign in a query arrives as a space.
                span[key] = cells.unix_time(re.sub(r" (\d\d:\d\d)$", r"+\1", text) if "T" in text else text)
            except (ValueError, cells.Ambiguous) as error:
                raise InputError(f"{key}: {text[:60]!r} {error}") from None
        return TABLES[request.match_info["table"]], span["from"], span["to"]

    async def _table_json(self, request: web.Request) -> web.Response:
        table, start, end = self._span(request)

        def build() -> web.Response:
            rows, following = read_page(self._hub.store.path, table, start, end)
            named = [dict(zip(table.columns, row, strict=True)) for row in rows]
            return _json({request.match_info["table"]: named, "next": following})

        response = await asyncio.to_thread(build)
        response.enable_compression()
        return response

    async def _table_csv(self, request: web.Request) -> web.StreamResponse:
        table, start, end = self._span(request)
        response = web.StreamResponse(
            headers=_download(f"{request.match_info['table']}.csv", "text/csv; charset=utf-8")
        )
        text = io.StringIO()
        writer = TableWriter(text, table.columns)

        def write_page(start: float) -> float | None:
            rows, following = read_page(self._hub.store.path, table, start, end)
            for row in rows:
                writer.write(*row)
            return following

        following: float | None = start
        with suppress(ConnectionError):
            await response.prepare(request)
            while following is not None:
                following = await asyncio.to_thread(write_page, following)
                await response.write(text.getvalue().encode())
                text.seek(0)
                text.truncate()
        return response

    async def _survey(self, _: web.Request) -> web.Response:
        return _json(self._hub.survey.describe())

    async def _survey_file(self, request: web.Request) -> web.StreamResponse:
        name, survey = request.match_info["name"], self._hub.survey
        path, kind = (
            (survey.spots_path, "text/csv")
            if name == "survey.csv"
            else (survey.model_path, "application/json")
        )
        if not path.exists():
            raise web.HTTPNotFound
        return web.FileResponse(path, headers=_download(name, kind))

    async def _survey_action(self, request: web.Request) -> web.Response:
        survey, action = self._hub.survey, request.match_info["action"]
        try:
            body = json.loads(await request.read() or b"{}")
        except (ValueError, RecursionError):
            body = None
        if not isinstance(body, dict):
            raise InputError("the body must be a JSON object")
        if action == "spot":
            await asyncio.to_thread(survey.stand, body.get("device"), body.get("x"), body.get("y"))
        else:
            actions = {"undo": survey.undo, "discard": survey.discard, "calibrate": survey.calibrate}
            await asyncio.to_thread(actions[action])
        return _json(survey.describe())
