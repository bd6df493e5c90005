"""The alarm journal: every message in SQLite, and a way to go on when SQLite cannot."""

import logging
import os
import sqlite3
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from service.history.numbering import load_numbering, new_journal_id, save_numbering
from service.messages.alarm import Alarm
from streamer.errors import InputError

log = logging.getLogger(__name__)

FILE_NAME = "journal.sqlite"
VERSION = 1
MAX_UNWRITTEN = 100_000

_TABLES = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS journal (id TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS messages (seq INTEGER PRIMARY KEY, id TEXT NOT NULL, json TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS messages_by_id ON messages (id);
CREATE TABLE IF NOT EXISTS open_alarms (id TEXT PRIMARY KEY, seq INTEGER NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""
_OPEN_ALARMS = "SELECT json FROM open_alarms JOIN messages USING (seq) ORDER BY seq"
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_FAILURES = (sqlite3.Error, OSError)


class Journal:
    """Storage that never raises once it is open. Not thread-safe.

    While ``fault`` is set, messages wait in memory, where ``since`` still finds them, and ``retry``
    writes them out once it can. A damaged file is set aside under a name that ``set_aside`` gives.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._numbering_path = folder / "numbering"
        self._db: sqlite3.Connection | None = None
        self._unwritten: deque[Alarm] = deque(maxlen=MAX_UNWRITTEN)
        self._damaged = False
        self.fault: str | None = None
        self.set_aside: str | None = None
        self.open_at_start: list[Alarm] = []
        self.id, self.last_seq = load_numbering(self._numbering_path) or (new_journal_id(), 0)
        try:
            self._restore()
        except _FAILURES as error:
            self._fail(error)
            self.retry()
        save_numbering(self._numbering_path, self.id, self.last_seq, sync=False)

    def append(self, alarms: Sequence[Alarm]) -> None:
        """Store messages numbered on from ``last_seq``, in one transaction."""
        self.last_seq += len(alarms)
        self._unwritten.extend(alarms)
        if self.fault is None:
            self._flush()
        save_numbering(self._numbering_path, self.id, self.last_seq, sync=self.fault is not None)

    def retry(self) -> None:
        """Notice a file that was deleted, and try to recover from any fault."""
        try:
            if self.fault is None:
                self._path.stat()
                return
            if self._damaged:
                self._move_aside()
        except OSError as error:
            self._fail(error)
        else:
            self._flush()

    def since(self, seq: int, limit: int) -> list[Alarm]:
        stored = self._select("WHERE seq > ? ORDER BY seq LIMIT ?", seq, limit)
        after = (stored[-1].seq or seq) if stored else seq
        return (stored + [alarm for alarm in self._unwritten if (alarm.seq or 0) > after])[:limit]

    def knows(self, alarm_id: str) -> bool:
        return any(alarm.id == alarm_id for alarm in self._unwritten) or bool(
            self._select("WHERE id = ? LIMIT 1", alarm_id)
        )

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None

    def _restore(self) -> None:
        db = self._connect()
        (stored_id,) = db.execute("SELECT id FROM journal").fetchone()
        (stored_seq,) = db.execute("SELECT coalesce(max(seq), 0) FROM messages").fetchone()
        self.last_seq = max(stored_seq, self.last_seq)
        self.id = stored_id
        self.open_at_start = list(_parse(db.execute(_OPEN_ALARMS)))

    def _connect(self) -> sqlite3.Connection:
        if self._db is None:
            if not self._path.exists():
                self._path.touch(mode=0o600)  # SQLite gives its side files the same mode.
            # The wait for a lock is short because an alarm is waiting behind it.
            self._db = sqlite3.connect(self._path, timeout=0.25, check_same_thread=False)
            version = _version(self._db, self._path)
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA cache_size = -256")
            if version == 0:
                self._db.executescript(_TABLES)
            if self._db.execute("SELECT id FROM journal").fetchone() is None:
                with self._db:
                    self._db.execute("INSERT INTO journal VALUES (?)", (self.id,))
        return self._db

    def _flush(self) -> None:
        try:
            with self._connect() as db:
                for alarm in self._unwritten:
                    # IGNORE: a commit that was reported as failed may have reached the disk.
                    db.execute(
                        "INSERT OR IGNORE INTO messages VALUES (?, ?, ?)",
                        (alarm.seq, alarm.id, alarm.model_dump_json()),
                    )
                    if alarm.state == "cleared":
                        db.execute("DELETE FROM open_alarms WHERE id = ?", (alarm.id,))
                    else:
                        db.execute("REPLACE INTO open_alarms VALUES (?, ?)", (alarm.id, alarm.seq))
        except _FAILURES as error:
            self._fail(error)
        else:
            self._unwritten.clear()
            self.fault = None

    def _select(self, clause: str, *values: object) -> list[Alarm]:
        try:
            rows = self._connect().execute(f"SELECT json FROM messages {clause}", values)
            return list(_parse(rows))
        except _FAILURES as error:
            self._fail(error)
            return []

    def _fail(self, error: Exception) -> None:
        self.close()
        self._damaged |= getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE
        if self.fault is None:
            log.error("The journal %s has failed: %s", self._path, error)
        self.fault = str(getattr(error, "strerror", None) or error)

    def _move_aside(self) -> None:
        self.close()
        name = f"damaged-{time.time_ns()}.sqlite"
        for suffix in ("-wal", "-shm", ""):
            file = self._path.with_name(FILE_NAME + suffix)
            if file.exists():
                file.rename(file.with_name(name + suffix))
        self._damaged = False
        self.set_aside = name


def read_history(folder: Path, *, only_open: bool = False) -> Iterator[Alarm]:
    """Every message in order, or the latest of each open alarm. Safe while a service is running."""
    path = folder / FILE_NAME
    try:
        if not path.is_file():
            raise InputError(
                f"There is no alarm journal in {folder}. Name the folder with --data-dir."
            )
        # A reader makes side files, and so cannot open a copy on read-only storage unless it says
        # that nobody is writing. A service that is writing always has its -wal file.
        is_copy = not (os.access(folder, os.W_OK) or (folder / f"{FILE_NAME}-wal").exists())
        uri = f"{path.resolve().as_uri()}?{'immutable=1' if is_copy else 'mode=ro'}"
        with closing(sqlite3.connect(uri, uri=True)) as db:
            if _version(db, path):
                query = _OPEN_ALARMS if only_open else "SELECT json FROM messages ORDER BY seq"
                yield from _parse(db.execute(query))
    except _FAILURES as error:
        raise InputError(
            f"Cannot read the alarm journal {path} ({error}). Run this as the service's user, "
            "or restore the file from a backup."
        ) from None


def _parse(rows: sqlite3.Cursor) -> Iterator[Alarm]:
    for (text,) in rows:
        try:
            alarm = Alarm.model_validate_json(text)
        except ValueError:
            log.error("Skipping a damaged message in the journal.")
        else:
            yield alarm


def _version(db: sqlite3.Connection, path: Path) -> int:
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        db.close()
        raise InputError(
            f"The journal {path} was written by a newer ictalert. "
            "Upgrade, or choose another folder with --data-dir."
        )
    return version
