"""Receivers on real sockets, fed from a real journal."""

import email
import email.policy
import logging
import socket
import sys
import threading
from contextlib import ExitStack, closing, contextmanager

import pytest
from aiosmtpd.controller import Controller

from ictalert.cli.commands.notify_test import notify_test
from service.delivery.notify import notifier, receivers
from service.delivery.notify.notifier import Notifier, Ping
from service.delivery.notify.outbox import Outbox, Position
from service.delivery.notify.receivers import Receiver, receivers_of
from service.delivery.settings import NotifySettings, PingSettings
from service.history.journal import Journal
from service.history.lifecycle import LifeCycle
from service.settings.loading import load_settings
from streamer.errors import InputError
from tests.alarm_desk import detected
from tests.processes import free_endpoint, wait_until
from tests.receivers import SECRET, Webhook

# Apprise imports it.
pytestmark = pytest.mark.filterwarnings("ignore:.imghdr. is deprecated")


@contextmanager
def notifying(folder, *tables):
    """A life cycle whose alarms go to these receivers. It ends without any last words."""
    sender = Notifier(receivers_of([NotifySettings(**t) for t in tables]), folder / "notified.json")
    stop = threading.Event()

    def work():
        while not stop.is_set():
            sender.step()

    with closing(Journal(folder)) as journal, ExitStack() as stack:
        lifecycle = LifeCycle(journal, [sender.take])
        sender.open(lifecycle)
        lifecycle.restore()
        thread = threading.Thread(target=work)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield lifecycle


@pytest.fixture
def hook():
    with Webhook() as started:
        yield started


def seizure(name="s", state="raised", **fields):
    return detected(name, state, "seizure", **{"reason": "seizure_pattern"} | fields)


def fault(name="f", state="raised", **fields):
    return detected(name, state, "technical", **fields)


def test_a_webhook_gets_the_json_of_the_kinds_and_beds_that_it_chose(tmp_path, hook):
    url = (
        hook.url.replace("//", "//nurse:p%40ss@") + "?to=w\N{LATIN SMALL LETTER A WITH DIAERESIS}rd"
    )
    table = {"url": url, "kinds": ["seizure"], "beds": ["one"], "states": ["raised", "cleared"]}
    with notifying(tmp_path, table) as lifecycle:
        lifecycle.submit([detected(bed="one"), seizure(bed="two")])
        (raised,) = lifecycle.submit([seizure(bed="one")])
        lifecycle.acknowledge(raised.id)
        (cleared,) = lifecycle.submit([seizure(state="cleared", bed="one")])
        hook.wait_for_alarm(state="cleared")
    assert hook.alarms() == [raised.model_dump(), cleared.model_dump()]
    _, path, headers = hook.asked[0]
    assert path == f"/page/{SECRET}?to=w%C3%A4rd"
    assert (headers["Authorization"], headers["Content-Type"]) == (
        "Basic bnVyc2U6cEBzcw==",
        "application/json",
    )


@pytest.mark.parametrize("mood", [500, 302, "reset", "hang"])
def test_what_a_failing_receiver_missed_arrives_after_a_restart_seizure_first(tmp_path, hook, mood):
    with notifying(tmp_path, {"url": hook.url}) as lifecycle:
        lifecycle.submit([detected("early")])
        wait_until(lambda: '"seq":1' in (tmp_path / "notified.json").read_text())
        hook.mood = mood
        _, raised = lifecycle.submit([fault(), seizure(), seizure(state="cleared")])
        lifecycle.acknowledge(raised.id)
        wait_until(lambda: len(hook.asked) > 1)
    hook.mood = 200
    with notifying(tmp_path, {"url": hook.url}):
        hook.wait_for_alarm(kind="technical")
    assert [alarm["kind"] for alarm in hook.alarms()] == ["warning", "seizure", "technical"]


def test_a_hanging_request_delays_neither_a_seizure_nor_another_receiver(
    tmp_path, hook, monkeypatch
):
    monkeypatch.setattr(receivers, "TIMEOUT_S", 600)
    hook.mood = lambda alarm: 200 if alarm["kind"] == "seizure" else "hang"
    with (
        Webhook("hang") as dead,
        notifying(tmp_path, {"url": dead.url}, {"url": hook.url}) as lifecycle,
    ):
        lifecycle.submit([fault()])
        wait_until(lambda: hook.asked and dead.asked)
        lifecycle.submit([seizure()])
        hook.wait_for_alarm(kind="seizure")
        assert len(hook.asked) == 2


def test_notify_failed_names_the_receiver_but_not_its_url_and_clears(
    tmp_path, hook, monkeypatch, caplog
):
    monkeypatch.setattr(notifier, "FAILED_AFTER_S", 0.3)
    with (
        Webhook(503) as broken,
        notifying(tmp_path, {"url": hook.url}, {"url": broken.url, "name": "pager"}) as lifecycle,
    ):
        lifecycle.submit([seizure()])
        told = hook.wait_for_alarm(reason="notify_failed")
        broken.mood = 200
        broken.wait_for_alarm(kind="seizure")
        wait_until(lambda: [alarm.kind for alarm in lifecycle.active()] == ["seizure"])
    assert "receiver 2 (pager)" in told["message"]
    assert "503" in caplog.text
    stored = b"".join(path.read_bytes() for path in tmp_path.iterdir())
    assert SECRET not in caplog.text + stored.decode("latin-1")


class Desk:
    """An outbox with a clock of the test's own."""

    def __init__(self, **table):
        self.settings, self.journal = NotifySettings(url="", **table), []
        self.outbox = Outbox(self.settings, Position(seq=0))

    def at(self, time_s, alarm):
        self.journal.append((alarm.model_copy(update={"seq": len(self.journal) + 1}), time_s))
        self.outbox.offer(*self.journal[-1])

    def restart(self):
        position = self.outbox.position
        self.outbox = Outbox(self.settings, position)
        for entry in self.journal[position.seq :]:
            self.outbox.offer(*entry)

    def drain(self, now_s, failing=False):
        self.outbox.drop_stale(now_s, failing=failing)
        sent = []
        for seizures in (True, False):
            while letter := self.outbox.next(now_s, seizures=seizures):
                self.outbox.delivered(letter)
                sent.append((letter.alarm.id, letter.alarm.state))
        return sent


@pytest.mark.parametrize("restarts", [False, True])
def test_only_an_alarm_that_is_unacknowledged_in_time_is_escalated(restarts):
    desk = Desk(after_s=60, states=["raised", "acknowledged"])
    for name in ("seen", "late", "ignored"):
        desk.at(0, seizure(name))
    desk.at(0, fault())
    desk.at(30, fault(state="cleared"))
    desk.at(59, seizure("seen", "acknowledged"))
    assert desk.drain(59.9) == []
    desk.at(61, seizure("late", "acknowledged"))
    if restarts:
        desk.restart()
    assert desk.drain(62) == [("late", "raised"), ("ignored", "raised"), ("late", "acknowledged")]
    desk.at(70, seizure("ignored", "acknowledged"))
    if restarts:
        desk.restart()
    assert desk.drain(70) == [("ignored", "acknowledged")]


def test_after_an_outage_only_seizures_and_what_still_matters_are_sent():
    desk = Desk()
    desk.at(0, seizure())
    desk.at(1, seizure(state="cleared"))
    desk.at(2, fault("lasting", reason="no_signal"))
    for time_s in range(10, 7200, 5):
        desk.at(time_s, fault(f"flap-{time_s}"))
        desk.at(time_s + 1, fault(f"flap-{time_s}", "cleared"))
    assert [name for name, _ in desk.drain(7200, failing=True)] == ["s", "lasting", "flap-7195"]
    desk.at(7200, fault("brief"))
    desk.at(7201, fault("brief", "cleared"))
    assert desk.drain(7240) == []


def test_a_message_that_a_receiver_always_refuses_holds_up_no_other(tmp_path, hook, monkeypatch):
    monkeypatch.setattr(notifier, "_LONGEST_PAUSE_S", 0)
    monkeypatch.setattr(notifier, "_TICK_S", 0.01)
    hook.mood = lambda alarm: 400 if alarm["bed"] == "refused" else 200
    with notifying(tmp_path, {"url": hook.url}) as lifecycle:
        lifecycle.submit([seizure(bed="refused"), seizure(), fault()])
        hook.wait_for_alarm(kind="technical")
    assert [alarm["kind"] for alarm in hook.alarms()] == ["seizure", "technical"]


def test_apprise_sends_mail_in_which_a_hostile_name_is_text():
    class Mailbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    mailbox, port = Mailbox(), int(free_endpoint().rpartition(":")[2])
    server = Controller(mailbox, "127.0.0.1", port, server_hostname="localhost", ready_timeout=60)
    server.start()
    try:
        url = f"mailto://127.0.0.1:{port}?from=ward@example.org&to=nurse@example.org"
        bed = "<a href=x>3</a> & @everyone\r\nBcc: thief@example.org"
        assert Receiver(NotifySettings(url=f"{url}&format=html"), 1).send(seizure(bed=bed)) is None
    finally:
        server.stop()
    (mail,) = mailbox
    assert mail["Subject"].startswith("Seizure: ")
    assert (mail["To"], mail["Bcc"]) == ("nurse@example.org", None)
    body = mail.get_body(("html",)).get_content()
    assert ("Look." in body, "&amp;" in body) == (True, True)
    assert ("<a " in body, "@everyone" in body) == (False, False)


def test_a_failure_of_apprise_is_reported_without_its_url(hook, caplog):
    caplog.set_level(logging.DEBUG)
    receiver = Receiver(NotifySettings(url=hook.url.replace("http", "json")), 1)
    assert receiver.send(seizure()) is None
    assert hook.alarms()[0]["title"] == "Seizure: bed"
    hook.mood = 500
    assert receiver.send(seizure()) == "Apprise could not deliver it"
    assert SECRET not in caplog.text


@pytest.mark.parametrize(
    "url",
    [
        "",
        "{}",
        "http://",
        "http:{}",
        "http://host:99999/{}",
        "http://a b/{}",
        "http://[::1/{}",
        "no://{}",
    ],
)
def test_a_bad_url_is_refused_without_being_shown(url):
    with pytest.raises(InputError, match=r"notify\.url of receiver 3") as refusal:
        Receiver(NotifySettings(url=url.format(SECRET)), 3)
    assert SECRET not in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        'notify = "http://127.0.0.1/{}"',
        'notify = ["http://127.0.0.1/{}"]',
        'ping = "http://127.0.0.1/{}"',
        '[[notify]]\nurl = "http://127.0.0.1/{}"\nkinds = ["seizures"]',
        "[[notify]]\nurl = http://127.0.0.1/{}",
        '[[notify]]\nuri = "http://127.0.0.1/{}"',
    ],
)
def test_bad_settings_do_not_show_a_url(tmp_path, text):
    (tmp_path / "ward.toml").write_text(text.format(SECRET))
    with pytest.raises(InputError) as refusal:
        load_settings(tmp_path / "ward.toml")
    assert SECRET not in str(refusal.value)


def test_without_apprise_only_http_works_and_the_error_says_what_to_install(hook, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert Receiver(NotifySettings(url=hook.url), 1).send(seizure()) is None
    with pytest.raises(InputError, match=r"ictalert\[notify\]"):
        Receiver(NotifySettings(url="json://127.0.0.1"), 1)


def test_the_test_command_reports_each_receiver(tmp_path, hook, capsys, monkeypatch):
    def look_up(host, *rest, real=socket.getaddrinfo):
        if host != "127.0.0.1":
            raise socket.gaierror
        return real(host, *rest)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setenv("no_proxy", "*")
    tables = (
        f'[[notify]]\nurl = "{url}"\nafter_s = 60\n' for url in (hook.url, "http://a.invalid")
    )
    (tmp_path / "ward.toml").write_text("".join(tables))
    with pytest.raises(RuntimeError) as ended:
        notify_test(tmp_path / "ward.toml")
    assert ended.value.exit_code == 1
    assert capsys.readouterr().out.splitlines() == [
        "Delivered to receiver 1.",
        "Not delivered to receiver 2: its host name was not found.",
    ]
    assert hook.alarms()[0]["reason"] == "test_notification"
    assert SECRET not in repr(load_settings(tmp_path / "ward.toml"))


def test_the_ping_goes_only_while_the_service_is_healthy(hook):
    ping = Ping(PingSettings(url=hook.url, every_s=3600))
    ping.step(lambda: False)
    assert hook.asked == []
    for _ in range(2):
        ping.step(lambda: True)
    assert [method for method, _, _ in hook.asked] == ["GET"]


def test_a_receiver_of_some_beds_hears_of_a_bed_that_has_no_name_yet():
    outbox = Outbox(NotifySettings(url="http://127.0.0.1:9/", beds=["one"]), Position(seq=0))
    outbox.offer(fault(bed="unassigned", seq=1), 0)
    assert outbox.next(0, seizures=False).alarm.bed == "unassigned"


def test_a_restart_sends_neither_that_we_stopped_nor_seizures_from_before_the_receiver(
    tmp_path, hook
):
    with notifying(tmp_path) as lifecycle:
        waiting, over = lifecycle.submit([seizure("waiting"), seizure("over")])
        lifecycle.acknowledge(over.id)
        lifecycle.submit([seizure("over", "cleared")])
    hook.mood = 500
    with notifying(tmp_path, {"url": hook.url}) as lifecycle:
        lifecycle.submit([fault(reason="service_stopped")])
    hook.mood = 200
    with notifying(tmp_path, {"url": hook.url}) as lifecycle:
        (last,) = lifecycle.submit([fault("last")])
        hook.wait_for_alarm(id=last.id)
    assert {alarm["id"] for alarm in hook.alarms()} == {waiting.id, last.id}
