"""The ward page's routes.

Pages poll. A browser allows six connections to a host, so streams would stop the seventh tab; and a
slow page merely asks less often, with no queue to keep for it and nothing to close at exit.
"""

import asyncio
import os
import re
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

import zmq
from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import BaseRoute, Route

from service.messages.wire import decode
from service.web.assets import HEADERS, asset_routes, json_reply
from service.web.board import Board
from service.web.listener import Listener
from service.web.review import Review

# The control socket's requests that the page may make, each with the field that it must have.
_ACTIONS = {"ack": "id", "verdict": "id", "mark": "bed", "standby": "bed", "new_patient": "bed"}


class Ward:
    """``publish`` and ``control`` are the service's endpoints; ``clip_path`` takes an alarm id."""

    def __init__(
        self,
        context: zmq.Context[zmq.Socket[bytes]],
        publish: str,
        control: str,
        clip_path: Callable[[str], Path | None],
        data_folder: Path,
    ) -> None:
        self._board = Board()
        self._listener = Listener(context, publish, control, self._board)
        self._clip_path = clip_path
        self.routes: list[BaseRoute] = [
            Route("/page/news", self._news),
            Route("/page/alarms", self._alarms),
            *(Route(f"/page/{op}", partial(self._act, op), methods=["POST"]) for op in _ACTIONS),
            Route("/page/clips/{id}", self._clip),
            *Review(data_folder, clip_path).routes,
            *asset_routes(),
        ]

    @asynccontextmanager
    async def lifespan(self, _: Starlette) -> AsyncIterator[None]:
        listening = asyncio.create_task(self._listener.run())
        try:
            # A server that is told to exit at once cancels its lifespan, which is no failure.
            with suppress(asyncio.CancelledError):
                yield
        finally:
            listening.cancel()
            await asyncio.wait([listening])

    async def _news(self, request: Request) -> Response:
        query = request.query_params
        cursor = [int(number) for number in re.findall("[0-9]{1,18}", query.get("cursor", ""))]
        news = self._board.news(query.get("bed"), query.get("run"), cursor, time.monotonic())
        return Response(news, headers=HEADERS, media_type="application/json")

    async def _alarms(self, request: Request) -> Response:
        entries = self._board.alarms.of(request.query_params.get("bed", ""))
        ids = [entry["id"] for entry in entries if entry["kind"] != "technical"]
        saved = await asyncio.to_thread(lambda: set(filter(self._clip_path, ids)))
        return json_reply({"alarms": [entry | {"clip": entry["id"] in saved} for entry in entries]})

    async def _act(self, op: str, request: Request) -> Response:
        """Pass a request on to the control socket, which checks its fields."""
        if _from_another_origin(request.headers):
            return json_reply({"error": "Only the ward page itself may do this."}, 403)
        # No other origin can send this type without asking first, and that is never granted.
        if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
            return json_reply({"error": "Send application/json."}, 415)
        try:
            fields = decode(await request.body())
        except (ValueError, ClientDisconnect):
            fields = {}
        if not isinstance(fields.get(_ACTIONS[op]), str):
            return json_reply(
                {"error": f'Send a JSON object with the "{_ACTIONS[op]}" as text.'}, 400
            )
        try:
            reply = decode(await self._listener.ask(fields | {"op": op}))
        except TimeoutError:
            return json_reply({"error": "The service did not answer."}, 503)
        if "error" in reply:
            return json_reply(reply, 404 if op == "ack" else 400)
        return json_reply(reply)

    def _clip(self, request: Request) -> Response:
        # From one open file: a clip can be hours long, and is replaced by a longer one as it grows.
        with suppress(OSError):
            if path := self._clip_path(request.path_params["id"]):
                name = {"Content-Disposition": f'attachment; filename="{path.name}"'}
                file = path.open("rb")
                headers = HEADERS | name | {"Content-Length": str(os.fstat(file.fileno()).st_size)}
                return StreamingResponse(_parts(file), 200, headers, "application/octet-stream")
        return json_reply({"error": "No clip is saved for that alarm."}, 404)


def _parts(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while part := file.read(2**18):
            yield part


def _from_another_origin(headers: Headers) -> bool:
    """The browser's own verdict where it gives one, since a proxy may have rewritten Host."""
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] != "same-origin"
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2] != headers.get("host")
