"""The journal's file: events, a full disk, damage, the first release's tables, and queries."""

import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest

from ictalert.cli.commands.alarms import alarms
from service.history.journal import Journal
from service.history.lifecycle import LifeCycle
from service.history.reading import read_beds, read_events, read_history
from service.history.tables import FILE_NAME, TABLES
from service.messages.event import Event
from streamer.errors import InputError
from tests.alarm_desk import detected


@contextmanager
def running(folder):
    with closing(Journal(folder)) as journal:
        lifecycle = LifeCycle(journal, [])
        lifecycle.restore()
        lifecycle.check_journal()
        yield lifecycle


@contextmanager
def full_disk():
    """No file of this process can be written beyond its first 4,096 bytes."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def seizures(lifecycle):
    return [alarm.bed for alarm in lifecycle.active() if alarm.kind == "seizure"]


def test_restarts_on_a_full_disk_forget_no_seizure_and_no_event(tmp_path):
    with running(tmp_path) as lifecycle:
        _, seen = lifecycle.submit(detected(kind="seizure", bed=bed) for bed in ("before", "seen"))
        lifecycle.record(Event(type="mark", bed="before"))
    with full_disk():
        with running(tmp_path) as lifecycle:
            at_first = seizures(lifecycle)
            lifecycle.acknowledge(seen.id)
            lifecycle.submit([detected(kind="seizure", bed="during")])
            lifecycle.record(Event(type="mark", bed="during"))
        readable = [alarm.bed for alarm in read_history(tmp_path)]
        with running(tmp_path) as lifecycle:
            at_last, faults = seizures(lifecycle), [alarm.reason for alarm in lifecycle.active()]
    assert at_first == readable == ["before", "seen"]
    assert (at_last, "journal_failed" in faults) == (["before", "during"], True)
    for _ in range(2):
        with running(tmp_path) as lifecycle:
            assert seizures(lifecycle) == ["before", "during"]
    assert [(e.number, e.bed) for e in read_events(tmp_path)] == [(1, "before"), (2, "during")]


def test_a_journal_that_cannot_be_read_at_the_start_gives_its_seizure_later(tmp_path):
    with running(tmp_path) as lifecycle:
        lifecycle.submit([detected(kind="seizure")])
        lifecycle.record(Event(type="mark", bed="first"))
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as intruder:
        intruder.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        with running(tmp_path) as lifecycle:
            lifecycle.record(Event(type="mark", bed="second"))
            assert seizures(lifecycle) == []
            intruder.close()
            lifecycle.check_journal()
            assert seizures(lifecycle) == ["bed"]
    assert [event.bed for event in read_events(tmp_path)] == ["first", "second"]


@pytest.mark.parametrize("size", [0, 1, 100, 5000])
def test_a_journal_that_was_cut_short_is_reported_as_damaged(tmp_path, size):
    with running(tmp_path) as lifecycle:
        lifecycle.submit([detected()])
    path = tmp_path / FILE_NAME
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match="Cannot read"):
        list(read_history(tmp_path))
    with running(tmp_path):
        assert [(a.seq, a.reason) for a in read_history(tmp_path)][:1] == [(2, "journal_damaged")]


def test_a_journal_emptied_under_the_service_is_reported_as_damaged(tmp_path):
    with running(tmp_path) as lifecycle:
        (tmp_path / FILE_NAME).write_bytes(b"")
        lifecycle.check_journal()
        lifecycle.check_journal()
        assert "journal_damaged" in [alarm.reason for alarm in read_history(tmp_path)]


def test_the_journal_asks_macos_for_a_real_sync(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        assert journal._connect().execute("PRAGMA fullfsync").fetchone() == (1,)


def as_first_released(folder):
    with running(folder) as lifecycle:
        stored = lifecycle.submit(detected(str(n), kind="seizure") for n in range(300))
    added = ("INDEX messages_by_bed", "INDEX messages_by_kind", "INDEX messages_by_time")
    with closing(sqlite3.connect(folder / FILE_NAME)) as db:
        db.executescript("".join(f"DROP {each};" for each in (*added, "TABLE events")))
    return stored


# Opens the journal, and dies without a word as SQLite begins the statement that is named.
KILLED = """
import os, sqlite3, sys
db = sqlite3.connect(sys.argv[1])
db.execute("PRAGMA cache_size = 1")
db.set_trace_callback(lambda statement: sys.argv[2] in statement and os._exit(9))
db.executescript(sys.argv[3])
"""


@pytest.mark.parametrize("killed_at", ["messages_by_time", "COMMIT"])
def test_a_released_journal_opens_whole_after_a_migration_that_was_killed(tmp_path, killed_at):
    stored = as_first_released(tmp_path)
    command = [sys.executable, "-S", "-c", KILLED, tmp_path / FILE_NAME, killed_at, TABLES]
    assert subprocess.run(command).returncode == 9
    assert (list(read_history(tmp_path, bed="bed")), list(read_events(tmp_path))) == (stored, [])
    with running(tmp_path) as lifecycle:
        assert lifecycle.active() == stored
        mark = lifecycle.record(Event(type="mark", bed="bed"))
    assert (list(read_history(tmp_path)), list(read_events(tmp_path))) == (stored, [mark])


@pytest.fixture
def night(tmp_path):
    """3,000 messages, one a second: the seizures of bed "rare" are 1 and 2,001."""
    with closing(Journal(tmp_path)) as journal:
        journal.append(
            [
                detected(
                    str(n),
                    kind="technical" if n % 2000 else "seizure",
                    bed="usual" if n % 2000 else "rare",
                    seq=n + 1,
                    time=f"2026-01-31T00:{n // 60:02}:{n % 60:02}.000Z",
                )
                for n in range(3000)
            ]
        )
    return tmp_path


@pytest.mark.parametrize(
    ("filters", "seqs"),
    [
        ({"last": 2}, [2999, 3000]),
        ({"bed": "rare"}, [1, 2001]),
        ({"kind": "seizure", "last": 1}, [2001]),
        ({"since": "2026-01-31T00:49:58"}, [2999, 3000]),
        ({"bed": "usual", "since": "2026-01-31T00:49:57", "until": "2026-01-31T00:49:58"}, [2998]),
        ({"bed": "\udcff' OR 1"}, []),
    ],
)
def test_a_query_does_not_go_through_the_whole_journal(night, filters, seqs, monkeypatch):
    steps = []

    def connect(*arguments, real=sqlite3.connect, **options):
        db = real(*arguments, **options)
        db.set_progress_handler(lambda: steps.append(100), 100)
        return db

    monkeypatch.setattr(sqlite3, "connect", connect)
    assert [alarm.seq for alarm in read_history(night, **filters)] == seqs
    assert sum(steps) < 3000


def test_a_mistyped_bed_is_an_error_that_lists_the_beds(night):
    assert read_beds(night) == ["rare", "usual"]
    with pytest.raises(InputError, match=r"no bed named 'rear'.*rare, usual"):
        alarms(data_dir=night, bed="rear")
