"""The routes that read the database: its tables, the history, the heat map and the export."""

import asyncio
import io
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime

from aiohttp import web

from radiofix.drivers.store_pages import TABLES, Table, read_page, table_named
from radiofix.errors import InputError
from radiofix.formats.output import TableWriter, to_json
from radiofix.formats.settings import nearest
from radiofix.services.hub import access, questions
from radiofix.services.hub.export import STEPS, export
from radiofix.services.hub.hub import Hub
from radiofix.services.hub.parameters import Query

_SPAN = ("from", "to", "first", "last", "tz")


def json_response(value: object) -> web.Response:
    return web.Response(text=to_json(value, indent=None), content_type="application/json")


def download(name: str, kind: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"', "Content-Type": kind}


class RecordRoutes:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._site = hub.site
        self._path = hub.store.path

    def under(self, prefix: str) -> list[web.RouteDef]:
        tables = "{table:" + "|".join(TABLES) + "}"
        return [
            web.get(f"{prefix}/{tables}", self._table_json),
            web.get(f"{prefix}/{tables}.csv", self._table_csv, allow_head=False),
            web.get(f"{prefix}/history", self._history),
            web.get(f"{prefix}/heat", self._heat),
            web.get(f"{prefix}/occupancy.csv", self._export, allow_head=False),
        ]

    def _table(self, request: web.Request) -> tuple[Table, float, float]:
        table = table_named(request.match_info["table"], self._site.lists_floors)
        return table, *Query(request, self._site, *_SPAN).span()

    async def _table_json(self, request: web.Request) -> web.Response:
        table, start, end = self._table(request)

        def page() -> object:
            rows, following = read_page(self._path, table, start, end)
            named = [dict(zip(table.columns, row, strict=True)) for row in rows]
            return {request.match_info["table"]: named, "next": following}

        return await self._answer(page)

    async def _table_csv(self, request: web.Request) -> web.StreamResponse:
        table, start, end = self._table(request)

        def pages() -> Iterator[str]:
            text = io.StringIO()
            writer = TableWriter(text, table.columns)
            following: float | None = start
            while following is not None:
                rows, following = read_page(self._path, table, following, end)
                for row in rows:
                    writer.write(*row)
                yield text.getvalue()
                text.seek(0)
                text.truncate()

        return await self._stream(request, f"{request.match_info['table']}.csv", pages())

    async def _history(self, request: web.Request) -> web.Response:
        query = Query(request, self._site, "view", "date", "zone", "tz")
        view, zone, time_zone = query.choice("view", questions.VIEWS), query.text("zone"), query.time_zone()
        day = query.day("date") or datetime.fromtimestamp(self._hub.clock.now(), time_zone).date()
        days = questions.Days.around(day, view, time_zone)

        def history() -> object:
            found = questions.history(self._site, self._path, view, days, zone)
            if zone not in (known := [each["id"] for each in found["zones"]]):
                raise InputError(f"there is no zone {zone[:60]!r}{nearest(zone, known)}")
            return found

        return await self._answer(history)

    async def _heat(self, request: web.Request) -> web.Response:
        query = Query(request, self._site, "floor", *_SPAN)
        return await self._answer(
            lambda: questions.heat_map(self._site, self._path, query.text("floor"), *query.span())
        )

    async def _export(self, request: web.Request) -> web.StreamResponse:
        query = Query(request, self._site, "step", "decimal", *_SPAN)
        step, comma = query.choice("step", STEPS), query.choice("decimal", ("point", "comma")) == "comma"
        name = "-".join(["occupancy", *(str(query.day(key)) for key in ("first", "last") if query.day(key))])
        days = export(self._site, self._path, *query.span(), step, query.time_zone(), comma)
        return await self._stream(request, f"{name}.csv", days)

    async def _answer(self, work: Callable[[], object]) -> web.Response:
        try:
            response = await asyncio.to_thread(lambda: json_response(work()))
        except sqlite3.Error as error:
            return self._unreadable(error)
        response.enable_compression()
        return response

    async def _stream(self, request: web.Request, name: str, pieces: Iterator[str]) -> web.StreamResponse:
        def following() -> str | None:
            return next(pieces, None)

        try:
            piece = await asyncio.to_thread(following)
        except sqlite3.Error as error:
            return self._unreadable(error)
        response = web.StreamResponse(headers=download(name, "text/csv; charset=utf-8"))
        with suppress(ConnectionError):
            await response.prepare(request)
            while piece is not None:
                await response.write(piece.encode())
                piece = await asyncio.to_thread(following)
        return response

    def _unreadable(self, error: sqlite3.Error) -> web.Response:
        return access.refusal(
            503, self._hub.view["hub"]["problem"] or f"the database cannot be read: {error}"
        )
