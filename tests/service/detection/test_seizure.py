import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from ictalert import InputError
from service.detection.seizure.model import SHIPPED, load_model
from service.detection.seizure.montages import poor_montage_note
from service.detection.seizure.v2.inputs import INPUTS, Background
from service.detection.seizure.v2.rule import AFTERMATH_S, AT_REST, HOLD_S, Trigger, summed
from streamer.channels.montage import build_montage
from streamer.features.extractor import FeatureExtractor
from tests.signals import LABELS, RATE, raised, recorded, simulated, watch

CHB01 = "seizures/chb01/chb01_03_t02986.edf"
UNSEEN = {"held_out": "chb01"}
TEMPORAL = ["Fp1", "F7", "T7", "P7", "O1", "Fp2", "F8", "T8", "P8", "O2"]


def windows_of(samples, labels=LABELS):
    return FeatureExtractor(build_montage(labels), len(labels), RATE).push(samples)


def fresh_detector(labels=LABELS, threshold=0.5):
    return load_model().weights.detector(threshold, build_montage(labels))


def scores_of(detector, samples, labels=LABELS):
    """Of the detector alone, without the monitor's checks for faults."""
    scores = []
    for window in windows_of(samples, labels):
        detector.push(window)
        scores.append(detector.score)
    return scores


def detections(alarms):
    return [alarm for alarm in alarms if alarm.reason == "seizure_pattern"]


def test_a_real_seizure_is_found_by_weights_that_never_saw_the_patient(eeg):
    (alarm,) = raised(watch(*recorded(eeg / CHB01), seizure=UNSEEN)[0], "seizure")
    assert 10 < alarm.stream_time <= 25
    assert alarm.priority == "high"
    assert alarm.channels[0] in alarm.message
    assert alarm.evidence["score"] > alarm.evidence["threshold"]
    assert set(alarm.evidence["contributions"]) == set(INPUTS.values())


def test_a_seizure_under_way_at_the_start_is_one_alarm_to_its_end(eeg):
    labels, rate, samples = recorded(eeg / CHB01)
    before, during = samples[: 10 * 256], samples[15 * 256 : 30 * 256]
    alarms, _ = watch(labels, rate, *[during] * 12, *[before] * 14, seizure=UNSEEN)
    first, second = detections(alarms)
    assert 7 <= first.stream_time <= 20
    assert 180 + HOLD_S <= second.stream_time <= 195 + HOLD_S


@pytest.mark.parametrize("rate", [64, 95, 500, 2048])
def test_it_works_at_any_rate(eeg, rate):
    labels, _, samples = recorded(eeg / CHB01)
    alarms, _ = watch(labels, rate, signal.resample_poly(samples, rate, 256), seizure=UNSEEN)
    assert 10 < raised(alarms, "seizure")[0].stream_time <= 35


def test_quality_gating_does_not_hide_a_seizure_at_the_rail_and_full_of_muscle(eeg):
    labels, rate, samples = recorded(eeg / CHB01)
    ictal = samples[12 * 256 :]
    ictal[:] = np.clip(3 * ictal + np.random.default_rng(0).normal(0, 90, ictal.shape), -400, 400)
    alarms, snapshots = watch(labels, rate, samples, seizure=UNSEEN)
    assert snapshots[25].to_message()["quality"].count("good") < 10
    assert len(raised(alarms, "seizure")) == 1


def test_a_seizure_and_the_slow_waves_after_it_are_one_alarm_that_ends():
    first, second = detections(watch(LABELS, RATE, simulated(330, seizures=[(130, 50)]))[0])
    assert (first.kind, first.id, second.state) == ("seizure", second.id, "cleared")
    assert 130 < first.stream_time < 160 and 180 < second.stream_time < 200 + HOLD_S


def test_a_seizure_of_45_minutes_with_dips_does_not_become_the_background(eeg):
    labels, _, samples = recorded(eeg / CHB01)
    detector, kept = load_model().without("chb01").detector(0.5, build_montage(labels)), []
    windows = [replace(w, power=w.power.copy()) for w in windows_of(samples, labels)]
    before, during = windows[:6], windows[15:25]
    for window in before * 20 + during:
        detector.push(window)
    finding, learnt = detector.finding, detector.learnt()
    for window in (during * 27 + before * 5) * 9 + during:
        detector.push(window)
        kept.append(detector.finding is finding)
    assert finding and all(kept) and detector.pattern
    np.testing.assert_array_equal(detector.learnt()["usual"], learnt["usual"])


def test_signal_lost_in_a_seizure_is_not_taken_for_its_end():
    samples = simulated(140, seizures=[(70, 70)])
    samples[95 * RATE :] = 0.0
    detector = fresh_detector()
    assert max(scores_of(detector, samples[: 110 * RATE])) > 0.5
    assert detector.finding and not detector.pattern
    assert "lost" in detector.ending


@pytest.mark.parametrize("columns", [TEMPORAL, ["F7", "F8", "P7", "P8"]])
@pytest.mark.parametrize("named", [True, False])
def test_few_electrodes_find_a_seizure_and_nothing_else(columns, named):
    samples = simulated(130, seizures=[(90, 40)])[:, [LABELS.index(name) for name in columns]]
    labels = columns if named else [f"ch{n}" for n in range(len(columns))]
    scores = scores_of(fresh_detector(labels), samples, labels)
    assert max(scores[:85]) < 0.5 < max(scores[85:])


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (LABELS, None),
        (TEMPORAL, None),
        (["F7", "F8", "P7", "P8"], "only 4 channels"),
        ([f"ch{n}" for n in range(19)], "not bipolar"),
        (["Oz", "O1", "O2", "PO3", "POz", "PO7", "PO8", "PO4"], "a quarter of the head"),
    ],
)
def test_a_montage_too_poor_for_the_figures_gets_a_note(labels, cause):
    note = poor_montage_note(build_montage(labels))
    assert cause in note if cause else note is None


@pytest.mark.parametrize(
    "fault",
    [
        lambda eeg, t, noise: eeg * 3,
        lambda eeg, t, noise: eeg * 0.25,
        lambda eeg, t, noise: noise * 150,
        lambda eeg, t, noise: eeg + np.sin(2 * np.pi * 31.25 * t) * noise[0] * 200,
        lambda eeg, t, noise: eeg + np.sin(2 * np.pi * 6 * t) * noise[0] * 100,
    ],
    ids=["gain up", "gain down", "white noise", "fast tone", "slow tone"],
)
def test_a_fault_does_not_score_as_a_seizure_even_if_nothing_else_notices_it(fault):
    samples = simulated(100)
    late = samples[70 * RATE :]
    noise = np.random.default_rng(0).normal(size=late.shape)
    late[:] = fault(late, np.arange(len(late))[:, None] / RATE, noise)
    assert max(scores_of(fresh_detector(), samples)) < 0.5


def test_waking_from_deep_sleep_is_no_seizure():
    samples = simulated(470, seed=2, states=[(0, "deep_sleep"), (400, "awake")])
    assert max(scores_of(fresh_detector(), samples)) < 0.5


def test_scores_do_not_depend_on_the_threshold():
    samples = simulated(110, seizures=[(70, 20)])
    low, high = (scores_of(fresh_detector(threshold=t), samples) for t in (0.01, 0.9999))
    assert low == high


def test_a_saved_background_gives_the_same_scores_and_a_wrong_one_is_refused():
    samples, first, second = simulated(80), fresh_detector(), fresh_detector()
    scores_of(first, samples[: 70 * RATE])
    first.forget_episode()
    saved = first.learnt()
    spoilt = (
        {"version": np.array("1")},
        {"usual": saved["usual"] * np.nan},
        {"ages_s": np.ones(3)},
    )
    assert not any(second.restore(saved | change) for change in spoilt)
    assert not second.restore({}) and not fresh_detector(TEMPORAL).restore(saved)
    assert not second.learnt()["ages_s"].any()
    assert second.restore(saved)
    assert scores_of(second, samples[70 * RATE :]) == scores_of(first, samples[70 * RATE :])


def test_a_cap_that_floats_on_the_mains_is_poor_signal_and_no_seizure():
    samples = simulated(160)
    hum = np.sin(2 * np.pi * 50 * np.arange(60 * RATE) / RATE)[:, None]
    sizes = np.random.default_rng(0).normal(0, 20_000, len(LABELS))
    samples[100 * RATE :] = np.clip(hum * sizes, -3000, 3000)
    assert [alarm.reason for alarm in watch(LABELS, RATE, samples)[0]] == ["poor_signal"]


def test_a_loose_electrode_is_no_seizure():
    samples = simulated(200)
    steps = np.random.default_rng(0).normal(0, 40, 110 * RATE)
    samples[90 * RATE :, LABELS.index("T7")] += signal.lfilter([1], [1, -0.995], steps)
    assert raised(watch(LABELS, RATE, samples)[0], "seizure") == []


def test_it_takes_three_windows_to_raise_an_alarm_however_violent():
    second = summed(summed(AT_REST, 1e6), 1e6)
    assert second < 0 < summed(second, 1e6)


def test_the_trigger_holds_through_a_dip_and_asks_more_soon_after_a_seizure():
    trigger = Trigger(0.5)

    def on(*scores):
        return [trigger.push(score) for score in scores]

    assert on(0.4, 0.6) == [False, True]
    assert all(on(*[0.1] * (HOLD_S - 1), *[0.3] * 100, *[0.1] * (HOLD_S - 1)))
    assert not any(on(0.1, *[0.6] * AFTERMATH_S))
    assert on(0.6) == [True]


@pytest.mark.parametrize("stage", ["opening", "settled"])
def test_contributions_are_each_inputs_share_of_the_logit(stage):
    network = getattr(load_model().weights, stage).network
    values = np.random.default_rng(0).normal(0, 2, (5, len(network.centre)))
    rows = (network.centre + network.scale * values).astype(np.float32)
    values = values.clip(-4, 4)
    constants = network.hidden_bias + 4 / 5 * network.head[-1]
    units = values @ network.own + values.mean(axis=0) @ network.head[:-1] + constants
    logits = units.clip(0) @ network.output + network.bias
    np.testing.assert_allclose(network.logits(rows)[1], logits, atol=1e-4)
    constant = network.bias + (constants * network.output)[units[2] > 0].sum()
    assert network.contributions(rows, 2).sum() + constant == pytest.approx(logits[2], abs=1e-4)


def test_inputs_still_mean_what_they_did_to_models_of_version_2():
    """If this fails, users' saved models would read other numbers than they were fitted to."""
    times_s = np.arange(50 * RATE)[:, None] / RATE
    samples = np.random.RandomState(0).normal(0, 20, (len(times_s), len(TEMPORAL)))
    samples += times_s * np.sin(2 * np.pi * times_s * np.arange(2, 12))
    background, families = Background(build_montage(TEMPORAL).names), np.array([*INPUTS.values()])
    for window in windows_of(samples, TEMPORAL):
        channels, rows = background.inputs(window)
        background.learn(channels, rows)
    sizes = [abs(rows[:, families == family]).mean() for family in dict.fromkeys(families)]
    pinned = [4.9486, 1.0411, 3.6117, 0.1165, 0.4935, 0.7043, 0.0715, 0.1637, 1.3402, 0.2447]
    assert sizes == pytest.approx(pinned, abs=1e-3)


def test_everyone_whom_the_shipped_model_saw_can_be_left_out():
    model = load_model()
    assert {"chb01", "PN00"} <= model.people
    assert all(model.without(person) is not model.weights for person in model.people)
    with pytest.raises(InputError, match=r"'chb1'.*nobody of that name.*chb01"):
        model.without("chb1")
    assert model.to_json() == SHIPPED.read_text()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda model: model.update(version=3), "newer ictalert"),
        (lambda model: model.pop("weights"), "no 'weights'"),
        (lambda model: model["inputs"].reverse(), "inputs"),
        (lambda model: model["weights"]["opening"]["own"].pop(), "own"),
        (lambda model: model["weights"]["opening"]["output"].pop(), "multiple of 32"),
        (lambda model: model["weights"]["settled"].update(bias=float("nan")), "bias"),
    ],
)
def test_a_damaged_model_is_refused_with_the_cause(tmp_path, damage, cause):
    model = json.loads(SHIPPED.read_text())
    damage(model)
    (tmp_path / "model.json").write_text(json.dumps(model))
    with pytest.raises(InputError, match=cause):
        load_model(tmp_path / "model.json")
