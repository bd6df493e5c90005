"""Short runs of the scripts in benchmarks/live, without their claims about speed."""

from benchmarks.live import (
    fail_receiver,
    kill_service,
    long_seizure,
    lose_amplifier,
    pause_subscriber,
    soak,
)
from replay.simulated import SimulatedPatient
from tests.processes import processes  # noqa: F401

# ruff: noqa: F811


def test_killing_the_service_loses_and_repeats_no_alarm(processes):
    assert kill_service.prove(processes, rounds=2)["failures"] == []


def test_a_killed_or_frozen_amplifier_is_reported_and_found_again_with_its_baseline(processes):
    alarm_s, back_s, resets = lose_amplifier.measure(processes, rounds=2, longest_outage_s=0)
    assert (len(alarm_s), len(back_s), resets) == (2, 2, [])


def test_every_seizure_reaches_a_failing_webhook_through_a_kill(processes):
    assert fail_receiver.prove(processes, rounds=1, timed=1)["failures"] == []


def test_a_long_seizure_is_followed_to_its_end_also_by_the_first_releases_subscriber(processes):
    assert long_seizure.prove(processes, seizure_s=150, prolonged_s=60, speed=60)["failures"] == []


def test_a_frozen_watch_catches_up(processes):
    assert pause_subscriber.prove(processes, messages=200)["failures"] == []


def test_faults_leak_neither_memory_nor_threads_nor_files(processes):
    faults = ("dropout@20+5", "nan@40+5", "disconnect@250+5")
    patient = SimulatedPatient(duration_s=300, seizures=[(110, 30)])
    figures = soak.prove(processes, 4, patient, faults)
    assert figures["failures"] == []
    assert figures["connections"] >= 3
    assert figures["raised"]["data_gap"] >= 2
