import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ictalert import InputError
from ictalert.review.dataset import find_people
from ictalert.review.training import fitting
from ictalert.review.training.examples import examples_of
from ictalert.review.training.train import train
from replay.simulated import SimulatedPatient, write_recordings
from service.detection.seizure.v1.inputs import INPUTS
from tests.signals import LABELS, RATE, raised, simulated, watch


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("people")
    for seed in range(3):
        patient = SimulatedPatient(seed, duration_s=250, seizures=[(190, 40)])
        write_recordings(patient, root / f"simulated{seed}")
    return root


@pytest.fixture(scope="module")
def examples(folder):
    return [examples_of(person) for person in find_people(folder)]


@pytest.fixture(autouse=True)
def short_descent(monkeypatch):
    monkeypatch.setattr(fitting, "STEPS", 64)
    monkeypatch.setattr(fitting, "MEMBERS", 1)


def test_training_is_repeatable(folder, examples):
    again = [examples_of(find_people(folder)[0]), *examples[1:]]
    assert train(again).to_json() == train(examples).to_json()


def test_weights_and_thresholds_that_leave_a_person_out_owe_them_nothing(examples):
    def spoilt(runs):
        return [run._replace(rows=run.rows * 3 + 1) for run in runs]

    first = examples[0]
    changed = replace(first, opening=spoilt(first.opening), settled=spoilt(first.settled))
    before, after = train(examples), train([changed, *examples[1:]])
    for stage in ("opening", "settled"):
        one, other = (getattr(model.without(first.person), stage) for model in (before, after))
        assert one.bias == other.bias
        np.testing.assert_array_equal(one.hidden, other.hidden)
        assert getattr(before.weights, stage).bias != getattr(after.weights, stage).bias


def test_coherence_can_be_left_out(examples):
    hidden = train(examples, without_coherence=True).weights.settled.hidden
    assert hidden.any(axis=1).tolist() == [family != "coherence" for family in INPUTS.values()]


def test_recordings_without_seizures_are_too_little(examples):
    def quiet(runs):
        return [run._replace(ictal=np.zeros_like(run.ictal)) for run in runs]

    with pytest.raises(InputError, match="annotated seizures"):
        train([replace(e, opening=quiet(e.opening), settled=quiet(e.settled)) for e in examples])


def test_the_command_writes_a_model_that_finds_a_new_patients_seizure(folder, tmp_path):
    shutil.copytree(folder / "simulated0", tmp_path / "one")
    model = tmp_path / "model.json"
    command = [sys.executable, "-m", "ictalert", "train", tmp_path / "one", "--out", model]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    samples = simulated(200, seed=8, seizures=[(150, 40)])
    alarms, _ = watch(LABELS, RATE, samples, seizure={"model": model, "threshold": 0.9})
    assert 150 < raised(alarms, "seizure")[-1].stream_time < 190
    with pytest.raises(InputError, match="no weights that leave them out"):
        watch(LABELS, RATE, seizure={"model": model, "held_out": "one"})
