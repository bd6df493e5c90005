"""The server of /metrics, /healthz and the ward page."""

import asyncio
import errno
import socket
import time
from collections.abc import Callable
from typing import Any

import uvicorn
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from service.delivery.addresses import cannot_listen, join_address, split_address
from service.web.guard import Guard
from service.web.settings import WebSettings
from service.web.ward import Ward

_IDLE_S = 5.0
_HANDLER_S = 60.0
# Beyond this many connections, those that have stood still the longest make room sooner: but not
# at once, or a good request that came in with a crowd would go unread.
_CROWDED = 200
_CROWDED_IDLE_S = 0.5
# Below the 512 sockets that select() takes on Windows.
_MOST_CONNECTIONS = 480


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        # For each connection, how it stood when it last changed, and when that was.
        self._changed: dict[Any, tuple[object, float]] = {}

    def run(self, sockets: list[socket.socket] | None = None) -> None:
        # Windows' default loop stops listening for good if a client resets while it is accepted.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self.serve(sockets))

    async def on_tick(self, counter: int) -> bool:
        self._end_idle_connections(time.monotonic())
        return await super().on_tick(counter)

    def _end_idle_connections(self, now: float) -> None:
        """uvicorn times out only a connection that is silent after a reply.

        This also ends one that never asks, that asks a byte at a time, or that stops reading.
        """
        connections: list[Any] = list(self.server_state.connections)
        before, self._changed, idle = self._changed, {}, []
        for connection in connections:
            cycle, unsent = connection.cycle, connection.transport.get_write_buffer_size()
            is_ours = cycle and not (cycle.more_body or cycle.response_complete or unsent)
            state = (cycle, is_ours, unsent)
            last_state, since = before.get(connection, (state, now))
            self._changed[connection] = (state, since if state == last_state else now)
            if not is_ours or now - since > _HANDLER_S:
                idle.append(connection)
        idle.sort(key=lambda connection: self._changed[connection][1])
        for place, connection in enumerate(idle):
            patience_s = _CROWDED_IDLE_S if len(connections) - place > _CROWDED else _IDLE_S
            if now - self._changed[connection][1] > patience_s:
                connection.transport.abort()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # uvicorn would wait for a client that is slow to send or to download.
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await super().shutdown(sockets)


class _Listener(socket.socket):
    def accept(self) -> tuple[socket.socket, Any]:
        """A client that has already reset is no error. asyncio knows that by one name only."""
        try:
            return super().accept()
        except OSError as error:
            if error.errno in (errno.ECONNRESET, errno.ENOTCONN):
                raise ConnectionAbortedError from error
            raise


def listen(address: str) -> socket.socket:
    """Bound here rather than by uvicorn, which would answer a port in use by exiting."""
    host, port = split_address(address, "http", "--http")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return _Listener(fileno=socket.create_server((host, port), family=family).detach())
    except OSError as wrapped:
        # The error of the bind itself has its own kind, and the system's words alone.
        error = wrapped.__context__ if isinstance(wrapped.__context__, OSError) else wrapped
        cause = "unknown host" if isinstance(error, socket.gaierror) else error.strerror
        if error.errno == errno.EADDRINUSE:
            cause = "Address already in use"
        raise cannot_listen(address, "--http", cause) from None


def url_of(listener: socket.socket) -> str:
    return join_address("http", *listener.getsockname()[:2])


def build_server(
    settings: WebSettings,
    token: str | None,
    ward: Ward,
    registry: CollectorRegistry,
    failures: Callable[[], list[str]],
) -> uvicorn.Server:
    # Not a coroutine: it waits for the life cycle's lock, and /healthz must answer even then.
    def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), headers={"Content-Type": content_type})

    async def healthz(_: Request) -> Response:
        problems = failures()
        return JSONResponse(
            {"healthy": not problems, "problems": problems}, 503 if problems else 200
        )

    routes = [Route("/metrics", metrics), Route("/healthz", healthz), *ward.routes]
    own_name, _ = split_address(settings.http, "http", "--http")
    hosts = [own_name, socket.gethostname(), *settings.security.http_hosts]
    config = uvicorn.Config(
        Guard(Starlette(routes=routes, lifespan=ward.lifespan), hosts, token),
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        http="h11",
        ws="none",
        lifespan="on",
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    return _Server(config)
