"""JSON put together from parts that are JSON already, so that no poll encodes them again."""

import json
from collections.abc import Iterable


def value(content: object) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()


def array(parts: Iterable[bytes]) -> bytes:
    return b"[%b]" % b",".join(parts)


def record(**parts: bytes) -> bytes:
    return b"{%b}" % b",".join(b'"%b":%b' % (key.encode(), part) for key, part in parts.items())
