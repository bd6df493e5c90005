from dataclasses import replace

import numpy as np
import pytest

from ictalert import InputError
from ictalert.cli.commands.train import train as train_command
from ictalert.review.dataset import find_people
from ictalert.review.training import augmentation, fitting, thresholds
from ictalert.review.training import examples as making
from ictalert.review.training.corpus import Corpus
from ictalert.review.training.examples import STEP, Examples, examples_of
from ictalert.review.training.segments import Segment
from ictalert.review.training.train import by_device, train
from replay.simulated import SimulatedPatient, write_recordings
from service.detection.seizure.model import load_model
from service.detection.seizure.v2.inputs import INPUTS
from tests.signals import LABELS, RATE, raised, simulated, watch


@pytest.fixture(scope="module", autouse=True)
def little_work():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "STEPS", 8)
        patch.setattr(making, "SEIZURE_COPIES", 2)
        patch.setattr(making, "QUIET_COPIES", 1)
        patch.setattr(making, "MADE_UP_SEIZURES", 1)
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("people")
    for seed in range(3):
        patient = SimulatedPatient(seed, duration_s=230, seizures=[(190, 35)])
        write_recordings(patient, root / f"simulated{seed}")
    return root


@pytest.fixture(scope="module")
def examples(folder):
    return [examples_of(person) for person in find_people(folder)]


@pytest.fixture(scope="module")
def model(examples):
    return train(examples)


def changed(person, change):
    return replace(person, runs=[run._replace(**change(run)) for run in person.runs])


def test_the_seed_alone_decides_the_model(folder, examples, model):
    again = [examples_of(find_people(folder)[0]), *examples[1:]]
    assert train(again).to_json() == model.to_json()
    assert train(again, seed=1, left_out=[]).weights.stored() != model.weights.stored()


def test_weights_and_thresholds_that_leave_a_person_out_owe_them_nothing(examples, model):
    name = examples[0].person
    spoilt = changed(examples[0], lambda run: {"rows": run.rows // 2 + 1000})
    after = train([spoilt, *examples[1:]], left_out=[[name]])
    assert after.without(name).stored() == model.without(name).stored()
    assert after.weights.stored() != model.weights.stored()


def test_training_scores_windows_as_a_bed_does(examples):
    windows, network = Corpus(examples).windows, load_model().weights.settled.network
    which = np.arange(0, len(windows.counts), 37)
    live = [
        network.logits((windows.rows[start : start + count] * STEP).astype(np.float32))[0]
        for start, count in zip(windows.starts[which], windows.counts[which], strict=True)
    ]
    np.testing.assert_allclose(fitting.logits_of(network, windows, which), live, atol=1e-3)


def test_a_device_without_seizures_is_left_out_whole_and_patients_are_dealt_out(examples):
    patients = [Examples(f"patient{n}", 1, {"ward"}) for n in range(3)]
    # The second headset was resampled, and the third shows that it is the same device.
    headsets = [Examples("headset", 0, keys) for keys in ({"a"}, {"b"}, {"a", "b"})]
    people = [replace(person, runs=examples[0].runs) for person in patients + headsets]
    groups = by_device(people, list(range(len(people))))
    assert sorted(map(sorted, groups)) == [[0, 3, 4, 5], [1], [2]]


def test_a_threshold_lets_the_allowed_number_of_false_alarms_pass():
    random = np.random.default_rng(0)
    found = [thresholds.threshold_for(random.exponential(size=500), 2) for _ in range(200)]
    assert 500 * np.exp(-np.median(found)) == pytest.approx(2, rel=0.2)
    assert thresholds.threshold_for([-3.0, 0.7], 0.01) == 0.7


def test_electrodes_are_worked_back_from_bipolar_channels():
    samples = np.random.default_rng(0).normal(size=(50, 3)).astype(np.float32)
    samples -= samples.mean(axis=0)
    found = augmentation.as_electrodes(Segment(("FP1-F7", "T7-F7", "T7-P7"), RATE, samples, []))
    column = dict(zip(found.labels, found.samples.T, strict=True))
    np.testing.assert_allclose(column["T7"] - column["F7"], samples[:, 1], atol=1e-5)


def test_coherence_can_be_left_out(examples):
    network = train(examples, without_coherence=True, left_out=[]).weights.settled.network
    expected = ["mpc" not in name and "coherence" not in name for name in INPUTS]
    assert network.own.any(axis=1).tolist() == network.head[:-1].any(axis=1).tolist() == expected


def test_recordings_without_seizures_are_too_little(examples):
    quiet = [changed(e, lambda run: {"ictal": np.zeros_like(run.ictal)}) for e in examples]
    with pytest.raises(InputError, match="annotated seizures"):
        train(quiet)


def test_the_command_writes_a_model_that_finds_a_new_patients_seizure(
    folder, tmp_path, monkeypatch
):
    monkeypatch.setattr(fitting, "STEPS", 120)
    model = tmp_path / "model.json"
    train_command(folder / "simulated0", out=model)
    samples = simulated(200, seed=8, seizures=[(150, 40)])
    alarms, _ = watch(LABELS, RATE, samples, seizure={"model": model})
    assert 150 < raised(alarms, "seizure")[-1].stream_time < 190
    with pytest.raises(InputError, match="no weights that leave them out"):
        watch(LABELS, RATE, seizure={"model": model, "held_out": "simulated0"})
