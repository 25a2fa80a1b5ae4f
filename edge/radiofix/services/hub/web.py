"""The page, the JSON API and /metrics. docs/protocol.md lists the routes."""

import asyncio
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from aiohttp import web
from prometheus_client import generate_latest

from radiofix.formats.output import TableWriter
from radiofix.formats.picture import PICTURE_POLICY, picture_of
from radiofix.services.hub import access
from radiofix.services.hub.hub import Hub
from radiofix.services.hub.metrics import registry_of
from radiofix.services.hub.parameters import body_of
from radiofix.services.hub.records import RecordRoutes, download, json_response

PAGE_FOLDER = Path(__file__).with_name("page")
MAX_REQUEST_BYTES = 4096
_API = "/api/v1"
_PAGE_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Routes:
    def __init__(self, hub: Hub, view: Callable[[], dict[str, Any]]) -> None:
        self._hub = hub
        self._view = view
        self._registry = registry_of(view)
        self._pictures = [picture_of(hub.site, floor) for floor in hub.site.floors]
        self._files = {file.name: file for file in PAGE_FOLDER.iterdir() if file.suffix in _PAGE_TYPES}

    def application(self, password: str, on_loopback: bool) -> web.Application:
        guard = access.guard(password, on_loopback)
        application = web.Application(middlewares=[guard], client_max_size=MAX_REQUEST_BYTES)
        application.on_response_prepare.append(self._add_headers)
        application.add_routes(
            [
                web.get("/", self._page),
                web.get("/page/{name}", self._page),
                web.get("/background", self._picture),
                web.get("/background/{storey:[0-9]{1,3}}", self._picture),
                web.get("/metrics", self._metrics),
                web.get(f"{_API}/site", self._site),
                web.get(f"{_API}/live", self._live),
                web.get(f"{_API}/nodes", self._nodes),
                *RecordRoutes(self._hub).under(_API),
                web.get(f"{_API}/survey", self._survey),
                web.get(f"{_API}/{{name:survey\\.csv|model\\.json}}", self._survey_file),
                web.post(f"{_API}/survey/{{action:spot|undo|discard|calibrate}}", self._survey_action),
                web.get(f"{_API}/heads", self._heads),
                web.get(f"{_API}/heads.csv", self._heads_file),
                web.post(f"{_API}/heads/{{action:add|undo}}", self._heads_action),
                web.post(f"{_API}/learning/{{action:walk|finish|back}}", self._learning_action),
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

    async def _picture(self, request: web.Request) -> web.StreamResponse:
        storey = int(request.match_info.get("storey", 0))
        if storey >= len(self._pictures) or not (picture := self._pictures[storey]):
            raise web.HTTPNotFound
        headers = {"Content-Type": picture.media_type, "Content-Security-Policy": PICTURE_POLICY}
        return web.FileResponse(picture.path, headers=headers)

    async def _metrics(self, _: web.Request) -> web.Response:
        kind = "text/plain; version=0.0.4; charset=utf-8"
        return web.Response(body=generate_latest(self._registry), headers={"Content-Type": kind})

    async def _site(self, _: web.Request) -> web.Response:
        site = self._hub.site
        floors = [
            {"id": floor.id, "elevation": floor.elevation, "bounds": floor.bounds, "walls": floor.walls}
            | {"picture": picture and f"background{f'/{storey}' * bool(storey)}"}
            | {"picture_bounds": floor.picture_bounds}
            for storey, (floor, picture) in enumerate(zip(site.floors, self._pictures, strict=True))
        ]
        return json_response(
            {
                "name": site.name,
                "bounds": site.floor.bounds,
                "walls": site.floor.walls,
                "background": self._pictures[0] is not None,
                "floors": floors,
                "zones": [
                    {
                        "id": zone.id,
                        "polygon": zone.polygon,
                        "floor": floor.id,
                        "capacity": zone.capacity or None,
                    }
                    for floor in site.floors
                    for zone in floor.zones
                ],
                "nodes": [
                    {"id": n.id, "kind": n.kind, "position": [n.x, n.y, n.z], "floor": n.floor}
                    for n in site.nodes
                ],
                "capacity": site.capacity or None,
                "time_zone": site.time_zone or None,
                "window_s": site.tracking.window_s,
                "every_s": site.hub.every_s,
            }
        )

    async def _live(self, _: web.Request) -> web.Response:
        return json_response(self._view())

    async def _nodes(self, _: web.Request) -> web.Response:
        return json_response({"nodes": self._view()["nodes"]})

    async def _survey(self, _: web.Request) -> web.Response:
        return json_response(self._hub.models.survey.describe())

    async def _survey_file(self, request: web.Request) -> web.StreamResponse:
        name, survey = request.match_info["name"], self._hub.models.survey
        path, kind = (
            (survey.spots_path, "text/csv")
            if name == "survey.csv"
            else (survey.model_path, "application/json")
        )
        if not path.exists():
            raise web.HTTPNotFound
        return web.FileResponse(path, headers=download(name, kind))

    async def _survey_action(self, request: web.Request) -> web.Response:
        survey, action = self._hub.models.survey, request.match_info["action"]
        body = await body_of(request)
        if action == "spot":
            await asyncio.to_thread(survey.stand, *map(body.get, ("device", "x", "y", "floor")))
        else:
            actions = {"undo": survey.undo, "discard": survey.discard, "calibrate": survey.calibrate}
            await asyncio.to_thread(actions[action])
        return json_response(survey.describe())

    async def _heads(self, _: web.Request) -> web.Response:
        return json_response(self._hub.models.clicker.describe())

    async def _heads_file(self, _: web.Request) -> web.Response:
        text = io.StringIO()
        table = TableWriter(text, ("time", "zone", "people"))
        for each in self._hub.models.clicker.clicks:
            table.write(each.time, each.place, each.people)
        return web.Response(body=text.getvalue(), headers=download("heads.csv", "text/csv; charset=utf-8"))

    async def _heads_action(self, request: web.Request) -> web.Response:
        clicker, body = self._hub.models.clicker, await body_of(request)
        if request.match_info["action"] == "add":
            await asyncio.to_thread(clicker.add, body.get("place"), body.get("people"))
        else:
            await asyncio.to_thread(clicker.undo)
        return json_response(clicker.describe())

    async def _learning_action(self, request: web.Request) -> web.Response:
        learner, body = self._hub.models.learner, await body_of(request)
        actions = {
            "walk": lambda: learner.walk(body.get("device")),
            "finish": learner.finish,
            "back": learner.back,
        }
        await asyncio.to_thread(actions[request.match_info["action"]])
        return json_response(learner.describe())
