import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictalert import InputError, Monitor, Settings
from tests.signals import LABELS, RATE, raised, recorded, simulated, watch

QUICK = {"warning": {"learning_s": 60}}


@cache
def eventful():
    """A gap, a warning and a seizure in four minutes."""
    samples = simulated(240, drops=[(90, 200)], seizures=[(200, 40)])
    samples[RATE * 20 + 7 : RATE * 22] = np.nan
    return samples


def output(chunks, preset="default", rate=RATE):
    alarms, snapshots = watch(LABELS, rate, *chunks, preset=preset, **QUICK)
    return alarms, [snapshot.to_message() for snapshot in snapshots]


@cache
def whole(preset, rate):
    return output([eventful()], preset, rate)


def test_the_eventful_signal_raises_each_kind_of_alarm():
    alarms, messages = whole("default", RATE)
    assert [(alarm.reason, alarm.state) for alarm in alarms] == [
        ("data_gap", "raised"),
        ("data_gap", "cleared"),
        ("mpc_drop", "raised"),
        ("seizure_pattern", "raised"),
        ("mpc_drop", "cleared"),
    ]
    assert len({alarm.id for alarm in alarms}) == 3
    states = list(dict.fromkeys(message["state"] for message in messages))
    assert states == ["learning", "watching", "warning", "seizure"]
    json.dumps([messages, [alarm.model_dump() for alarm in alarms]], allow_nan=False)


@settings(max_examples=8)
@given(
    st.lists(st.integers(0, 240 * RATE), max_size=40),
    st.sampled_from(["default", "paper"]),
    st.sampled_from([RATE, 250.7]),
)
def test_any_chunking_gives_the_same_features_and_alarms(cuts, preset, rate):
    assert output(np.split(eventful(), sorted(cuts)), preset, rate) == whole(preset, rate)


def test_one_sample_at_a_time_gives_the_same():
    start = eventful()[: 30 * RATE]
    assert output(start[:, None]) == output([start])


@settings(max_examples=6)
@given(st.integers(5 * RATE, 240 * RATE), st.sampled_from(["default", "paper"]))
def test_later_samples_never_change_earlier_output(cut, preset):
    other = eventful().copy()
    other[cut:] = np.random.default_rng(cut).normal(0, 500, other[cut:].shape)
    (alarms, messages), (all_alarms, all_messages) = output([other], preset), whole(preset, RATE)
    now_s = cut / RATE
    assert [a for a in alarms if a.stream_time <= now_s] == [
        a for a in all_alarms if a.stream_time <= now_s
    ]
    assert [m for m in messages if m["stream_time"] <= now_s] == [
        m for m in all_messages if m["stream_time"] <= now_s
    ]


@settings(max_examples=25)
@given(st.integers(0, 8 * RATE), st.integers(0, 12 * RATE), st.sampled_from([RATE, 250.7]))
def test_skipping_is_pushing_nan(start, lost, rate):
    before, after = eventful()[:start], eventful()[-8 * RATE :]
    snapshots = []
    monitor = Monitor(LABELS, rate, on_features=snapshots.append)
    alarms = monitor.push(before) + monitor.skip(lost) + monitor.push(after)
    expected, seen = watch(LABELS, rate, before, np.full((lost, len(LABELS)), np.nan), after)
    assert alarms == expected
    assert [s.to_message() for s in snapshots] == [s.to_message() for s in seen]


def test_no_window_spans_a_gap_and_the_filters_recover():
    clean = simulated(40)
    broken = clean.copy()
    broken[10 * RATE + 100 : 12 * RATE + 5] = np.nan
    broken[12 * RATE :] += 30_000
    alarms, snapshots = watch(LABELS, RATE, broken)
    assert [s.stream_time for s in snapshots] == [*range(5, 11), *range(18, 41)]
    assert [(a.reason, a.stream_time) for a in alarms] == [("data_gap", 11), ("data_gap", 18)]
    expected = watch(LABELS, RATE, clean)[1][-1]
    np.testing.assert_allclose(snapshots[-1].window.mpc, expected.window.mpc, atol=1e-3)


def test_a_few_lost_samples_are_bridged():
    samples = simulated(20)
    samples[100::300] = np.nan
    alarms, snapshots = watch(LABELS, RATE, samples)
    assert (alarms, len(snapshots)) == ([], 16)


def test_a_year_long_gap_ends_the_open_alarms_early_in_it_and_the_baseline():
    monitor = Monitor(LABELS, RATE)
    (seizure,) = monitor.push(simulated(170, seizures=[(140, 60)]))
    ended = [alarm for alarm in monitor.skip(365 * 86400 * RATE) if alarm.id == seizure.id]
    assert [(alarm.state, alarm.stream_time) for alarm in ended] == [("cleared", 170 + 61)]
    monitor.push(simulated(5))
    assert (monitor.stream_time, monitor.state) == (365 * 86400 + 175, "learning")


def test_a_change_of_channels_keeps_the_time_and_the_baseline():
    samples = simulated(400, drops=[(200, 400)])
    monitor = Monitor(LABELS, RATE)
    monitor.push(samples[: 180 * RATE + 99])
    monitor.change_channels(LABELS[:1:-1], RATE)
    assert monitor.state == "watching"
    assert len(raised(monitor.push(samples[180 * RATE + 99 :, :1:-1]), "warning")) == 1
    assert monitor.stream_time == pytest.approx(400)
    assert [alarm.state for alarm in monitor.finish()] == ["cleared"]


def test_twin_channels_count_once(eeg):
    _, snapshots = watch(*recorded(eeg / "seizures/chb01/chb01_03_t02986.edf"))
    assert len(snapshots) == 46
    assert max(pair[2] for s in snapshots for pair in s.to_message()["pairs"]) < 0.99


def test_bad_input_names_its_cause_and_loses_nothing():
    monitor = Monitor(LABELS, RATE)
    monitor.push(simulated(2))
    with pytest.raises(InputError, match=r"shaped \(samples, 19\)"):
        monitor.push(simulated(2).T)
    assert monitor.stream_time == 2
    with pytest.raises(InputError, match="64 to 4096 Hz"):
        Monitor(LABELS, 10)


def test_refused_channels_leave_the_monitor_as_it_was():
    monitor = Monitor(LABELS, RATE, Settings(warning={"pairs": [["F7-T7", "T7-P7"]]}))
    with pytest.raises(InputError, match=r"warning\.pairs"):
        monitor.change_channels([""] * 64, RATE)
    assert monitor.push(simulated(10)) == []
    assert len(monitor.montage.names) == 18


def test_no_kernel_is_compiled_after_warming_up():
    """In a process of its own, since other tests will have compiled everything in this one."""
    program = """
import gc, numpy as np
from numba.core.dispatcher import Dispatcher
from ictalert import Monitor
from service.detection.compiling import warm_up
from tests.signals import LABELS, simulated
def compiled():
    return sum(len(o.signatures) for o in gc.get_objects() if isinstance(o, Dispatcher))
warm_up()
before, samples = compiled(), simulated(200, seizures=[(150, 50)])
Monitor(LABELS, 256).push(samples)
Monitor([""] * 14, 250.5).push(samples[:, :14].astype(np.int16))
print(before, compiled())
"""
    before, after = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert int(before) == int(after) > 10


def test_a_monitor_takes_the_settings_of_its_bed():
    ward = Settings(beds=[{"name": "bed-2", "input": {"exclude": ["F7-T7"]}}])
    assert "F7-T7" in Monitor(LABELS, RATE, ward, bed="bed-1").montage.names
    assert "F7-T7" not in Monitor(LABELS, RATE, ward, bed="bed-2").montage.names


@pytest.mark.parametrize(
    "arguments",
    [("Fp1 F7 T7", RATE), (19, RATE), (RATE, LABELS), (LABELS, [RATE]), (LABELS, "256")],
)
def test_labels_and_a_rate_of_the_wrong_kind_are_refused(arguments):
    with pytest.raises(InputError, match="list of strings"):
        Monitor(*arguments)


def test_ctrl_c_cannot_land_inside_a_kernel():
    """Python handles signals in whatever code it runs, and numba turns them into SystemErrors."""
    watch(LABELS, RATE, eventful(), **QUICK)
    called = set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_name))
    try:
        watch(LABELS, RATE, eventful(), **QUICK)
    finally:
        sys.setprofile(None)
    assert "push" in called
    assert "_numba_unpickle" not in called
