"""Read the journal, whether or not a service is writing it.

``since`` and ``until`` are timestamps as messages have them, and bound a message's ``time``.
"""

import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from service.history.tables import (
    FAILURES,
    FILE_NAME,
    SMALLEST_BYTES,
    field,
    has_events,
    parse,
    version_of,
)
from service.messages.alarm import Alarm
from service.messages.event import Event
from streamer.errors import InputError


def read_history(
    folder: Path,
    *,
    bed: str | None = None,
    kind: str | None = None,
    since: str | None = None,
    until: str | None = None,
    only_open: bool = False,
    last: int | None = None,
) -> Iterator[Alarm]:
    """Alarm messages in order. ``only_open`` keeps the latest of each alarm not yet cleared."""
    tests, values = _filters(since, until, bed=bed, kind=kind)
    if only_open:
        tests.append("seq IN (SELECT seq FROM open_alarms)")
    if since is not None:
        # Left to itself, SQLite reads every message in order rather than sort the recent ones.
        tests.append(f"seq >= (SELECT min(+seq) FROM messages WHERE {field('time')} >= ?)")
        values.append(since)
    chosen = f"SELECT seq, json FROM messages WHERE {' AND '.join(tests)}"
    if last is not None:
        chosen += f" ORDER BY seq DESC LIMIT {min(last, 2**62):d}"
    with _opened(folder) as db:
        if db is not None:
            yield from parse(Alarm, db.execute(f"SELECT json FROM ({chosen}) ORDER BY seq", values))


def read_events(
    folder: Path,
    *,
    bed: str | None = None,
    type: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> Iterator[Event]:
    """Events in order."""
    tests, values = _filters(since, until, bed=bed, type=type)
    query = f"SELECT json FROM events WHERE {' AND '.join(tests)} ORDER BY number"
    with _opened(folder) as db:
        if db is not None and has_events(db):
            yield from parse(Event, db.execute(query, values))


def read_beds(folder: Path) -> list[str]:
    """The names of the beds that have an alarm or an event."""
    names: set[str | None] = set()
    with _opened(folder) as db:
        if db is not None:
            for table in ("messages", "events") if has_events(db) else ("messages",):
                names |= {
                    row[0] for row in db.execute(f"SELECT DISTINCT {field('bed')} FROM {table}")
                }
    return sorted(name for name in names if name is not None)


def verdicts(events: Iterable[Event]) -> dict[str, Event]:
    """The verdict that holds for each alarm or mark: its latest."""
    return {event.id: event for event in events if event.type == "verdict" and event.id}


def _filters(
    since: str | None, until: str | None, **equal: str | None
) -> tuple[list[str], list[str]]:
    """Conditions for a WHERE clause, and the values of their placeholders."""
    wanted = {f"{field(name)} = ?": value for name, value in equal.items()}
    wanted |= {f"{field('time')} >= ?": since, f"{field('time')} < ?": until}
    given = {test: value for test, value in wanted.items() if value is not None}
    # A name from the command line can hold bytes that are not text, which SQLite refuses.
    return ["1", *given], [value.encode(errors="replace").decode() for value in given.values()]


@contextmanager
def _opened(folder: Path) -> Iterator[sqlite3.Connection | None]:
    """None for a journal that has no tables yet."""
    path = folder / FILE_NAME
    try:
        if not path.is_file():
            raise InputError(
                f"There is no alarm journal in {folder}. Name the folder with --data-dir."
            )
        if path.stat().st_size < SMALLEST_BYTES:
            raise sqlite3.DatabaseError("it has been cut short")
        with closing(_connect(path)) as db:
            yield db if version_of(db, path) else None
    except FAILURES as error:
        raise InputError(
            f"Cannot read the alarm journal {path} ({error}). Run this as the service's user, "
            "or restore the file from a backup."
        ) from None


def _connect(path: Path) -> sqlite3.Connection:
    # A reader makes side files, which read-only or full storage does not allow, unless it says that
    # nobody is writing. A service that is writing always has its -wal file.
    uri, log = path.resolve().as_uri(), path.with_name(f"{FILE_NAME}-wal")
    if os.access(path.parent, os.W_OK) or log.exists():
        db = sqlite3.connect(f"{uri}?mode=ro", uri=True)
        try:
            db.execute("PRAGMA user_version")
        except sqlite3.Error as error:
            db.close()
            has_more = log.exists() and log.stat().st_size
            if has_more or not isinstance(error, sqlite3.OperationalError):
                raise
        else:
            return db
    return sqlite3.connect(f"{uri}?immutable=1", uri=True)
