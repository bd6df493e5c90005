"""The memory that pages are served from, and the listener that fills it."""

import asyncio
import json
import time
from contextlib import closing

import pytest
import zmq

from service.delivery.access import Access
from service.delivery.sockets import INPROC_CONTROL, INPROC_PUBLISH, Publisher
from service.messages.wire import encode, topic
from service.web.board import KEPT_PER_KIND, VIEWED_FOR_S, AlarmLog, Board
from service.web.listener import Listener
from service.web.trace import EEG_S, TREND_S


def heartbeat(uptime_s, **stream_times):
    beds = {bed: {"stream_time": time_s} for bed, time_s in stream_times.items()}
    return encode({"uptime_s": uptime_s, "journal": "j", "seq": 0, "beds": beds})


def features(stream_time, channels=("FP1-F7", "F7-T7"), area=-0.1):
    scores = {"area": area, "threshold": -1, "seizure_score": 0.1, "seizure_threshold": 0.8}
    state = {"stream_time": stream_time, "state": "watching", "armed": True}
    return encode({**state, **scores, "channels": list(channels)})


def poll(board, last=None, bed="a", now=0.0):
    run, cursor = (last["run"], last["detail"]["cursor"]) if last else (None, ())
    return json.loads(board.news(bed, run, cursor, now), parse_constant=pytest.fail)


def times(news):
    return [row[0] for row in news["detail"]["trend"]]


def board_with(stream_times, **fields):
    board = Board()
    for stream_time in stream_times:
        board.trace("a", 0).add_features(features(stream_time, **fields), 0)
        board.trace("a", 0).add_eeg(b"%d" % stream_time)
    return board


def test_history_is_bounded_to_thirty_minutes_and_a_page_of_eeg():
    news = poll(board_with(range(1, 5001)))
    assert times(news) == list(range(5001 - TREND_S, 5001))
    assert news["detail"]["eeg"] == list(range(5001 - EEG_S, 5001))


def test_a_page_is_sent_only_what_it_lacks():
    board = board_with([5, 6])
    first = poll(board)
    assert times(poll(board, first)) == []
    board.traces["a"].add_features(features(7), 0)
    second = poll(board, first)
    assert (times(second), second["detail"]["reset"]) == ([7], False)


def test_a_cursor_from_before_a_restart_starts_afresh():
    news = poll(board_with([5, 6, 7]), poll(board_with([5, 6])))
    assert (times(news), news["detail"]["reset"]) == ([5, 6, 7], True)


@pytest.mark.parametrize("told_by", ["features", "heartbeat"])
def test_a_new_patient_never_inherits_the_last_ones_history(told_by):
    board = board_with([5, 6, 7])
    board.add_heartbeat(heartbeat(1, a=7.5), 0)
    before = poll(board)
    if told_by == "heartbeat":
        board.add_heartbeat(heartbeat(2, a=0), 0)
        assert poll(board, before)["detail"]["features"] is None
    board.traces["a"].add_features(features(5), 0)
    board.add_heartbeat(heartbeat(3, a=5.5), 0)
    news = poll(board, before)
    assert (times(news), news["detail"]["eeg"], news["detail"]["reset"]) == ([5], [], True)


def test_progress_that_only_a_heartbeat_shows_is_dated_from_the_one_before():
    board = Board()
    for now, stream_time in enumerate([0, 1, 2, 2, 2]):
        board.add_heartbeat(heartbeat(now, a=stream_time), now)
    assert poll(board, now=4.5)["beds"]["a"]["age_s"] == 3.5


def test_a_status_neither_passes_for_a_heartbeat_nor_is_undone_by_an_older_one():
    board = Board()
    board.add_heartbeat(heartbeat(1, unassigned=0), 1)
    board.add_status(heartbeat(3, a=0), 3)
    assert poll(board, now=3)["age_s"] == 2
    board.add_heartbeat(heartbeat(2, unassigned=0), 3)
    assert list(poll(board)["beds"]) == ["a"]


def test_a_nan_does_not_spoil_the_history():
    board = board_with([5], area=float("nan"))
    board.traces["a"].add_features(features(6), 0)
    assert [row[2] for row in poll(board)["detail"]["trend"]] == [None, -0.1]


def test_electrodes_are_placed_only_when_the_labels_are_ten_twenty_names():
    assert list(poll(board_with([5]))["detail"]["places"]) == ["FP1", "F7", "T7"]
    biosemi = [f"{bank}{number}" for bank in "ABC" for number in range(1, 33)]
    assert poll(board_with([5], channels=biosemi))["detail"]["places"] == {}


def test_many_alarms_push_out_neither_a_seizure_nor_one_that_is_open():
    log = AlarmLog()

    def add(number, kind, state):
        fields = {"id": str(number), "seq": number, "time": f"{state} time", "message": state}
        log.add({"bed": "a", "kind": kind, "state": state, **fields})

    for state in ("raised", "acknowledged", "cleared"):
        add(0, "seizure", state)
    add(1, "technical", "raised")
    for number in range(2, 500):
        add(number, "technical", "raised")
        add(number, "technical", "cleared")
    entries = log.of("a")
    assert len(entries) == KEPT_PER_KIND + 1
    assert [entry["id"] for entry in (entries[0], *entries[-2:])] == ["499", "1", "0"]
    assert (entries[-1]["message"], entries[-1]["ending"]) == ("raised", "cleared")
    assert entries[-1]["acknowledged_time"] == "acknowledged time"


def test_eeg_is_asked_for_only_while_a_page_views_the_bed():
    board = Board()
    board.add_heartbeat(heartbeat(1, **{"a/b": 0, "c": 0}), 0)

    async def wanted_becomes(publisher, beds):
        async with asyncio.timeout(60):
            while {bed for bed in board.traces if publisher.wanted(topic("eeg", bed))} != beds:
                await asyncio.sleep(0.02)
                publisher.read_subscriptions()

    async def view_and_leave(context, publisher):
        task = asyncio.create_task(Listener(context, INPROC_PUBLISH, INPROC_CONTROL, board).run())
        poll(board, bed="a/b", now=time.monotonic() + 60)
        await wanted_becomes(publisher, {"a/b"})
        poll(board, bed="a/b", now=time.monotonic() - VIEWED_FOR_S)
        await wanted_becomes(publisher, set())
        assert not task.done()

    with (
        zmq.Context() as context,
        closing(Publisher(context, "tcp://127.0.0.1:0", Access())) as publisher,
    ):
        asyncio.run(view_and_leave(context, publisher))
