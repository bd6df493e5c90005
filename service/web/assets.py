"""The page's files, and the headers that every reply carries."""

from collections.abc import Iterator
from pathlib import Path

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from service.messages.wire import Message

FOLDER = Path(__file__).parent / "static"

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types metronome"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

# Not from mimetypes: on Windows that asks the registry, which often calls scripts plain text.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def json_reply(content: Message, status: int = 200) -> Response:
    return JSONResponse(content, status, HEADERS)


def asset_routes() -> Iterator[Route]:
    """One route a file, served from memory, so that no request ever names a path on disk."""
    for path in sorted(FOLDER.rglob("*")):
        if path.suffix in _MEDIA_TYPES:
            name = path.relative_to(FOLDER).as_posix()
            url = "/" if name == "index.html" else f"/static/{name}"
            yield _route(url, path.read_bytes(), _MEDIA_TYPES[path.suffix])


def _route(url: str, content: bytes, media_type: str) -> Route:
    async def serve(_: Request) -> Response:
        return Response(content, headers=HEADERS, media_type=media_type)

    return Route(url, serve)
