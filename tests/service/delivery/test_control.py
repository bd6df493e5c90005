import json
import random

import pytest
import zmq

from service.delivery.client import connect, request
from service.messages.wire import topic
from tests.alarm_desk import Desk
from tests.processes import PATIENCE_S

BAD_REQUESTS = [
    [b""],
    [b"hello"],
    [b"\xff\xfe\x00"],
    [b"[]"],
    [b"[" * 4000],
    [b"{}"],
    [b'{"op": "reboot"}'],
    [b'{"op": ["status"]}'],
    [b'{"op": "since"}'],
    [b'{"op": "since", "seq": -1}'],
    [b'{"op": "since", "seq": true}'],
    [b'{"op": "since", "seq": NaN}'],
    [b'{"op": "since", "seq": "0 OR 1=1"}'],
    [b'{"op": "since", "seq": 99999999999999999999}'],
    [b'{"op": "ack", "id": 1}'],
    [b'{"op": "ack", "id": "\\ud800"}'],
    [b'{"op": "ack", "id": "\' OR \'\' = \'"}'],
    [b'{"op": "status"}', b"extra"],
    [b'{"op": "status"}' + b" " * 100_000],
]


@pytest.fixture
def desk(tmp_path):
    with Desk(tmp_path) as desk:
        yield desk


def test_every_bad_request_gets_an_error_and_the_next_one_an_answer(desk):
    desk.flood(1)
    noise = [[random.Random(seed).randbytes(seed)] for seed in range(50)]
    with zmq.Context() as context, connect(context, zmq.REQ, desk.control, None) as client:
        client.rcvtimeo = PATIENCE_S * 1000
        for frames in BAD_REQUESTS + noise:
            client.send_multipart(frames)
            assert list(json.loads(client.recv())) == ["error"], frames
        client.send_json({"op": "status"})
        assert client.recv_json()["seq"] == 2


def test_a_huge_request_only_disconnects_its_sender(desk):
    with (
        zmq.Context() as context,
        connect(context, zmq.REQ, desk.control, None) as client,
        client.get_monitor_socket(zmq.EVENT_DISCONNECTED) as disconnections,
    ):
        client.send(b" " * 5_000_000)
        assert disconnections.poll(PATIENCE_S * 1000)
        client.disable_monitor()
    assert request(desk.control, {"op": "status"}, timeout_s=PATIENCE_S)["seq"] == 0


def test_since_comes_in_pages(desk):
    desk.flood(300)
    first, second = (
        request(desk.control, {"op": "since", "seq": seq}, timeout_s=PATIENCE_S) for seq in (0, 500)
    )
    assert [alarm["seq"] for alarm in first["alarms"] + second["alarms"]] == list(range(1, 601))
    assert (first["more"], second["more"]) == (True, False)


def test_a_slash_in_a_name_cannot_make_a_warning_pass_for_a_seizure():
    assert topic("alarm", "bed/seizure", "warning") == b"alarm/bed%2Fseizure/warning"
