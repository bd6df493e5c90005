"""From a reviewed night, through its export, to a personal detector."""

import edfio
import numpy as np
import pytest

from ictalert import Monitor
from ictalert.cli.progress import progress_bar
from ictalert.review.dataset import find_people
from ictalert.review.evaluation.evaluate import evaluate
from ictalert.review.evaluation.tuned import tuned_until_s
from ictalert.review.personal.stretches import plan
from replay.simulated import SimulatedPatient, write_recordings
from service.settings.loading import load_settings
from streamer.errors import InputError
from tests.personal import DEAF, LABELS, RATE, Night, calibrate, calibration, eeg

SEIZURES = [(130, 30), (400, 20), (540, 20)]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A marked seizure, a rejected alarm, one that nobody reviewed, and a confirmed one."""
    folder = tmp_path_factory.mktemp("night")
    samples = eeg(620, SEIZURES, lookalikes=[(280, 20)])
    samples[600 * RATE :] *= 30
    with Night(folder / "data", samples) as bed:
        bed.play(160)
        bed.event("mark", ago_s=30, duration_s=30)
        bed.play(125)
        bed.event("verdict", id=bed.seizure(15), verdict="not_seizure")
        bed.play(105)
        bed.seizure(15)
        bed.play(125)
        bed.event("verdict", id=bed.seizure(15), verdict="seizure")
        bed.play(10)
        bed.result = calibrate(bed.export(folder / "export"), folder / "own.toml")
        bed.play(50)
        bed.export(folder / "again")
    return bed, folder


def raises(settings_file, samples):
    settings = load_settings(settings_file, seizure={"threshold": DEAF})
    return any(a.kind == "seizure" for a in Monitor(LABELS, RATE, settings).push(samples))


def test_it_learns_from_a_rejected_alarm_and_still_finds_the_seizure(night, tmp_path):
    (tmp_path / "naive.toml").write_text(calibration())
    lookalike = eeg(80, lookalikes=[(60, 20)], seed=4)
    assert raises(tmp_path / "naive.toml", lookalike)
    assert not raises(night[1] / "own.toml", lookalike)
    assert raises(night[1] / "own.toml", eeg(80, [(60, 20)], seed=4))


def test_an_unreviewed_alarm_is_neither_learnt_nor_scored(night):
    measured = night[0].result["personal"]
    assert (measured["seizures"], measured["rejected"], measured["possible_seizures"]) == (2, 1, [])
    # All but the episodes, their margins, and the 105 s that the export holds in doubt.
    assert measured["background_s"] == 70 + 105 + 75 + 5


def test_the_result_says_what_was_measured_and_what_could_not_be(night):
    result = night[0].result
    (later,) = result["personal"]["later_seizures"]
    assert later["personal_delay_s"] is not None
    assert "Too little to measure false alarms" in " ".join(result["conclusions"])
    assert "Too little to measure how many seizures" in calibration()
    assert not load_settings(night[1] / "own.toml").warning.model_fields_set


def test_evaluate_leaves_out_what_was_fitted_on_even_in_a_later_export(night):
    settings = load_settings(night[1] / "own.toml")
    (person,) = find_people(night[1] / "again")
    left_s = [one.duration_s - tuned_until_s(one, settings.calibrated) for one in person.timelines]
    assert sum(left_s) == pytest.approx(59, abs=2)
    scored = evaluate("again", [person], settings, progress=progress_bar)
    assert "are not scored" in " ".join(scored.notes)


def test_a_seizure_that_nobody_marked_is_pointed_out_and_not_learnt_as_background(tmp_path):
    patient = SimulatedPatient(duration_s=330, rate_hz=RATE, seizures=[(100, 30), (300, 30)])
    write_recordings(patient, tmp_path / "own")
    (table,) = (tmp_path / "own").glob("*.tsv")
    header, _, second = table.read_text().splitlines(keepends=True)
    table.write_text(header + second)
    result = calibrate(tmp_path / "own", tmp_path / "own.toml", "both")
    (place,) = result["personal"]["possible_seizures"]
    assert 100 < int(place.split()[0]) < 130
    assert result["verdict"] == "too_little_data"
    assert raises(tmp_path / "own.toml", eeg(80, [(60, 20)], seed=4))


@pytest.mark.parametrize(
    ("seizures", "cause"), [([], "no annotated seizure"), ([(9, 20)], "two min")]
)
def test_too_little_is_refused_and_no_file_is_written(tmp_path, seizures, cause):
    write_recordings(SimulatedPatient(duration_s=40, seizures=seizures), tmp_path / "own")
    with pytest.raises(InputError, match=cause):
        calibrate(tmp_path / "own", tmp_path / "own.toml")
    assert not (tmp_path / "own.toml").exists()


def test_of_a_day_it_reads_two_hours_and_tests_on_later_eeg_than_it_fits(tmp_path):
    signals = [edfio.EdfSignal(np.zeros(86400), 1, label=label) for label in ("C3", "C4")]
    onsets_s = range(1000, 86000, 4000)
    marks = [edfio.EdfAnnotation(onset_s, 60, "seizure") for onset_s in onsets_s]
    edfio.Edf(signals, annotations=marks, data_record_duration=600).write(tmp_path / "day.edf")
    planned = plan(find_people(tmp_path)[0].timelines)
    assert sum(stretch.length_s for kind in planned for stretch in kind) < 2.3 * 3600
    assert planned.seizures[-1].onset_s == onsets_s[-1]
    assert planned.background[-1].stop_s <= planned.unseen[0].start_s
