"""The data folder: private to the user, and held by one service at a time."""

import os
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import platformdirs

from streamer.errors import InputError


def data_folder(chosen: Path | None) -> Path:
    """``chosen``, or the platform's place for this user's data."""
    if chosen is not None:
        return chosen.expanduser()
    # Journals are already where these two rules put them, and platformdirs differs on both.
    if sys.platform == "darwin":
        return Path.home() / "Library/Application Support/ictalert"
    if moved := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_DATA_HOME"):
        return Path(moved).expanduser() / "ictalert"
    return platformdirs.user_data_path("ictalert", appauthor=False)


def open_private(path: str | Path, flags: int) -> int:
    """An ``opener`` for ``open``: a file that it creates is closed to other users."""
    return os.open(path, flags, 0o600)


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Create ``folder`` and keep other services out of it."""
    lock_path = folder / "service.lock"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Closing any descriptor of a file drops this process's locks on it, so leave it unopened.
        if not lock_path.exists():
            lock_path.touch(mode=0o600)
        # SQLite's lock works on every platform, writes nothing, and dies with the process.
        lock = sqlite3.connect(
            lock_path, timeout=0.5, isolation_level=None, check_same_thread=False
        )
    except (OSError, sqlite3.Error) as error:
        raise _unusable(folder, error) from None
    with closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise _unusable(folder, error) from None
            raise InputError(
                f"Another ictalert service is using the data folder {folder}. "
                "Stop it, or give this one its own with --data-dir."
            ) from None
        yield


def _unusable(folder: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(
        f"Cannot use {folder} as the data folder ({cause}). Choose one with --data-dir."
    )
