import pytest
import zmq
import zmq.auth

from ictalert import InputError, Subscriber
from service.delivery.access import load_access
from service.delivery.client import connect
from service.delivery.keys import client_keys, make_keys, read_key, read_token
from service.delivery.settings import DeliverySettings
from service.web.guard import load_token
from service.web.settings import WebSettings
from tests.alarm_desk import Desk, detected
from tests.processes import PATIENCE_S
from tests.windows import is_private


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys", ["nurse"])
    return tmp_path / "keys"


def curve(keys):
    return {"server_key": keys / "server.key_secret", "client_keys": keys / "clients"}


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "[::]", "eth0", "127.0.0.1.invalid"])
@pytest.mark.parametrize("setting", ["publish", "control", "http"])
def test_an_address_beyond_loopback_needs_its_own_protection_or_an_opt_out(setting, host, keys):
    def access(**security):
        settings = WebSettings(**{setting: f"{host}:7000"}, security=security)
        return load_access(settings), load_token(settings)

    token = {"http_token_file": keys / "http.token"}
    right, wrong = (token, curve(keys)) if setting == "http" else (curve(keys), token)
    for security in ({}, wrong):
        with pytest.raises(InputError, match="open to the network"):
            access(**security)
    assert access(**right) != access(allow_unprotected=True)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "[::1]"])
def test_loopback_needs_nothing(host):
    settings = WebSettings(publish=f"tcp://{host}:*", http=f"{host}:0")
    assert (load_access(settings).server_secret, load_token(settings)) == (None, None)


def test_half_a_set_up_is_refused(keys, tmp_path):
    for security, cause in (
        ({"server_key": keys / "server.key_secret"}, "only together"),
        (curve(keys) | {"client_keys": tmp_path}, "no .key file"),
        (curve(keys) | {"server_key": keys / "server.key"}, "no secret key"),
        ({"http_token_file": keys / "server.key"}, "one word"),
    ):
        with pytest.raises(InputError, match=cause):
            load_access(WebSettings(security=security)), load_token(WebSettings(security=security))


def test_only_a_listed_key_hears_alarms_or_can_acknowledge(keys, tmp_path):
    make_keys(tmp_path / "other", ["stranger"])
    stranger = client_keys(keys / "server.key", tmp_path / "other" / "stranger.key_secret")
    refusals = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    with (
        Desk(tmp_path, load_access(DeliverySettings(security=curve(keys)))) as desk,
        Subscriber(
            desk.publish, server_key=keys / "server.key", key=keys / "nurse.key_secret"
        ) as nurse,
        zmq.Context() as context,
    ):
        (seizure,) = desk.lifecycle.submit([detected(kind="seizure")])
        assert nurse.receive(PATIENCE_S) == seizure
        for offered in (stranger, None):
            for kind, endpoint in ((zmq.SUB, desk.publish), (zmq.REQ, desk.control)):
                with connect(context, kind, endpoint, offered) as link:
                    link.disconnect(endpoint)
                    with link.get_monitor_socket(refusals | zmq.EVENT_DISCONNECTED) as events:
                        link.connect(endpoint)
                        if kind == zmq.SUB:
                            link.subscribe("")
                        else:
                            link.send_json({"op": "ack", "id": seizure.id}, zmq.NOBLOCK)
                        assert events.poll(PATIENCE_S * 1000)
                        link.disable_monitor()
                    assert not link.poll(100)
        assert desk.lifecycle.active() == [seizure]


def test_keys_are_private_never_overwritten_and_readable_by_pyzmq(keys):
    before = {path: path.read_bytes() for path in keys.rglob("*.*")}
    assert [path.name for path in make_keys(keys, ["nurse", "desk"])] == [
        "desk.key",
        "desk.key_secret",
    ]
    assert {path: path.read_bytes() for path in before} == before
    assert is_private(keys, *keys.rglob("*"))
    secret = keys / "nurse.key_secret"
    assert zmq.auth.load_certificate(secret) == (
        read_key(secret, "public"),
        read_key(secret, "secret"),
    )
    with pytest.raises(InputError, match="cannot name a client"):
        make_keys(keys, ["../nurse"])


def test_keys_and_tokens_survive_being_saved_on_windows(keys):
    key, token = read_key(keys / "server.key", "public"), read_token(keys / "http.token")
    for path in (keys / "server.key", keys / "http.token"):
        path.write_text(path.read_text(), "utf-16", newline="\r\n")
    assert (read_key(keys / "server.key", "public"), read_token(keys / "http.token")) == (
        key,
        token,
    )
