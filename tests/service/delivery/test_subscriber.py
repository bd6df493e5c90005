import subprocess
import sys
from itertools import islice

import pytest
import zmq

from ictalert import InputError, Subscriber
from service.delivery.client import connect
from tests.alarm_desk import Desk, brief, detected
from tests.processes import PATIENCE_S


def take(subscriber, count):
    """The next messages of the service, leaving out the subscriber's own."""
    received = iter(lambda: subscriber.receive(PATIENCE_S), None)
    return list(islice((alarm for alarm in received if alarm.reason != "service_lost"), count))


def test_a_reader_paused_through_more_than_the_queues_hold_misses_nothing(tmp_path):
    with (
        Desk(tmp_path) as desk,
        Subscriber(desk.publish) as subscriber,
        zmq.Context() as context,
        connect(context, zmq.SUB, desk.publish, None) as plain,
    ):
        plain.subscribe("")
        plain.recv_multipart()
        plain.unsubscribe("")
        plain.subscribe("alarm/")
        desk.lifecycle.submit([detected()])
        take(subscriber, 1)
        desk.flood(15_000)
        assert [alarm.seq for alarm in take(subscriber, 30_000)] == list(range(2, 30_002))
        kept = 0
        while plain.poll(200):
            kept += plain.recv_multipart()[0] != b"heartbeat"
        assert kept < 30_000, "ZeroMQ dropped nothing, so this test shows nothing"


def test_a_lost_service_is_reported_and_what_it_journalled_meanwhile_is_fetched(tmp_path):
    with Desk(tmp_path) as first:
        subscriber = Subscriber(first.publish)
        first.lifecycle.submit([detected(kind="seizure")])
        assert brief(take(subscriber, 1)) == [(1, "raised")]
    with subscriber:
        lost = next(subscriber)
        assert (lost.reason, lost.kind, lost.seq) == ("service_lost", "technical", None)
        with Desk(tmp_path) as unheard:
            unheard.flood(1)
        with Desk(tmp_path, like=first):
            back = next(subscriber)
            assert (back.id, back.state) == (lost.id, "cleared")
            assert brief(take(subscriber, 2)) == [(2, "raised"), (3, "cleared")]
    assert list(subscriber) == []


def test_a_service_with_a_new_data_folder_is_heard_from_its_first_message(tmp_path):
    with Desk(tmp_path / "old") as old:
        old.flood(5)
        old.lifecycle.submit([detected()])
        subscriber = Subscriber(old.publish)
        assert brief(take(subscriber, 1)) == [(11, "raised")]
    with subscriber, Desk(tmp_path / "new", like=old) as new:
        new.flood(1)
        assert brief(take(subscriber, 2)) == [(1, "raised"), (2, "cleared")]


def test_one_subscriber_follows_several_services_even_with_no_control_socket(tmp_path):
    with (
        Desk(tmp_path / "east") as east,
        Desk(tmp_path / "west", answers=False) as west,
        Subscriber([east.publish, west.publish]) as subscriber,
    ):
        east.lifecycle.submit([detected(bed="east")])
        west.lifecycle.submit([detected(bed="west")])
        received = iter(lambda: take(subscriber, 1)[0], None)
        beds = islice((alarm.bed for alarm in received if alarm.seq == 1), 2)
        assert sorted(beds) == ["east", "west"]


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (["5556"], {}, "not an address"),
        (["tcp://127.0.0.1:99999"], {}, "not an address"),
        (["tcp://127.0.0.1:0"], {}, "port that the service printed"),
        ([["127.0.0.1:1", "127.0.0.1:2"], "127.0.0.1:3"], {}, "one --control for each"),
        ([], {"key": "only.key_secret"}, "needs both"),
    ],
)
def test_bad_arguments_are_refused_before_connecting(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        Subscriber(*arguments, **options)


def test_subscribing_loads_neither_numba_nor_liblsl():
    code = "import sys, ictalert.cli.main as m; m.build_app(); from ictalert import Subscriber;"
    code += "import service.delivery.hook; print({'numba', 'pylsl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
