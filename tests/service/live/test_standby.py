"""Standby, verdicts, marks and new patients."""

from contextlib import closing

import pytest

from ictalert.cli.commands.mark import mark
from ictalert.cli.commands.new_patient import new_patient
from ictalert.cli.commands.standby import standby
from ictalert.cli.commands.verdict import verdict
from replay.simulated import SimulatedPatient
from service.history.journal import Journal
from service.history.lifecycle import LifeCycle
from service.history.reading import read_events, read_history, verdicts
from service.live import standby as standby_module
from service.live.standby import HeldAlarms, Standbys
from streamer.errors import InputError
from tests.alarm_desk import detected
from tests.processes import PATIENCE_S, processes, unique_name, wait_until  # noqa: F401

# ruff: noqa: F811


def test_what_comes_and_goes_in_a_standby_is_never_heard_and_what_was_active_stays():
    held = HeldAlarms()
    ends = detected("warning", "cleared")
    brief, lasting = (detected(name, kind="technical") for name in ("brief", "lasting"))
    prolonged = detected("prolonged", kind="seizure")
    assert held.sift([ends, brief, lasting, prolonged], 10, on_standby=True) == [prolonged]
    assert held.sift([detected("brief", "cleared", "technical")], 11, on_standby=True) == []
    assert held.sift([], 12, on_standby=False) + held.sift([], 60, on_standby=False) == [
        ends,
        lasting,
    ]


@pytest.mark.parametrize(("clock_step_s", "left_s"), [(100, 500), (-86400, 600), (601, None)])
def test_a_standby_outlasts_a_restart_but_never_its_length(
    tmp_path, monkeypatch, clock_step_s, left_s
):
    with closing(Journal(tmp_path)) as journal:
        running = Standbys(LifeCycle(journal, []), 120)
        running.begin("bed", 10, None, {})
    real = standby_module.time.time
    monkeypatch.setattr(standby_module.time, "time", lambda: real() + clock_step_s)
    assert running.of("bed").left_s == pytest.approx(600, abs=PATIENCE_S / 2)
    with closing(Journal(tmp_path)) as journal:
        restarted = Standbys(LifeCycle(journal, []), 120)
    if left_s is None:
        assert (restarted.of("bed"), restarted.expired()) == (None, ["bed"])
    else:
        assert restarted.of("bed").left_s == pytest.approx(left_s, abs=PATIENCE_S / 2)


def test_a_stay_from_standby_to_the_next_patient_and_through_a_restart(processes, capsys):
    name, config = unique_name(), processes.folder / "client.toml"
    # With this calibration the bed would never raise a seizure alarm.
    (processes.folder / "last.toml").write_text("seizure.enabled = false")
    settings = f'live.no_signal_s = 0.5\n[[beds]]\nname = "{name}"\ncalibration = "last.toml"'
    service = processes.service(config=settings)
    config.write_text(f'control = "{service.control}"')
    listener = processes.listener(service.publish, "alarm/", "event/")

    def bed():
        return service.status()["beds"][name]

    absent = listener.wait_for_alarm(reason="no_signal")
    assert bed()["calibrated"]
    new_patient(name, config=config)
    wait_until(lambda: not bed()["calibrated"])
    for minutes in (121, -1, float("nan")):
        with pytest.raises(InputError, match="minutes"):
            standby(name, minutes, config=config)
    standby(name, 60, by="Kim", config=config)
    assert service.status()["active"] == [absent]

    assert service.hang_up() == 0
    listener.wait_for_alarm(reason="service_stopped")
    service = processes.service(config=settings, like=service)
    assert (bed()["standby"]["by"], bed()["calibrated"]) == ("Kim", False)
    seq = service.status()["seq"]
    patient = SimulatedPatient(duration_s=160, seizures=[(60, 30)])
    processes.amplifier(patient, name=name, speed=100, loop=True, wait=True)
    learning_s = wait_until(lambda: bed()["learning_left_s"])
    wait_until(lambda: bed()["stream_time"] > 160)
    assert (bed()["state"], bed()["learning_left_s"]) == ("no_signal", learning_s)
    assert service.status()["seq"] == seq

    standby(name, 0.001, config=config)
    seizure = listener.wait_for_alarm(kind="seizure")
    assert not listener.alarms(reason="data_gap")
    assert seizure["stream_start"] == bed()["stream_start"]
    verdict(seizure["id"], "unsure", config=config)
    verdict(seizure["id"], "Not seizure", note="=chewing <b>\n\ud800", by="Kim", config=config)
    mark(name, ago=20, duration=8, config=config)
    marked = service.ask("mark", bed=name, stream_time=12.5)["event"]
    verdict(marked["id"], "not_seizure", config=config)
    for op, fields in (
        ("verdict", {"id": absent["id"], "verdict": "seizure"}),
        ("verdict", {"id": seizure["id"], "verdict": ["seizure"]}),
        ("verdict", {"id": "never", "verdict": "seizure"}),
        ("verdict", {"id": seizure["id"], "verdict": "seizure", "note": "x" * 501}),
        ("mark", {"bed": name, "stream_time": 1e9}),
        ("mark", {"bed": name, "duration_s": True}),
        ("mark", {"bed": name, "stream_start": "then", "stream_time": 1}),
        ("mark", {"bed": "nobody"}),
        ("standby", {"bed": name}),
        ("ack", {"id": seizure["id"], "by": 7}),
    ):
        with pytest.raises(InputError, match=r"^(?!No answer)"):
            service.ask(op, **fields)

    events = [event for event in read_events(service.data_dir) if event.type != "seizure_end"]
    assert [event.type for event in events] == [
        *("new_patient", "standby", "standby", "standby_end"),
        *("verdict", "verdict", "mark", "mark", "verdict"),
    ]
    assert events[3].evidence == {"cause": "expired"}
    final = verdicts(events)[seizure["id"]]
    assert (final.verdict, final.by, final.note) == ("not_seizure", "Kim", "=chewing <b>\n?")
    assert (marked["stream_time"], marked["stream_start"]) == (12.5, seizure["stream_start"])
    assert wait_until(lambda: listener.on(f"event/{name}/mark")[1:]) == [marked]
    assert all(
        alarm.kind != "seizure" or alarm.signal_time for alarm in read_history(service.data_dir)
    )
    assert "NOT MONITORED until" in capsys.readouterr().out
