"""A bad place for a result is refused before hours of work, and not after."""

import os
from collections.abc import Iterable
from pathlib import Path

from ictalert.review.exports import check_outputs
from replay.source import Source
from streamer.errors import InputError
from streamer.text import printable


def check_destination(path: Path, sources: Iterable[Source], *others: Path | None) -> None:
    """``others`` are further files that must not be replaced."""
    shown = printable(str(path), limit=300)
    try:
        for source in sources:
            check_outputs([path], source, *others)
        if path.is_dir():
            raise InputError(f"{shown} is a folder. Name a file.")
        is_device = path.exists() and not path.is_file()
        folder = path.resolve().parent
        if not is_device and not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"Cannot write {shown}: its folder is missing or read-only.")
    except OSError as error:
        raise InputError(f"Cannot write {shown}: {error.strerror}. Choose another place.") from None


def make_folder(folder: Path, flag: str) -> Path:
    """A folder for results, private if it is new. ``flag`` is the one that named it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {str(folder)!r}: {error.strerror}. Choose another {flag}."
        ) from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"The folder {str(folder)!r} is read-only. Choose another {flag}.")
    return folder
