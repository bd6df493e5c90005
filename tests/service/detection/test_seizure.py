import json

import numpy as np
import pytest
from scipy import signal

from ictalert import InputError
from service.detection.seizure.model import SHIPPED, load_model
from service.detection.seizure.v1.detector import Trigger
from service.detection.seizure.v1.inputs import INPUTS
from tests.signals import LABELS, RATE, raised, recorded, simulated, watch

CHB01 = "seizures/chb01/chb01_03_t02986.edf"
UNSEEN = {"held_out": "chb01"}


def test_a_real_seizure_is_found_by_weights_that_never_saw_the_patient(eeg):
    (alarm,) = raised(watch(*recorded(eeg / CHB01), seizure=UNSEEN)[0], "seizure")
    assert 10 < alarm.stream_time <= 25
    assert alarm.priority == "high"
    assert alarm.channels[0] in alarm.message
    assert alarm.evidence["score"] > alarm.evidence["threshold"]
    assert set(alarm.evidence["contributions"]) == set(INPUTS.values())


def test_it_works_from_the_first_five_seconds(eeg):
    labels, rate, samples = recorded(eeg / CHB01)
    alarms, _ = watch(labels, rate, samples[25 * 256 : 30 * 256], seizure=UNSEEN)
    assert [(alarm.kind, alarm.stream_time) for alarm in alarms] == [("seizure", 5)]


@pytest.mark.parametrize("rate", [64, 95, 500, 2048])
def test_it_works_at_any_rate(eeg, rate):
    labels, _, samples = recorded(eeg / CHB01)
    alarms, _ = watch(labels, rate, signal.resample_poly(samples, rate, 256), seizure=UNSEEN)
    assert 10 < raised(alarms, "seizure")[0].stream_time <= 30


def test_quality_gating_does_not_hide_a_seizure_at_the_rail_and_full_of_muscle(eeg):
    labels, rate, samples = recorded(eeg / CHB01)
    ictal = samples[12 * 256 :]
    ictal[:] = np.clip(3 * ictal + np.random.default_rng(0).normal(0, 90, ictal.shape), -400, 400)
    alarms, snapshots = watch(labels, rate, samples, seizure=UNSEEN)
    assert snapshots[25].to_message()["quality"].count("good") < 10
    assert len(raised(alarms, "seizure")) == 1


def test_a_seizure_after_a_background_is_one_alarm_that_ends():
    first, second = watch(LABELS, RATE, simulated(260, seizures=[(130, 50)]))[0]
    assert (first.kind, first.id, second.state) == ("seizure", second.id, "cleared")
    assert 130 < first.stream_time < 160 and second.stream_time > 175


def test_a_long_seizure_does_not_become_the_background(eeg):
    labels, rate, samples = recorded(eeg / CHB01)
    before, during = samples[: 10 * 256], samples[15 * 256 : 30 * 256]
    alarms, snapshots = watch(labels, rate, *[before] * 15, *[during] * 60, seizure=UNSEEN)
    onsets = [alarm for alarm in raised(alarms, "seizure") if alarm.reason == "seizure_pattern"]
    assert (len(onsets), snapshots[-1].state) == (1, "seizure")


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


def test_the_trigger_holds_through_a_lull():
    trigger = Trigger(0.5)
    on = [trigger.push(score) for score in [0.1, 0.9] + [0.1] * 10 + [0.9] + [0.1] * 15]
    assert on == [False] + [True] * 26 + [False]


def test_contributions_are_each_inputs_share_of_the_logit():
    network = load_model().weights.settled
    row = network.centre + network.scale * np.random.default_rng(0).normal(size=len(INPUTS))
    active = network.standardised(row) @ network.hidden + network.hidden_bias > 0
    constant = network.bias + (network.hidden_bias * network.output)[active].sum()
    total = network.contributions(row).sum() + constant
    assert total == pytest.approx(network.logits(row[None, None])[1].item(), abs=1e-4)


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
        (lambda model: model.update(version=2), "newer ictalert"),
        (lambda model: model.pop("weights"), "no 'weights'"),
        (lambda model: model["inputs"].reverse(), "inputs"),
        (lambda model: model["weights"]["opening"]["hidden"].pop(), "hidden"),
        (lambda model: model["weights"]["settled"].update(bias=float("nan")), "bias"),
    ],
)
def test_a_damaged_model_is_refused_with_the_cause(tmp_path, damage, cause):
    model = json.loads(SHIPPED.read_text())
    damage(model)
    (tmp_path / "model.json").write_text(json.dumps(model))
    with pytest.raises(InputError, match=cause):
        load_model(tmp_path / "model.json")
