"""Whenever the monitor cannot see, an alarm says so, and says it once."""

import json

import numpy as np
import pytest

from tests.signals import LABELS, RATE, raised, simulated, watch


def columns(*electrodes):
    return [LABELS.index(name) for name in electrodes]


def reasons(samples, **settings):
    return [(alarm.reason, alarm.state) for alarm in watch(LABELS, RATE, samples, **settings)[0]]


def test_poor_signal_names_the_electrodes_and_clears_by_itself():
    samples = simulated(120)
    dead = ["F7", "P7", "C3", "C4", "F8", "P8"]
    samples[20 * RATE : 80 * RATE, columns(*dead)] = 0
    first, second = watch(LABELS, RATE, samples)[0]
    assert (first.reason, first.state, second.state) == ("poor_signal", "raised", "cleared")
    assert 40 <= first.stream_time <= 55 and 80 < second.stream_time <= 100
    assert set(dead) <= set(first.evidence["electrodes"])
    assert "CZ" not in first.evidence["electrodes"]
    assert all(name in first.message for name in dead)


def test_a_dead_cap_is_never_taken_for_a_quiet_patient():
    alarms, snapshots = watch(LABELS, RATE, np.zeros((200 * RATE, len(LABELS))))
    assert [alarm.reason for alarm in alarms] == ["poor_signal"]
    assert not any(snapshot.armed for snapshot in snapshots)
    json.dumps(snapshots[-1].to_message(), allow_nan=False)


def test_one_dead_quarter_of_the_head_is_poor_signal_and_one_dead_electrode_is_not():
    samples = simulated(90)
    samples[10 * RATE :, columns("F7")] = 0
    assert reasons(samples) == [("dead_electrodes", "raised")]
    samples[10 * RATE :, columns("F3")] = 0
    assert reasons(samples) == [("poor_signal", "raised")]


@pytest.mark.parametrize("poor_after_s", [2.4, 30])
def test_a_cap_that_is_dead_most_of_the_time_is_poor_signal(poor_after_s):
    samples = simulated(100)
    samples[np.arange(len(samples)) % (25 * RATE) > 10 * RATE] = 0
    found = reasons(samples, quality={"poor_after_s": poor_after_s})
    assert found[0] == ("poor_signal", "raised")


@pytest.mark.parametrize("noise_uv", [1, 3])
def test_an_amplifier_with_nothing_attached_is_not_learnt_as_the_patient(noise_uv):
    hiss = np.random.default_rng(0).normal(0, noise_uv, (100 * RATE, len(LABELS)))
    found = reasons(np.concatenate([hiss, simulated(120)]))
    assert found == [("poor_signal", "raised"), ("poor_signal", "cleared")]


def test_a_link_that_keeps_dropping_out_is_not_a_flood():
    samples = simulated(300)
    for second in range(10, 200, 7):
        samples[second * RATE : second * RATE + RATE] = np.nan
    alarms, snapshots = watch(LABELS, RATE, samples)
    assert [alarm.state for alarm in alarms] == ["raised", "cleared"] * 2
    assert alarms[-1].stream_time > 260
    assert "data_gap" not in {snapshot.state for snapshot in snapshots}


def test_a_stream_that_is_mostly_nan_is_a_gap_however_short_the_runs():
    samples = simulated(20)
    samples[np.arange(len(samples)) % 4 > 0] = np.nan
    (alarm,) = watch(LABELS, RATE, samples)[0]
    assert (alarm.reason, alarm.priority) == ("data_gap", "medium")


def test_a_warning_that_cannot_arm_says_so():
    samples = simulated(900)
    samples[10 * RATE : 800 * RATE, columns("T7")] = 0
    found = reasons(samples, warning={"pairs": [["F7-T7", "T7-P7"]]})
    assert found[:2] == [("dead_electrodes", "raised"), ("warning_unarmed", "raised")]


def test_a_warning_gives_way_when_the_signal_dies():
    samples = simulated(420, drops=[(180, 420)])
    samples[300 * RATE :] = 0
    alarms, snapshots = watch(LABELS, RATE, samples)
    assert len(raised(alarms, "warning")) == 1
    assert snapshots[-1].state == "poor_signal"
    assert "too poor" in alarms[-1].message
