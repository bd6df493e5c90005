"""Writing a result so that nobody sees half of it, and other users see none of it."""

import os
import tempfile
from pathlib import Path

from streamer.errors import InputError


def write_private(path: Path, text: str) -> None:
    try:
        # A temporary file is born readable by its owner alone, and keeps that when renamed.
        handle, name = tempfile.mkstemp(dir=path.parent, prefix=".ictalert-")
        try:
            with os.fdopen(handle, "w", encoding="utf-8", errors="replace", newline="") as file:
                file.write(text)
            Path(name).replace(path)
        finally:
            Path(name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror}. Choose another place."
        ) from error
