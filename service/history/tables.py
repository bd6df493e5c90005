"""The journal's file: its tables, and what its writer and its readers both need to know."""

import logging
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from service.messages.alarm import Alarm
from service.messages.event import Event
from streamer.errors import InputError

log = logging.getLogger(__name__)

FILE_NAME = "journal.sqlite"
VERSION = 1
FAILURES = (sqlite3.Error, OSError)
# SQLite's smallest page. It takes a shorter file for a new database, without a word.
SMALLEST_BYTES = 512

_M = TypeVar("_M", Alarm, Event)


def field(name: str) -> str:
    """SQL for a field of a stored message. An index serves only a query that spells it so."""
    return f"(CASE WHEN json_valid(json) THEN json_extract(json, '$.{name}') END)"


# One transaction, which adds whatever a file lacks and rewrites nothing. A start that is killed
# half way leaves the file as it was, and the first release can still open it afterwards.
TABLES = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS journal (id TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS messages (seq INTEGER PRIMARY KEY, id TEXT NOT NULL, json TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS messages_by_id ON messages (id);
CREATE INDEX IF NOT EXISTS messages_by_bed ON messages ({field("bed")});
CREATE INDEX IF NOT EXISTS messages_by_kind ON messages ({field("kind")});
CREATE INDEX IF NOT EXISTS messages_by_time ON messages ({field("time")});
CREATE TABLE IF NOT EXISTS open_alarms (id TEXT PRIMARY KEY, seq INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS events (number INTEGER PRIMARY KEY, json TEXT NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""


def has_events(db: sqlite3.Connection) -> bool:
    """False for a journal that only the first release has written."""
    return db.execute("SELECT 1 FROM sqlite_master WHERE name = 'events'").fetchone() is not None


def parse(model: type[_M], rows: Iterable[tuple[str]]) -> Iterator[_M]:
    for (text,) in rows:
        try:
            message = model.model_validate_json(text)
        except ValueError:
            log.error("Skipping a damaged message in the journal.")
        else:
            yield message


def version_of(db: sqlite3.Connection, path: Path) -> int:
    """0 for a file without tables. A newer version is refused, and ``db`` closed."""
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        db.close()
        raise InputError(
            f"The journal {path} was written by a newer ictalert. "
            "Upgrade, or choose another folder with --data-dir."
        )
    return version
