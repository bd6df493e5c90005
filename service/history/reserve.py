"""Disk space set aside in good times, for the messages that a full disk must not cost."""

import contextlib
import json
import os
import zlib
from collections.abc import Sequence
from pathlib import Path

from service.history.folder import open_private
from service.messages.alarm import Alarm
from service.messages.event import Event

_BYTES = 128 * 1024
_VERSION = b"1"
_MOST_MESSAGES = 500


def make_reserve(path: Path) -> None:
    with contextlib.suppress(OSError), open(path, "ab", buffering=0, opener=open_private) as file:
        # Not zeros, for which a file system that compresses would set nothing aside.
        file.write(b" " + os.urandom(_BYTES - file.tell()) if file.tell() < _BYTES else b"")


def save_reserve(path: Path, messages: Sequence[Alarm | Event]) -> None:
    """Overwrite the start of the file with the latest ``messages``, which needs no free space."""
    dumped = [message.model_dump(mode="json") for message in messages[-_MOST_MESSAGES:]]
    with contextlib.suppress(OSError), path.open("r+b", buffering=0) as file:
        file.write(_VERSION + zlib.compress(json.dumps(dumped).encode()))
        os.fsync(file.fileno())


def load_reserve(path: Path) -> list[Alarm | Event]:
    """What was saved last; nothing if that cannot be read."""
    with contextlib.suppress(OSError, ValueError, zlib.error):
        content = path.read_bytes()
        if content.startswith(_VERSION):
            dumped = json.loads(zlib.decompressobj().decompress(content[len(_VERSION) :]))
            return [(Event if "type" in m else Alarm).model_validate(m) for m in dumped]
    return []
