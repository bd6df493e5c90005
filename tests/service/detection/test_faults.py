"""Wrong signal is named, is not learnt, and is never taken for a seizure."""

from functools import cache

import numpy as np
import pytest

from benchmarks import faults as benchmark
from ictalert import Monitor
from replay.amplifier.faults import KINDS, parse_fault
from replay.amplifier.spoiling import Spoiler
from replay.simulated import SimulatedPatient
from replay.source import Block
from tests.signals import LABELS, RATE, raised, recorded, simulated, watch

HEADER = SimulatedPatient(duration_s=1).header


@cache
def quiet():
    return simulated(200)


def spoilt(samples, *spellings, header=HEADER):
    spoiler = Spoiler([parse_fault(spelling) for spelling in spellings])
    pieces = spoiler.cut(Block(header, 0, samples))
    return np.concatenate([block.samples * (np.nan if lost else 1) for block, _, lost in pieces])


def story(alarms):
    return [(alarm.reason, alarm.state) for alarm in alarms]


@pytest.mark.parametrize(
    ("fault", "values", "cause", "word"),
    [
        ("repeat", "s=1", "repeating", "stuck"),
        ("repeat", "s=0.13", "repeating", "stuck"),
        ("repeat", "s=7.3", "repeating", "stuck"),
        ("square", "hz=1", "test_signal", "square wave"),
        ("square", "hz=2.3,uv=200", "test_signal", "square wave"),
        ("tone", "hz=31.25,uv=100", "tone", "impedance"),
        ("tone", "hz=7.8,uv=400", "tone", "impedance"),
        ("noise", "uv=150", "noise", "noise"),
        ("noise", "uv=12", "noise", "noise"),
        ("dead", "", "flat", "flat"),
    ],
)
def test_a_fault_is_named_blinds_the_bed_and_is_not_learnt(fault, values, cause, word):
    samples = spoilt(quiet()[: 140 * RATE], f"{fault}@50.4+60:{values}".rstrip(":"))
    alarms, snapshots = watch(LABELS, RATE, samples)
    assert story(alarms) == [("poor_signal", "raised"), ("poor_signal", "cleared")]
    assert alarms[0].stream_time <= 50 + 45
    assert (alarms[0].evidence["cause"], word in alarms[0].message) == (cause, True)
    during = [snapshot for snapshot in snapshots if 95 <= snapshot.stream_time <= 110]
    assert {snapshot.state for snapshot in during} == {"poor_signal"}
    assert len({snapshot.learning_left_s for snapshot in during}) == 1
    assert set(during[0].to_message()["quality"]) == {cause}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("repeat@50", "repeating"), ("square@50", "test_signal"), ("tone@50:hz=20", "tone")],
)
def test_a_fault_is_known_through_lost_samples_and_a_missing_electrode(fault, cause):
    samples = spoilt(quiet()[: 95 * RATE], fault, "loss@0+95:every=3", "nan@0+95:Cz")
    assert [a.evidence["cause"] for a in watch(LABELS, RATE, samples)[0]] == [cause]


def test_a_square_wave_is_known_behind_a_high_pass_and_in_noise():
    since_s = np.arange(60 * RATE)[:, None] / RATE
    wave = (-1) ** np.floor(2 * since_s) * 1800 * np.exp(-2 * (since_s % 0.5))
    random = np.random.default_rng(0)
    samples = wave * random.uniform(0.99, 1.01, 19) + random.normal(0, 2, (len(wave), 19))
    assert [a.evidence["cause"] for a in watch(LABELS, RATE, samples)[0]] == ["test_signal"]


def test_a_very_regular_seizure_is_no_tone(eeg):
    (path,) = eeg.glob("intensive-care/*/seizure_sp01.edf")
    snapshots = watch(*recorded(path))[1]
    assert not [s.stream_time for s in snapshots if "tone" in s.to_message()["quality"]]


def test_a_long_seizure_that_hardly_slows_is_no_tone():
    samples = SimulatedPatient(1, duration_s=3100, seizures=[(200, 2700)]).read(100, 400)
    assert story(watch(LABELS, RATE, samples)[0]) == [("seizure_pattern", "raised")]


def test_a_loud_wave_that_has_stopped_does_not_make_a_tone_of_the_next_seizure(eeg):
    (block,) = (
        c.block for c in benchmark.seizure_cases(eeg, "chb16") if c.name == "chb16_14_t01854"
    )
    samples = spoilt(block.samples, "square@83.55+10.617:hz=1.68685,uv=916", header=block.header)
    snapshots = watch(block.header.labels, RATE, samples, seizure={"enabled": False})[1]
    later = [snapshot.to_message() for snapshot in snapshots if snapshot.stream_time > 110]
    assert not any("tone" in message["quality"] for message in later)


def test_a_faint_tone_is_reported_if_it_is_new_and_does_not_stop_the_watching():
    alarms, snapshots = watch(LABELS, RATE, spoilt(quiet(), "tone@130+50:hz=31.25,uv=15"))
    assert story(alarms) == [("faint_tone", "raised"), ("faint_tone", "cleared")]
    assert alarms[0].evidence["hz"] == 31
    assert all(snapshot.armed for snapshot in snapshots[-5:])
    assert watch(LABELS, RATE, spoilt(quiet(), "tone@0+200:hz=31.25,uv=15"))[0] == []


@pytest.mark.parametrize("times", [0.1, 0.25, 3, 8])
def test_a_step_of_gain_is_said_and_undone_and_a_seizure_is_still_found(times):
    samples = spoilt(simulated(170, seizures=[(130, 40)]), f"gain@80.5+999:times={times}")
    (gain, seizure), snapshots = watch(LABELS, RATE, samples)
    assert (gain.reason, seizure.reason) == ("gain_changed", "seizure_pattern")
    assert gain.evidence["gain"] == pytest.approx(times, rel=0.25)
    assert seizure.stream_time > 130
    before, after = (np.median([s.window.energy for s in snapshots[n : n + 20]]) for n in (50, 100))
    assert 0.5 < after / before < 2


def test_a_gain_that_is_put_back_clears_its_alarm_and_one_that_stays_fades(monkeypatch):
    both = [("gain_changed", "raised"), ("gain_changed", "cleared")]
    assert story(watch(LABELS, RATE, spoilt(quiet(), "gain@60+60"))[0]) == both
    monkeypatch.setattr("service.detection.gain.FADE_S", 100)
    samples = spoilt(quiet(), "gain@60+999")
    alarms, snapshots = watch(LABELS, RATE, samples)
    assert story(alarms) == both
    plain = watch(LABELS, RATE, samples[170 * RATE :])[1]
    np.testing.assert_allclose(snapshots[-1].window.energy, plain[-1].window.energy, rtol=1e-3)


@pytest.mark.parametrize("kind", ["dead", "nan"])
def test_dead_electrodes_are_named_and_the_rest_are_still_watched(kind):
    samples = spoilt(simulated(160, seed=2, seizures=[(80, 30)]), f"{kind}@20+110:F8,T8,P8")
    alarms, _ = watch(LABELS, RATE, samples)
    first, last = (alarm for alarm in alarms if alarm.kind == "technical")
    assert (first.reason, first.evidence["electrodes"]) == ("dead_electrodes", ["F8", "T8", "P8"])
    assert first.stream_time <= 20 + 45 < 130 < last.stream_time
    assert len(raised(alarms, "seizure")) == 1


def test_more_dead_electrodes_are_a_new_alarm_and_an_unused_one_is_none():
    alarms, _ = watch(LABELS, RATE, spoilt(quiet()[: 110 * RATE], "dead@10+99:T8", "dead@60+99:C3"))
    named = [alarm.evidence["electrodes"] for alarm in raised(alarms, "technical")]
    assert named == [["T8"], ["C3", "T8"]]
    assert watch(LABELS, RATE, spoilt(quiet()[: 60 * RATE], "nan@0+60:T8"))[0] == []


@pytest.mark.parametrize(
    ("loss", "count"),
    [
        ("ms=30,every=4", 0),
        ("ms=200,every=4.3", 0),
        ("ms=100,every=30", 0),
        ("ms=200,every=1", 1),
        ("ms=400,every=30", 1),
        ("ms=700,every=85", 1),
        ("ms=2000,every=30", 2),
    ],
)
def test_short_losses_are_bridged_and_a_lasting_loss_is_not_a_flood(loss, count):
    alarms, _ = watch(LABELS, RATE, spoilt(quiet(), f"loss@10.9+190:{loss}"))
    assert [alarm.reason for alarm in alarms if alarm.state == "raised"] == ["data_gap"] * count


@pytest.mark.parametrize(("gap_s", "planned"), [(3, True), (40, False)])
def test_standbys_and_long_outages_are_not_held_against_the_link(gap_s, planned):
    monitor, alarms = Monitor(LABELS, RATE), []
    for piece in np.split(quiet()[: 40 * RATE], 4):
        alarms += monitor.skip(gap_s * RATE, planned=planned) + monitor.push(piece)
    assert story(alarms) == [("data_gap", "raised"), ("data_gap", "cleared")] * 4


def test_a_bridged_loss_leaves_the_signal_near_what_it_was():
    drift = np.outer(np.arange(20 * RATE), np.arange(19) % 2 * 2.0)
    clean = quiet()[: 20 * RATE] / 10 + drift
    broken = spoilt(clean, "loss@18.4+1:ms=200")
    expected, bridged = (watch(LABELS, RATE, x)[1][-1].window for x in (clean, broken))
    assert bridged.end_s == 20
    assert np.abs(bridged.eeg - expected.eeg).max() < 20
    assert bridged.quality.tolist() == expected.quality.tolist()


def test_faults_are_judged_alike_in_any_chunks():
    faults = "loss@0+200:ms=90,every=7", "gain@40+999:times=3", "tone@75+30", "repeat@150+30"
    samples = spoilt(quiet(), *faults)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 300))
    whole, pieces = watch(LABELS, RATE, samples), watch(LABELS, RATE, *np.split(samples, cuts))
    assert len(raised(whole[0], "technical")) == 3
    assert whole[0] == pieces[0]
    assert [s.to_message() for s in whole[1]] == [s.to_message() for s in pieces[1]]


def test_no_kind_of_fault_blinds_a_real_bed_in_silence_or_passes_for_a_seizure(eeg):
    cases = list(benchmark.seizure_cases(eeg, "PN00"))[:2]
    results = list(benchmark.random_faults(cases, 2 * len(KINDS), seed=0))
    assert {fault.kind for _, fault, _ in results} == set(KINDS)
    assert [fault for _, fault, outcome in results if not (outcome.found or outcome.told)] == []
    assert sum(outcome.false_alarm for _, _, outcome in results) <= 1
