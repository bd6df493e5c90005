"""Result files: never seen half-written, private to their owner, and safe in a spreadsheet."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from streamer.errors import InputError


@contextmanager
def open_private(path: Path) -> Iterator[TextIO]:
    """The text takes the name ``path`` only if the block ends without an exception."""
    try:
        if path.exists() and not path.is_file():
            # A device or a pipe, such as /dev/null, is written to and never replaced.
            with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        # A temporary file is born readable by its owner alone, and keeps that when renamed.
        handle, name = tempfile.mkstemp(dir=target.parent, prefix=".ictalert-")
        try:
            with os.fdopen(handle, "w", encoding="utf-8", errors="replace", newline="") as file:
                yield file
            Path(name).replace(target)
        finally:
            Path(name).unlink(missing_ok=True)
    except BrokenPipeError:
        # The reader of standard output has left, which is no fault of this file.
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror}. Close it, or choose another place."
        ) from None


def as_text_cell(text: str) -> str:
    """A CSV cell that a spreadsheet will show, and not run as a formula."""
    formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if formula else text
