from hypothesis import given
from hypothesis import strategies as st

from service.delivery.ordering import Heartbeat, Ordering
from tests.alarm_desk import detected


def message(seq, journal="one"):
    return detected(f"id-{seq}", seq=seq, journal=journal)


def beat(seq, *active, journal="one", uptime_s=1000, start_seq=0):
    active = [message(number, journal) for number in active]
    return Heartbeat(
        seq=seq, active=active, journal=journal, uptime_s=uptime_s, start_seq=start_seq
    )


def follow(events, fetch=lambda beat, seq: []):
    """Each message's seq, or the reason of a local alarm. None in ``events`` is a quiet second."""
    ordering, delivered = Ordering(fetch), []
    for now_s, event in enumerate(events, 1):
        if isinstance(event, Heartbeat):
            delivered += ordering.take_heartbeat(event, now_s)
        elif event is not None:
            delivered += ordering.take_alarm(event)
        delivered += ordering.release(now_s)
    return [alarm.seq or alarm.reason for alarm in delivered if alarm.state == "raised"]


@given(st.lists(st.tuples(st.booleans(), st.booleans()), max_size=40), st.integers(1, 5))
def test_whatever_is_dropped_each_message_comes_once_and_in_order(fates, page):
    events, last = [beat(0)], len(fates)
    for seq, (arrives, then_a_beat) in enumerate(fates, 1):
        events += [message(seq)] * arrives + [beat(seq)] * then_a_beat

    def fetch(_, after):
        return [message(seq) for seq in range(after + 1, last + 1)][:page]

    assert follow([*events, beat(last)], fetch) == list(range(1, last + 1))


def test_a_late_subscriber_gets_open_alarms_first_and_no_old_history():
    assert follow([message(8), beat(8, 3, 8), message(9)]) == [3, 8, 9]


def test_a_subscriber_that_was_there_before_the_service_gets_all_of_its_run():
    events = [None, None, beat(7, 2, uptime_s=1, start_seq=5)]
    assert follow(events, lambda _, after: [message(after + 1)]) == [2, 6, 7]


def test_a_new_journal_does_not_pass_for_messages_already_seen():
    renumbered = [message(1, "two"), beat(1, journal="two"), message(2, "two")]
    assert follow([beat(40), message(41), *renumbered]) == [41, 1, 2]


def test_nor_does_an_older_copy_of_the_same_journal():
    assert follow([beat(40), message(41), message(31), beat(31, start_seq=30)]) == [41, 31]


def test_what_cannot_be_fetched_is_reported_and_active_alarms_still_arrive():
    assert follow([beat(0), beat(3, 2), message(4)]) == ["alarms_missed", 2, 4]


def test_a_silent_control_socket_holds_messages_back_for_three_heartbeats_at_most():
    events = [beat(0), message(2), beat(2)]
    assert follow(events, lambda *_: None) == []
    assert follow([*events, beat(2)], lambda *_: None) == ["alarms_missed", 2]


def test_order_is_kept_while_the_service_restarts_in_the_middle_of_a_fetch():
    replies = iter([None] * 11 + [[message(1)]])
    assert follow([beat(0), message(2), *[None] * 10, beat(2)], lambda *_: next(replies)) == [1, 2]


def test_alarms_arrive_even_if_no_heartbeat_ever_does():
    assert follow([message(5), None, None, message(6)]) == [5, 6]
