"""The journal: every alarm message and event in SQLite, and a way to go on when SQLite cannot."""

import contextlib
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from service.history.numbering import load_numbering, new_journal_id, save_numbering
from service.history.reserve import load_reserve, make_reserve, save_reserve
from service.history.tables import (
    FAILURES,
    FILE_NAME,
    SMALLEST_BYTES,
    TABLES,
    field,
    has_events,
    parse,
    version_of,
)
from service.messages.alarm import Alarm
from service.messages.event import Event

log = logging.getLogger(__name__)

MAX_UNWRITTEN = 100_000

_OPEN_ALARMS = "SELECT json FROM open_alarms JOIN messages USING (seq) ORDER BY seq"
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Journal:
    """Storage that never raises once it is open. Not thread-safe.

    While ``fault`` is set, messages wait in memory, where queries still find them, and ``retry``
    writes them out once it can. A damaged file is set aside under a name that ``set_aside`` gives.
    ``left_open`` holds the alarms that the last run did not clear, from when they could be read.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._numbering_path, self._reserve_path = folder / "numbering", folder / "reserve"
        self._db: sqlite3.Connection | None = None
        self._damaged = False
        self.fault: str | None = None
        self.set_aside: str | None = None
        self.id, self.last_seq = load_numbering(self._numbering_path) or (new_journal_id(), 0)
        self.last_event = 0
        # Events and seizure messages among the unwritten, which are also in the reserve.
        self._reserved = load_reserve(self._reserve_path)
        self._inherited = [message for message in self._reserved if isinstance(message, Alarm)]
        self._unwritten = deque(self._inherited, MAX_UNWRITTEN)
        self.last_seq = max([self.last_seq, *(alarm.seq or 0 for alarm in self._inherited)])
        self.left_open: list[Alarm] = []
        self._restored = False
        try:
            if self._path.exists():
                self._check_size()
            self._restore(self._connect())
        except FAILURES as error:
            self._fail(error)
        if self.fault is not None or self._reserved:
            self._recover()
        save_numbering(self._numbering_path, self.id, self.last_seq, sync=False)
        make_reserve(self._reserve_path)

    def append(self, messages: Sequence[Alarm | Event]) -> None:
        """Store messages numbered on from ``last_seq`` and ``last_event``, in one transaction."""
        alarms = [message for message in messages if isinstance(message, Alarm)]
        precious = [m for m in messages if isinstance(m, Event) or m.kind == "seizure"]
        self.last_seq += len(alarms)
        self.last_event += len(messages) - len(alarms)
        self._unwritten.extend(alarms)
        self._reserved += precious
        if self.fault is None:
            self._flush()
        if self.fault is not None and precious:
            save_reserve(self._reserve_path, self._reserved)
        save_numbering(self._numbering_path, self.id, self.last_seq, sync=self.fault is not None)

    def retry(self) -> None:
        """Notice a file that was deleted or cut, and try to recover from any fault."""
        if self.fault is not None:
            self._recover()
            return
        try:
            self._check_size()
        except FAILURES as error:
            self._fail(error)

    def since(self, seq: int, limit: int) -> list[Alarm]:
        rows = self._select("messages WHERE seq > ? ORDER BY seq LIMIT ?", seq, limit)
        stored = list(parse(Alarm, rows))
        after = (stored[-1].seq or seq) if stored else seq
        return (stored + [alarm for alarm in self._unwritten if (alarm.seq or 0) > after])[:limit]

    def events(self, number: int = 0, limit: int = -1, **equal: str) -> list[Event]:
        """The events after ``number`` whose fields are as in ``equal``."""
        tests = "".join(f" AND {field(name)} = ?" for name in equal)
        query = f"events WHERE number > ?{tests} ORDER BY number LIMIT ?"
        events = list(parse(Event, self._select(query, number, *equal.values(), limit)))
        after = events[-1].number if events else number
        events += [
            event
            for event in self._unwritten_events()
            if event.number > after and equal.items() <= event.model_dump().items()
        ]
        return events if limit < 0 else events[:limit]

    def first_message(self, alarm_id: str) -> Alarm | None:
        stored = parse(Alarm, self._select("messages WHERE id = ? ORDER BY seq LIMIT 1", alarm_id))
        unwritten = (alarm for alarm in self._unwritten if alarm.id == alarm_id)
        return next(stored, None) or next(unwritten, None)

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None

    def _check_size(self) -> None:
        if self._path.stat().st_size < SMALLEST_BYTES:
            self._damaged = True
            raise sqlite3.DatabaseError("the file has been cut short")

    def _recover(self) -> None:
        try:
            if self._damaged:
                self._move_aside()
            if not self._restored:
                self._restore(self._connect())
        except FAILURES as error:
            self._fail(error)
        else:
            self._flush()
        if self.fault is None:
            make_reserve(self._reserve_path)
            save_reserve(self._reserve_path, [])
        elif not (self._restored or self._damaged):
            with contextlib.suppress(*FAILURES), contextlib.closing(self._connect_alone()) as db:
                self._restore(db)

    def _restore(self, db: sqlite3.Connection) -> None:
        (stored_id,) = db.execute("SELECT id FROM journal").fetchone() or (self.id,)
        (stored_seq,) = db.execute("SELECT coalesce(max(seq), 0) FROM messages").fetchone()
        latest = {alarm.id: alarm for alarm in parse(Alarm, db.execute(_OPEN_ALARMS))}
        latest |= {alarm.id: alarm for alarm in self._inherited if (alarm.seq or 0) > stored_seq}
        self._number_events(db)
        self.left_open = [alarm for alarm in latest.values() if alarm.state != "cleared"]
        self.id, self.last_seq = stored_id, max(stored_seq, self.last_seq)
        self._restored = True

    def _number_events(self, db: sqlite3.Connection) -> None:
        """Go on from the file's last event. Those that came while it was unreadable follow it."""
        query = "SELECT json FROM events ORDER BY number DESC LIMIT ?"
        rows = db.execute(query, (len(self._reserved) + 1,)) if has_events(db) else ()
        stored = list(parse(Event, rows))
        self.last_event = stored[0].number if stored else 0
        for index, event in enumerate(self._reserved):
            if isinstance(event, Event) and event not in stored:
                self.last_event = max(self.last_event + 1, event.number)
                self._reserved[index] = event.model_copy(update={"number": self.last_event})

    def _connect(self) -> sqlite3.Connection:
        if self._db is None:
            if not self._path.exists():
                self._path.touch(mode=0o600)  # SQLite gives its side files the same mode.
            # The wait for a lock is short because an alarm is waiting behind it.
            self._db = sqlite3.connect(self._path, timeout=0.25, check_same_thread=False)
            version = version_of(self._db, self._path)
            # On macOS a plain fsync leaves the data in the drive's cache.
            self._db.execute("PRAGMA fullfsync = ON")
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA cache_size = -256")
            if version == 0 or not has_events(self._db):
                self._db.executescript(TABLES)
            if self._db.execute("SELECT id FROM journal").fetchone() is None:
                with self._db:
                    self._db.execute("INSERT INTO journal VALUES (?)", (self.id,))
        return self._db

    def _connect_alone(self) -> sqlite3.Connection:
        """For reading on a full disk: a connection that shares nothing needs no -shm file."""
        db = sqlite3.connect(f"{self._path.resolve().as_uri()}?mode=rw", uri=True, timeout=0)
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        return db

    def _unwritten_events(self) -> list[Event]:
        return [message for message in self._reserved if isinstance(message, Event)]

    def _flush(self) -> None:
        # IGNORE: a commit that was reported as failed may have reached the disk.
        try:
            with self._connect() as db:
                for alarm in self._unwritten:
                    row = (alarm.seq, alarm.id, alarm.model_dump_json())
                    added = db.execute("INSERT OR IGNORE INTO messages VALUES (?, ?, ?)", row)
                    if alarm.state == "cleared":
                        db.execute("DELETE FROM open_alarms WHERE id = ?", (alarm.id,))
                    elif added.rowcount:
                        db.execute("REPLACE INTO open_alarms VALUES (?, ?)", (alarm.id, alarm.seq))
                rows = [
                    (event.number, event.model_dump_json()) for event in self._unwritten_events()
                ]
                db.executemany("INSERT OR IGNORE INTO events VALUES (?, ?)", rows)
        except FAILURES as error:
            self._fail(error)
        else:
            self._unwritten.clear()
            self._reserved.clear()
            self.fault = None

    def _select(self, source: str, *values: object) -> list[tuple[str]]:
        query = f"SELECT json FROM {source}"
        try:
            return self._connect().execute(query, values).fetchall()
        except FAILURES as error:
            self._fail(error)
        with contextlib.suppress(*FAILURES), contextlib.closing(self._connect_alone()) as db:
            return db.execute(query, values).fetchall()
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
