"""One service with keys and a token, on loopback."""

import base64
import json
import re
import socket
import subprocess
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

from service.delivery.client import request
from service.delivery.keys import client_keys
from service.web.server import listen
from streamer.errors import InputError
from tests.processes import PATIENCE_S, Processes, free_endpoint, unique_name, wait_until
from tests.programs import installed, output_of

PROMETHEUS = Path(__file__).parents[3] / "deploy/prometheus"
BED = f'{unique_name()} "quoted" \\ \N{LATIN SMALL LETTER E WITH ACUTE}\n\x1b[2J'


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("secured")) as started:
        yield started


@pytest.fixture(scope="module")
def service(processes):
    keys = processes.folder / "keys"
    printed = processes.run("keys", keys, "--client", "nurse").out
    security = re.search(r"(?s)\[security\].*?\n\n", printed)[0]
    config = f'{security}http_hosts = ["ward.example"]\n[logs]\nformat = "text"'
    service = processes.service("--stream", BED, config=config)
    service.keys, service.token = keys, (keys / "http.token").read_text().strip()
    service.bearer = {"Authorization": f"Bearer {service.token}"}
    return service


def test_every_route_needs_the_token_as_a_bearer_or_as_a_browsers_password(service):
    def basic(password):
        return {"Authorization": "Basic " + base64.b64encode(f"any:{password}".encode()).decode()}

    wrong = ({}, basic("guess"), {"Authorization": "Bearer"}, {"Authorization": "Basic \xe9"})
    for path in ("/", "/metrics", "/healthz", "/page/record/eeg?bed=a&start=1&seconds=1"):
        assert {service.fetch(path, headers)[0] for headers in wrong} == {401}
        assert {service.fetch(path, h)[0] for h in (service.bearer, basic(service.token))} == {200}


def test_unknown_hosts_and_large_bodies_are_refused(service):
    def status(headers, body=None):
        return service.fetch("/healthz", service.bearer | headers, body=body)[0]

    assert status({"Host": "elsewhere.example"}) == status({"Host": "127.0.0.1.example"}) == 400
    assert status({"Host": "Ward.example:80"}) == status({"Host": "localhost"}) == 200
    assert status({"Content-Length": str(10**12)}) == 413
    assert status({"Transfer-Encoding": "chunked"}) == 411
    assert status({}) == 200


def test_the_commands_work_with_keys_and_show_a_hostile_name_as_text(service, processes):
    files = service.keys / "server.key", service.keys / "nurse.key_secret"
    flags = ("--server-key", files[0], "--key", files[1])
    watch = processes.start("watch", "--connect", service.publish, *flags)
    alarm_id = watch.wait_for(r"no_signal raised.*\[(\w+-\d+)\]")[1]
    assert processes.run("ack", alarm_id, "--control", service.control, *flags).code == 0
    watch.wait_for("no_signal acknowledged")
    assert "\x1b" not in watch.out + service.err
    status = request(service.control, {"op": "status"}, client_keys(*files), PATIENCE_S)
    assert [bed["stream"] for bed in status["beds"].values()] == [BED]


def test_a_real_prometheus_scrapes_it_with_the_shipped_settings(service, processes):
    assert (
        output_of(
            "promtool", "check", "metrics", stdin=service.fetch("/metrics", service.bearer)[1]
        )
        == ""
    )
    settings = processes.folder / "prometheus.yml"
    settings.write_text(
        (PROMETHEUS / "prometheus.yml")
        .read_text()
        .replace("5s", "500ms")
        .replace("rules.yml", str(PROMETHEUS / "rules.yml"))
        .replace("127.0.0.1:8750", service.http.removeprefix("http://"))
        .replace("# authorization", "authorization")
        .replace("#   credentials_file", "  credentials_file")
        .replace("/etc/prometheus/ictalert.token", str(service.keys / "http.token"))
    )
    address = free_endpoint().removeprefix("tcp://")
    command = [
        installed("prometheus"),
        f"--config.file={settings}",
        f"--storage.tsdb.path={processes.folder / 'tsdb'}",
        f"--web.listen-address={address}",
    ]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def pending_alerts():
        with suppress(OSError), direct.open(f"http://{address}/api/v1/alerts") as reply:
            alerts = [alert["labels"] for alert in json.load(reply)["data"]["alerts"]]
            return [labels for labels in alerts if labels["alertname"] == "IctalertBedNotWatched"]

    def is_ready():
        return "ready to receive" in (processes.folder / "prometheus.log").read_text()

    with (
        (processes.folder / "prometheus.log").open("w") as log,
        subprocess.Popen(command, stderr=log) as prometheus,
    ):
        try:
            wait_until(is_ready)
            (labels,) = wait_until(pending_alerts)
        finally:
            prometheus.kill()
    assert labels["bed"].startswith(BED.partition("\n")[0])


def test_a_host_that_has_no_address_is_named_as_that(monkeypatch):
    def bind(self, address):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket.socket, "bind", bind)
    with pytest.raises(InputError, match=r"nowhere:8750.*unknown host"):
        listen("nowhere:8750")
