"""The last ``seq``, kept outside the journal so that it survives the journal's loss."""

import contextlib
import os
import re
import secrets
from pathlib import Path

from service.history.folder import open_private

_LINE = re.compile(rb"1 ([0-9a-f]{8}) ([0-9]{18})\s*")


def new_journal_id() -> str:
    return secrets.token_hex(4)


def load_numbering(path: Path) -> tuple[str, int] | None:
    """The journal's id and last ``seq``; None if the file is absent or damaged."""
    try:
        with path.open("rb") as file:
            match = _LINE.fullmatch(file.read(64))
    except OSError:
        return None
    return (match[1].decode(), int(match[2])) if match else None


def save_numbering(path: Path, journal_id: str, seq: int, *, sync: bool) -> None:
    """Overwrite a line of fixed length in place, which needs no free space on a full disk."""
    # If even this fails there is nowhere left to write, and the alarm must still go out.
    with (
        contextlib.suppress(OSError),
        open(path, "r+b" if path.exists() else "wb", buffering=0, opener=open_private) as file,
    ):
        file.write(f"1 {journal_id} {seq:018d}\n".encode())
        if sync:
            os.fsync(file.fileno())
