"""The page's routes and guards over plain HTTP."""

import json
import socket
from contextlib import ExitStack, suppress
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest

from service.web.assets import FOLDER
from tests.processes import PATIENCE_S, Processes, unique_name, wait_until

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """One bed with no signal, and so one alarm."""
    with Processes(tmp_path_factory.mktemp("routes")) as started:
        yield started.service("--stream", unique_name(), config="[live]\nno_signal_s = 0.5")


def acknowledge(service, headers, body=None):
    """The HTTP status, and the alarm's state afterwards."""
    (alarm,) = wait_until(lambda: service.status()["active"])
    status, _ = service.fetch("/page/ack", headers, "POST", body or json.dumps({"id": alarm["id"]}))
    return status, service.status()["active"][0]["state"]


def test_only_the_pages_own_origin_may_acknowledge(service):
    for headers, status in (
        (JSON | {"Origin": "http://ward.example"}, 403),
        (JSON | {"Origin": "http://127.0.0.1:1"}, 403),
        (JSON | {"Origin": "null"}, 403),
        (JSON | {"Sec-Fetch-Site": "cross-site"}, 403),
        (JSON | {"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        (JSON | {"Host": "ward.example", "Origin": "http://ward.example"}, 400),
    ):
        assert acknowledge(service, headers) == (status, "raised"), headers
    preflight = {"Origin": "http://ward.example", "Access-Control-Request-Method": "POST"}
    assert service.fetch("/page/ack", preflight, "OPTIONS")[0] == 405
    assert service.fetch("/page/ack")[0] == 405
    assert acknowledge(service, JSON | {"Origin": service.http}) == (200, "acknowledged")


@pytest.mark.parametrize(
    ("body", "status"),
    [("{", 400), ("[]", 400), ('{"id": 1}', 400), (b"\xff", 400), ('{"id": "\\ud800"}', 404)],
)
def test_a_bad_acknowledgement_is_refused(service, body, status):
    assert acknowledge(service, JSON, body)[0] == status


@pytest.mark.parametrize("path", ["/", "/page/news", "/page/alarms", "/static/js/main.js"])
def test_a_foreign_host_name_is_refused(service, path):
    assert service.fetch(path, {"Host": "ward.example"})[0] == 400
    assert service.fetch(path, {"Host": "localhost:8750"})[0] == 200


@pytest.mark.parametrize(
    "path",
    ["/page/clips/00000000-1", "/page/clips/..%2Fjournal", "/page/clips/%00", "/static/../ward.py"],
)
def test_nothing_but_clips_and_the_pages_files_is_served(service, path):
    assert service.fetch(path)[0] == 404


def test_a_nonsensical_poll_is_answered(service):
    (bed,) = service.status()["beds"]
    run = wait_until(lambda: (news := json.loads(service.fetch("/page/news")[1]))["beds"] and news)
    for cursor in ("", "x", "1.-5.9" + "9" * 5000, "1.99.99"):
        query = urlencode({"bed": bed, "run": run["run"], "cursor": cursor})
        assert json.loads(service.fetch(f"/page/news?{query}")[1])["detail"]["trend"] == []
    assert json.loads(service.fetch("/page/news?bed=%ff")[1])["detail"] is None


def test_every_file_is_served_whole_with_its_type_and_a_strict_policy(service):
    types = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
    opener = build_opener(ProxyHandler({}))
    for path in filter(lambda path: path.is_file(), FOLDER.rglob("*")):
        name = path.relative_to(FOLDER).as_posix()
        with opener.open(
            service.http + ("/" if name == "index.html" else f"/static/{name}")
        ) as got:
            assert got.read() == path.read_bytes()
            assert got.headers.get_content_type() == types.get(path.suffix, "text/html")
            assert "default-src 'none'" in got.headers["Content-Security-Policy"]
            assert "unsafe" not in got.headers["Content-Security-Policy"]


def test_a_browser_that_stops_reading_holds_up_neither_others_nor_the_exit(processes):
    service = processes.service("--stream", unique_name())
    host, port = service.http.removeprefix("http://").split(":")
    with socket.create_connection((host, int(port))) as stuck:
        stuck.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1500)
        assert service.fetch("/page/news")[0] == 200
        assert service.stop() == 0
    assert "Traceback" not in service.err


@pytest.mark.parametrize("op", ["standby", "new_patient", "verdict", "mark"])
def test_every_action_has_the_guards_of_an_acknowledgement(service, op):
    (bed,) = service.status()["beds"]
    body = json.dumps({"bed": bed, "id": "x", "minutes": 1})
    assert service.fetch(f"/page/{op}", JSON | {"Origin": "null"}, "POST", body)[0] == 403
    assert service.fetch(f"/page/{op}", {"Content-Type": "text/plain"}, "POST", body)[0] == 415
    assert service.fetch(f"/page/{op}", JSON, "POST", "{}")[0] == 400
    assert service.status()["last_event"] == 0


def test_idle_connections_make_room_for_others_and_are_ended(service):
    host, port = service.http.removeprefix("http://").split(":")
    begun = (b"", b"GET / HT", b"POST /page/ack HTTP/1.1\r\nHost: localhost\r\n")
    unsent_body = b"Content-Type: application/json\r\nContent-Length: 9\r\n\r\n"
    with ExitStack() as stack:
        idle = []
        for number in range(300):
            idle.append(
                stack.enter_context(socket.create_connection((host, int(port)), PATIENCE_S))
            )
            idle[-1].sendall(begun[number % 3] + unsent_body * (number % 3 == 2))
        assert service.fetch("/healthz")[0] == service.fetch("/")[0] == 200
        for connection in idle:
            with suppress(ConnectionResetError):
                assert connection.recv(1) == b""
