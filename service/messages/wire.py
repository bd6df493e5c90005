"""Topics, JSON and times, as they go over the sockets."""

import json
from datetime import UTC, datetime
from typing import Any

DEFAULT_PUBLISH = "tcp://127.0.0.1:5556"
DEFAULT_CONTROL = "tcp://127.0.0.1:5557"
DEFAULT_HTTP = "127.0.0.1:8750"
HEARTBEAT = b"heartbeat"
# The "bed" of an alarm that concerns the whole service.
SERVICE_BED = "service"
# The bed that will take the name of the only EEG stream, until there is one.
UNASSIGNED = "unassigned"

Message = dict[str, Any]


def topic(*parts: str) -> bytes:
    """A slash in a bed's name is escaped, so that the rest of it cannot pose as a kind."""
    return "/".join(part.replace("%", "%25").replace("/", "%2F") for part in parts).encode()


def encode(message: Message) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode()


def decode(frame: bytes) -> Message:
    """Raise ValueError for anything but a JSON object."""
    try:
        message = json.loads(frame)
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if not isinstance(message, dict):
        raise ValueError("not a JSON object")
    return message


def timestamp(moment: datetime | None = None) -> str:
    """UTC to the millisecond, as in ``2026-01-31T22:04:05.120Z``; now by default."""
    moment = (moment or datetime.now(UTC)).astimezone(UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def timestamp_at(unix_s: float) -> str:
    return timestamp(datetime.fromtimestamp(unix_s, UTC))


def unix_time(time: str) -> float:
    """The reverse of ``timestamp_at``. Raises ValueError for other text."""
    return datetime.fromisoformat(time).timestamp()


def in_words(seconds: float) -> str:
    """65 is '1 min 5 s'."""
    minutes, rest = divmod(round(seconds), 60)
    if not minutes:
        return f"{rest} s"
    return f"{minutes} min {rest} s" if rest else f"{minutes} min"
