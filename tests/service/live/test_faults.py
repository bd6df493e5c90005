"""Whatever stops the service from seeing or recording must be loud, and must stay in its bed."""

import socket
import sys
import tempfile

import numpy as np
import psutil
import pylsl
import pytest

from benchmarks.live.rig import alarm_storm, metric, open_outlet
from ictalert.review.analyze import analyze
from replay.simulated import SimulatedPatient
from replay.source import Block
from service.history.reading import read_history
from service.live.link import outage_s
from service.settings.model import Settings
from streamer.header import SignalHeader
from streamer.lsl.outlet import Outlet
from tests.processes import Service, processes, unique_name, wait_until  # noqa: F401
from tests.windows import WINDOWS

# ruff: noqa: F811

# The real command, but a bed's detectors do what a file named after the bed says.
SABOTAGED = """
import sys, time, pathlib
from service.detection.feed import Feed
from ictalert.cli.main import main
folder, push = pathlib.Path(sys.argv.pop(1)), Feed.push
def sabotaged(feed, samples):
    if (folder / f"{feed._bed}.crash").exists():
        raise ZeroDivisionError
    if (folder / f"{feed._bed}.slow").exists():
        time.sleep(0.5)
    return push(feed, samples)
Feed.push = sabotaged
main()
"""


@pytest.mark.parametrize(
    ("stamp_gap_s", "wall_gap_s", "expected_s"),
    [
        (0, 2, 0),
        (30, 2, 30),
        (3600, 2, 2),
        (-500, 4, 4),
        (1.7e9, 4, 4),
        (0, 100, 100),
        (float("nan"), 4, 4),
    ],
)
def test_an_outage_is_timed_by_the_stamps_unless_they_cannot_be_right(
    stamp_gap_s, wall_gap_s, expected_s
):
    assert outage_s(stamp_gap_s, wall_gap_s) == expected_s


class TwoMontages(SimulatedPatient):
    """After 96 s there is a gap of 1,000 s, and then one electrode fewer."""

    def blocks(self):
        old = self.header
        new = SignalHeader(old.name, old.rate_hz, old.labels[1:], old.units[1:], old.types[1:])
        for block in super().blocks():
            later = Block(new, block.start_s + 1000, np.ascontiguousarray(block.samples[:, 1:]))
            yield block if block.start_s < 96 else later


def test_each_bed_has_its_own_faults_and_a_healthy_one_sees_none_of_them(processes):
    changing, wrong_rate, twin, text, absent = names = [unique_name() for _ in range(5)]
    config = "".join(f'[[beds]]\nname = "{name}"\n' for name in names)
    twins = [open_outlet(twin, ("Fp1", "F7", "T7"), 128) for _ in range(2)]
    words = Outlet(pylsl.StreamInfo(text, "Markers", 1, 0, "string", text))
    slow = open_outlet(wrong_rate, SimulatedPatient(duration_s=1).header.labels, 256)
    service = processes.service("--preset", "paper", config=config)
    listener = processes.listener(service.publish, "alarm/", "features/")
    patient = TwoMontages(duration_s=224, drops=[(60, 200)])
    processes.amplifier(patient, name=changing, speed=100, wait=True)
    assert slow.wait_for_consumers(60)
    samples = SimulatedPatient(duration_s=60).read(0, 60)
    slow.push_chunk(samples, (1 + np.arange(len(samples)) / 200).tolist())

    def raised(bed, reason):
        found = (a for a in service.history() if (a["bed"], a["reason"]) == (bed, reason))
        return next(found, {}).get("message")

    assert "200.0 samples a second instead of 256" in wait_until(
        lambda: raised(wrong_rate, "rate_mismatch")
    )
    assert wait_until(lambda: raised(twin, "ambiguous_stream")).count("source_id 'ictalert") == 2
    assert not any(outlet.have_consumers() for outlet in (*twins, words))
    assert "carries text" in wait_until(lambda: raised(text, "unusable_stream"))
    assert wait_until(lambda: raised(absent, "no_signal"))
    twins.pop()
    listener.wait_for_alarm(bed=twin, reason="ambiguous_stream", state="cleared")
    assert twins[0].wait_for_consumers(60)

    wait_until(lambda: service.status()["beds"][changing]["stream_time"] == 1224)
    assert service.fetch("/healthz")[0] == 200
    service.stop()

    def essence(alarms):
        ours = [a for a in alarms if a.bed == changing and a.reason in ("mpc_drop", "data_gap")]
        return [(alarm.reason, alarm.state, alarm.stream_time) for alarm in ours]

    expected = essence(analyze(patient, Settings(preset="paper"), bed=changing))
    assert {reason for reason, _, _ in expected} == {"mpc_drop", "data_gap"}
    assert essence(read_history(service.data_dir)) == expected


def test_a_new_patient_or_a_long_outage_discards_the_baseline_and_says_so(processes):
    name, patient = unique_name(), SimulatedPatient(duration_s=9000)
    config = "[live]\nkeep_baseline_s = 2.5\n[warning]\nlearning_s = 60"
    service = processes.service("--stream", name, config=config)
    listener = processes.listener(service.publish, "alarm/", "features/")
    switch_off = processes.amplifier(patient, name=name, speed=100, wait=True)
    wait_until(lambda: any(second["armed"] for second in listener.on("features/")))

    refused = processes.run("new-patient", "nobody", "--control", service.control)
    assert (refused.code, name in refused.err) == (2, True)
    assert processes.run("new-patient", name, "--control", service.control).code == 0
    listener.wait_for_alarm(reason="baseline_reset", evidence={"cause": "new_patient"})

    def first_seconds():
        return [second for second in listener.on("features/") if second["stream_time"] == 5]

    wait_until(lambda: len(first_seconds()) == 2)
    assert first_seconds()[1]["state"] == "learning"
    switch_off()
    listener.wait_for_alarm(reason="baseline_reset", evidence={"cause": "long_outage"})
    processes.amplifier(patient, name=name, speed=100, wait=True)
    wait_until(lambda: len(first_seconds()) == 3)
    assert not listener.alarms(reason="data_gap")


@pytest.mark.skipif(WINDOWS, reason="Windows has no systemd")
def test_systemd_hears_that_the_service_is_ready_and_alive(processes):
    with (
        tempfile.TemporaryDirectory() as short_path,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{short_path}/notify")
        systemd.settimeout(60)
        processes.service("--stream", unique_name(), env={"NOTIFY_SOCKET": systemd.getsockname()})
        assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]


def test_a_crash_or_an_overload_in_one_bed_is_an_alarm_and_spares_the_other(processes):
    sick, well = unique_name(), unique_name()
    flags = [f"--{flag}=127.0.0.1:0" for flag in ("publish", "control", "http")]
    service = processes.python(
        *("-c", SABOTAGED, processes.folder, "run", "--stream", sick, "--stream", well, *flags),
        *("--data-dir", processes.folder / "data"),
        env={"ICTALERT_LIVE__NO_SIGNAL_S": "60"},
        kind=Service,
    ).ready()
    listener = processes.listener(service.publish, "alarm/", "heartbeat")
    for name in (sick, well):
        processes.amplifier(SimulatedPatient(duration_s=9000), name=name, speed=20, wait=True)
    wait_until(lambda: all(bed["stream_time"] > 5 for bed in service.status()["beds"].values()))

    (processes.folder / f"{sick}.slow").touch()
    listener.wait_for_alarm(bed=sick, reason="overload", state="raised")
    assert metric(service, "ictalert_lag_seconds") > 5
    (processes.folder / f"{sick}.slow").unlink()
    listener.wait_for_alarm(bed=sick, reason="overload", state="cleared")

    (processes.folder / f"{sick}.crash").touch()
    crash = listener.wait_for_alarm(bed=sick, reason="processing_stopped", state="raised")
    assert "ZeroDivisionError" in crash["message"]
    assert service.fetch("/healthz")[0] == 503
    beat = wait_until(lambda: [b for b in listener.on("heartbeat") if b["seq"] >= crash["seq"]])[0]
    assert not beat["healthy"]
    assert (beat["beds"][sick]["state"], beat["beds"][well]["signal"]) == ("no_signal", True)
    (processes.folder / f"{sick}.crash").unlink()
    listener.wait_for_alarm(bed=sick, reason="baseline_reset")
    wait_until(lambda: metric(service, "ictalert_connections_total") > 2)
    assert not listener.alarms(bed=well, reason="processing_stopped")


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit to stand in for a full disk")
def test_on_a_full_disk_alarms_still_go_out_and_are_written_once_there_is_room(processes):
    name = unique_name()
    service = processes.service("--stream", name)
    listener = processes.listener(service.publish, "alarm/")
    limits = service.usage.rlimit(psutil.RLIMIT_FSIZE)
    processes.enter_context(alarm_storm(name, service.publish, messages_per_s=50))
    listener.wait_for_alarm(reason="dead_electrodes")
    service.usage.rlimit(psutil.RLIMIT_FSIZE, (4096, limits[1]))
    failure = listener.wait_for_alarm(reason="journal_failed", state="raised")
    listener.wait_for_alarm(seq=failure["seq"] + 10)
    service.usage.rlimit(psutil.RLIMIT_FSIZE, limits)
    recovery = listener.wait_for_alarm(reason="journal_failed", state="cleared")
    on_disk = [alarm.seq for alarm in read_history(service.data_dir)]
    assert on_disk[: recovery["seq"]] == list(range(1, recovery["seq"] + 1))


def test_a_slow_sender_is_an_alarm_and_a_step_of_its_clock_costs_nothing(processes):
    name, patient = unique_name(), SimulatedPatient(duration_s=200)
    outlet = Outlet(pylsl.StreamInfo(name, "EEG", 19, 256, "float32", name))
    service = processes.service("--stream", name, config="[live]\nmax_lag_s = 1\nno_signal_s = 60")
    listener = processes.listener(service.publish, "alarm/")
    assert outlet.wait_for_consumers(60)
    samples, sent = patient.read(0, 200), 0

    def send(count, clock_s):
        nonlocal sent
        outlet.push_chunk(samples[sent : sent + count], clock_s + (sent + count - 1) / 256)
        sent += count

    def bed():
        return service.status()["beds"][name]

    send(256 * 10, clock_s=1)
    send(256 * 10, clock_s=100_000)
    wait_until(lambda: bed()["stream_time"] == 20)
    wait_until(lambda: send(1, clock_s=100_000) or listener.alarms(reason="sender_behind"))
    assert bed()["lag_s"] > 1
    wait_until(
        lambda: send(16, 100_000) or listener.alarms(reason="sender_behind", state="cleared")
    )
    wait_until(lambda: bed()["stream_time"] == pytest.approx(sent / 256))
    assert not listener.alarms(reason="data_gap") + listener.alarms(reason="baseline_reset")
