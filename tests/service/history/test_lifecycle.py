import os
import re
import sqlite3
from contextlib import ExitStack, closing

import pytest

from service.history.folder import claim
from service.history.journal import Journal
from service.history.lifecycle import LifeCycle
from service.history.reading import read_history
from service.history.tables import FILE_NAME
from streamer.errors import InputError
from tests.alarm_desk import brief, detected
from tests.windows import WINDOWS


@pytest.fixture
def start(tmp_path):
    """Starts the life cycle, or restarts it; returns it and the list of what it publishes."""
    with ExitStack() as running:

        def start(between=lambda: None):
            running.close()
            between()
            published = []
            journal = running.enter_context(closing(Journal(tmp_path)))
            lifecycle = LifeCycle(journal, [published.append])
            lifecycle.restore()
            lifecycle.check_journal()
            return lifecycle, published

        yield start


def test_a_message_is_on_disk_before_anyone_hears_of_it(tmp_path):
    on_disk = []
    with closing(Journal(tmp_path)) as journal:
        lifecycle = LifeCycle(journal, [lambda _: on_disk.extend(read_history(tmp_path))])
        published = lifecycle.submit([detected()])
    assert on_disk == published != []


def test_an_alarm_keeps_its_id_and_each_message_gets_a_seq_and_a_time(start):
    lifecycle, published = start()
    lifecycle.submit([detected(), detected(bed="other"), detected(state="cleared"), detected()])
    assert brief(published) == [(1, "raised"), (2, "raised"), (3, "cleared"), (4, "raised")]
    assert published[0].id == published[2].id
    assert len({alarm.id for alarm in published}) == 3
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", published[0].time)


def test_a_seizure_that_has_ended_stays_active_until_it_is_acknowledged(start):
    lifecycle, published = start()
    lifecycle.submit([detected(kind="seizure"), detected("a", "cleared", "seizure", stream_time=9)])
    assert lifecycle.active() == published
    assert brief(published) == [(1, "raised")]
    assert lifecycle.acknowledge(published[0].id)
    assert brief(published) == [(1, "raised"), (2, "acknowledged"), (3, "cleared")]
    assert published[2].stream_time == 9
    assert lifecycle.active() == []


def test_a_seizure_acknowledged_while_it_lasts_is_cleared_when_it_ends(start):
    lifecycle, published = start()
    (raised,) = lifecycle.submit([detected(kind="seizure")])
    lifecycle.acknowledge(raised.id)
    assert (lifecycle.active(), len(published)) == ([], 2)
    assert brief(lifecycle.submit([detected("a", "cleared", "seizure")])) == [(3, "cleared")]


def test_acknowledging_a_fault_does_not_hide_it_and_a_repeat_changes_nothing(start):
    lifecycle, published = start()
    for _ in range(2):
        lifecycle.condition("bed", "no_signal", "Nothing comes.")
        assert lifecycle.acknowledge(published[0].id)
    assert brief(lifecycle.active()) == [(2, "acknowledged")]
    lifecycle.condition("bed", "no_signal", None)
    assert lifecycle.acknowledge(published[0].id)
    assert not lifecycle.acknowledge("never-raised")
    assert brief(published) == [(1, "raised"), (2, "acknowledged"), (3, "cleared")]


def test_a_restart_goes_on_counting_keeps_a_seizure_and_closes_the_rest_with_a_reason(start):
    lifecycle, _ = start()
    seizure, warning = lifecycle.submit([detected("s", kind="seizure"), detected("w")])
    lifecycle, published = start()
    assert [(a.seq, a.id, a.state) for a in published] == [(3, warning.id, "cleared")]
    assert published[0].evidence == {"closed": "service_restarted"}
    assert lifecycle.active() == [seizure]
    lifecycle.acknowledge(seizure.id)
    lifecycle, published = start()
    assert (lifecycle.active(), published, lifecycle.position()["seq"]) == ([], [], 5)


def test_alarms_go_out_while_the_journal_is_locked_and_are_written_afterwards(start, tmp_path):
    lifecycle, published = start()
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as intruder:
        intruder.execute("BEGIN IMMEDIATE")
        lifecycle.submit([detected(), detected(state="cleared")])
        assert [alarm.reason for alarm in published] == ["test", "test", "journal_failed"]
        assert lifecycle.since(1, 10) == published[1:]
    lifecycle.check_journal()
    assert (published[-1].reason, published[-1].state) == ("journal_failed", "cleared")
    assert list(read_history(tmp_path)) == published


def test_seq_is_not_reused_after_messages_that_never_reached_the_journal(start, tmp_path):
    lifecycle, published = start()
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as intruder:
        intruder.execute("BEGIN IMMEDIATE")
        lifecycle.submit([detected()])
    lifecycle, _ = start()
    assert lifecycle.submit([detected()])[0].seq == published[-1].seq + 1 == 3


def test_a_damaged_journal_is_kept_aside_and_the_count_goes_on(start, tmp_path):
    lifecycle, _ = start()
    (first,) = lifecycle.submit([detected()])
    lifecycle, published = start(lambda: (tmp_path / FILE_NAME).write_bytes(b"not sqlite" * 999))
    assert [(alarm.seq, alarm.reason) for alarm in published[:1]] == [(2, "journal_damaged")]
    assert published[0].journal == first.journal
    assert [path.read_bytes()[:10] for path in tmp_path.glob("damaged-*")] == [b"not sqlite"]
    assert list(read_history(tmp_path)) == published


@pytest.mark.skipif(WINDOWS, reason="Windows lets nobody delete an open journal")
def test_a_journal_deleted_under_the_service_is_reported_and_begun_again(start, tmp_path):
    lifecycle, published = start()
    for path in tmp_path.glob(f"{FILE_NAME}*"):
        path.unlink()
    lifecycle.check_journal()
    lifecycle.check_journal()
    assert [alarm.reason for alarm in published] == ["journal_failed"] * 2
    assert list(read_history(tmp_path)) == published


def test_a_journal_of_a_newer_version_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.execute("PRAGMA user_version = 2")
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match="newer ictalert"):
        Journal(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_copy_in_a_read_only_folder_is_read_without_writing_to_it(tmp_path, monkeypatch):
    with closing(Journal(tmp_path)) as journal:
        published = LifeCycle(journal, []).submit([detected()])
    before = set(tmp_path.iterdir())
    # Permissions would not stop root, who runs the tests in CI.
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert list(read_history(tmp_path)) == published
    assert set(tmp_path.iterdir()) == before


def test_a_data_folder_serves_one_service_at_a_time(tmp_path):
    with claim(tmp_path), pytest.raises(InputError, match="Another ictalert"), claim(tmp_path):
        pass
    with claim(tmp_path):
        (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot use"), claim(tmp_path / "file"):
        pass


def test_an_acknowledgement_that_comes_while_the_service_is_starting_counts(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        (seizure,) = LifeCycle(journal, []).submit([detected(kind="seizure")])
    with closing(Journal(tmp_path)) as journal:
        lifecycle = LifeCycle(journal, [])
        lifecycle.acknowledge(seizure.id)
        lifecycle.restore()
        assert brief(lifecycle.since(1, 10)) == [(2, "acknowledged"), (3, "cleared")]
