"""The checks that every HTTP request passes first: Host, token and size."""

import base64
import hmac
import ipaddress
import re
from collections.abc import Collection

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from service.delivery.addresses import require_loopback
from service.delivery.keys import read_token
from service.web.settings import WebSettings

MAX_BODY_BYTES = 4096
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::[0-9]+)?")


def load_token(settings: WebSettings) -> str | None:
    """Read the token, and refuse to go on if HTTP would be left open to the network."""
    if settings.security.http_token_file:
        return read_token(settings.security.http_token_file)
    if not settings.security.allow_unprotected:
        require_loopback(settings.http, "http", "--http", "security.http_token_file")
    return None


class Guard:
    """ASGI middleware. ``hosts`` are the names by which the service may be called."""

    def __init__(self, app: ASGIApp, hosts: Collection[str], token: str | None) -> None:
        self._app, self._token = app, token
        self._hosts = {"localhost", *(host.lower() for host in hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["type"] == "lifespan" else self._refusal(Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, headers: Headers) -> Response | None:
        if not self._known_host(headers.get("host", "")):
            return PlainTextResponse("Unknown Host. Add it to security.http_hosts.\n", 400)
        if self._token and not hmac.compare_digest(_offered_token(headers), self._token.encode()):
            text = "Give the token as the password (any user name), or as a Bearer token.\n"
            return PlainTextResponse(text, 401, {"WWW-Authenticate": 'Basic realm="ictalert"'})
        if "transfer-encoding" in headers:
            return PlainTextResponse("Send a Content-Length.\n", 411, {"Connection": "close"})
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            text = f"A request may carry {MAX_BODY_BYTES} bytes.\n"
            return PlainTextResponse(text, 413, {"Connection": "close"})
        return None

    def _known_host(self, header: str) -> bool:
        """A page from elsewhere can reach us only under a name of its own, never a bare address."""
        match = _HOST.fullmatch(header)
        host = (match[1] or match[2]).lower() if match else ""
        try:
            ipaddress.ip_address(host)
        except ValueError:
            return host in self._hosts
        return True


def _offered_token(headers: Headers) -> bytes:
    scheme, _, value = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode()
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
