"""The server of /metrics, /healthz and the ward page."""

import os
import socket
from collections.abc import Callable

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


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # uvicorn would wait for a client that is slow to send or to download.
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await super().shutdown(sockets)


def listen(address: str) -> socket.socket:
    """Bound here rather than by uvicorn, which would answer a port in use by exiting."""
    host, port = split_address(address, "http", "--http")
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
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
        loop="asyncio",
        http="h11",
        ws="none",
        lifespan="on",
        limit_concurrency=256,
        timeout_graceful_shutdown=1,
    )
    return _Server(config)
