"""The main job, from a replayed recording to subscribers, with real processes."""

import csv
import json
import shlex
import socket
import sys

import pylsl
import pytest

from replay.recording import open_recording
from replay.simulated import SimulatedPatient
from replay.timeline import open_timeline
from streamer.lsl.scope import confined_config
from tests.processes import COMPILING_S, processes, unique_name, wait_until  # noqa: F401
from tests.windows import is_private

# ruff: noqa: F811


def test_a_replay_gives_a_plain_subscriber_exactly_the_warnings_of_analyze(processes, eeg):
    path, name = eeg / "background/chb_unknownB/chb_unknownB_300s.edf", unique_name()
    service = processes.service("--preset", "paper", "--stream", name)
    listener = processes.listener(service.publish, "alarm/", "features/")
    replay = processes.replay(path, "--wait", "--speed", 20, "--name", name)
    analyzed = processes.run("analyze", path, "--preset", "paper", "--json")
    assert replay.wait() == 0
    wait_until(lambda: 301 in [second["stream_time"] for second in listener.on("features/")])
    assert service.stop() == 0

    def essence(alarms):
        return [
            [a[key] for key in ("state", "stream_time", "channels", "evidence")] for a in alarms
        ]

    expected = [json.loads(line) for line in analyzed.out.splitlines()]
    listener.wait_for_alarm(len(expected), kind="warning")
    assert len(expected) >= 2
    assert essence(listener.alarms(kind="warning")) == essence(expected)
    stopped = listener.wait_for_alarm(reason="service_stopped", state="raised", bed=name)
    assert stopped["seq"] < listener.alarms(kind="warning")[-1]["seq"]


def test_a_real_recording_gives_features_each_second_with_no_twin_selected(processes, eeg):
    timeline, name = open_timeline([eeg / "seizures/chb01/chb01_03_t02986.edf"]), unique_name()
    service = processes.service("--stream", name)
    listener = processes.listener(service.publish, f"features/{name}", "eeg/")
    # The service sends EEG once it has read the subscription, which it does before each beat.
    processes.listener(service.publish)
    processes.amplifier(timeline, name=name, speed=50, wait=True)
    last_s = int(timeline.duration_s)
    wait_until(lambda: last_s in [second["stream_time"] for second in listener.on("eeg/")])

    features = listener.on("features/")
    assert [second["stream_time"] for second in features] == list(range(5, last_s + 1))
    for second in features:
        electrodes = [frozenset(name.split("-")[:2]) for name in second["selected"]]
        assert len(set(electrodes)) == len(electrodes) >= 2
    assert "twin" in service.wait_for("Left out.*")[0]
    assert all("level" in json.loads(line) for line in service.err.splitlines() if line[0] == "{")


def test_a_seizure_reaches_everyone_outlives_a_crash_and_ends_on_acknowledgement(processes):
    name, handed = f"={unique_name()}/<b>", processes.folder / "handed"
    markers = unique_name()
    service = processes.service(
        "--stream", name, config=f'[markers]\nenabled = true\nname = "{markers}"'
    )
    (found,) = pylsl.resolve_byprop("name", markers, timeout=60)
    recorder = pylsl.StreamInlet(found, recover=False)
    recorder.open_stream(60)
    copy = shlex.join([sys.executable, "-c", f"open({str(handed)!r}, 'a').write(input() + '\\n')"])
    watch = processes.start("watch", "--connect", service.publish, "--exec", copy)
    listener = processes.listener(service.publish, "alarm/")
    patient = SimulatedPatient(duration_s=200, seizures=[(40, 50)])
    switch_off = processes.amplifier(patient, name=name, speed=100, wait=True)

    seizure = listener.wait_for_alarm(kind="seizure", state="raised", bed=name)
    assert 40 < seizure["stream_time"] < 90
    watch.wait_for(f"SEIZURE raised.*{seizure['id']}")
    wait_until(lambda: handed.exists() and seizure["id"] in handed.read_text())
    wait_until(lambda: seizure == json.loads((recorder.pull_sample(1)[0] or ["{}"])[0]))
    recorder.close_stream()
    clip = service.data_dir / "clips" / f"{seizure['id']}-seizure.edf"
    wait_until(lambda: clip.exists() and open_recording(clip).duration_s > 99)

    service.kill()
    switch_off()
    assert is_private(*service.data_dir.rglob("*"))
    watch.wait_for("service_lost raised")
    service = processes.service("--stream", name, like=service)
    assert service.status()["beds"][name]["state"] == "seizure"
    assert processes.run("ack", seizure["id"], "--control", service.control).code == 0
    watch.wait_for("SEIZURE acknowledged(?s:.*)SEIZURE cleared")
    assert service.status()["beds"][name]["state"] == "no_signal"
    assert watch.interrupt() == 0

    table = processes.folder / "history.csv"
    processes.run("alarms", "--data-dir", service.data_dir, "--kind", "seizure", "--csv", table)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [row["state"] for row in rows] == ["raised", "acknowledged", "cleared"]
    assert rows[0]["bed"] == f"'{name}"


def test_with_no_stream_named_it_says_what_it_sees_takes_the_only_eeg_and_stays(processes):
    # A session of its own, so that no other test's stream is taken for the only one.
    own = processes.folder / "lsl.cfg"
    own.write_text(confined_config(unique_name()))
    env = {"LSLAPICFG": str(own)}
    service = processes.service(env=env, config="markers.enabled = true\nlive.no_signal_s = 1")

    def unassigned():
        return [(a["reason"], a["state"]) for a in service.history() if a["bed"] == "unassigned"]

    service.wait_for("Waiting for an EEG stream. Visible streams: 'ictalert-alarms'")
    wait_until(lambda: ("no_signal", "raised") in unassigned())
    service.ask("new_patient", bed="unassigned")
    service.ask("standby", bed="unassigned", minutes=10)
    processes.start("replay", "--simulated", "--name", "first", env=env)
    assert wait_until(lambda: service.status()["beds"].get("first"))["standby"]
    assert ("no_signal", "cleared") in unassigned()
    events = service.ask("events", number=0)["events"]
    assert ("new_patient", "first") in [(event["type"], event["bed"]) for event in events]
    service.ask("standby", bed="first", minutes=0)
    processes.start("replay", "--simulated", "--name", "second", env=env).wait_for("Playing")

    intruder = processes.service("--data-dir", service.data_dir, env=env, wait=False)
    assert (intruder.wait(), "Another ictalert service" in intruder.err) == (2, True)

    undecided = processes.service(env=env, wait=False)
    assert undecided.wait() == 2
    error = undecided.err.splitlines()[-1]
    assert all(word in error for word in ("Error:", "'first'", "'second'", "--stream"))
    assert [bed["stream"] for bed in service.status()["beds"].values()] == ["first"]
    wait_until(lambda: service.status()["beds"]["first"]["signal"])
    assert service.interrupt() == 0


@pytest.mark.parametrize(
    ("flags", "config", "cause"),
    [
        (["--publish", "tcp://127.0.0.1:{port}"], None, "in use"),
        (["--http", "127.0.0.1:{port}"], None, "in use"),
        (["--control", "tcp://0.0.0.0:{port}"], None, "open to the network"),
        ([], "[evidence]\nbudget = 1", "budget_mb"),
        ([], "seizure.model = 'absent.json'", "absent.json"),
    ],
)
def test_a_bad_start_is_one_line_and_exit_2(processes, flags, config, cause):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = [flag.format(port=taken.getsockname()[1]) for flag in flags]
        service = processes.service(*flags, config=config, wait=False)
        assert service.wait() == 2
    (line,) = service.err.splitlines()
    assert cause in line
    assert service.out == ""


def test_the_demo_shows_a_warning_a_timed_seizure_and_a_fault_and_leaves_nothing(processes):
    scratch = processes.folder / "scratch"
    scratch.mkdir()
    env = {"TMPDIR": str(scratch), "LSLAPICFG": "no-such-file", "ICTALERT_PUBLISH": "nonsense"}
    demo = processes.start("demo", "--speed", 100, env=env)
    assert demo.wait(COMPILING_S) == 0, demo.err
    demo.wait_for(
        "(?s)Ward page: http://127.0.0.1.*Learning.*WARNING raised.*SEIZURE raised.*"
        "Review its EEG.*dead_electrodes raised.*T8.*Summary.*timed at 4. s"
    )
    assert "simulated" in demo.out
    assert list(scratch.iterdir()) == []
