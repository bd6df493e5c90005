import json
import shutil
import tomllib

import numpy as np
import pytest

from ictalert.cli.progress import progress_bar
from ictalert.review.calibration.calibrate import calibrate, split
from ictalert.review.calibration.choice import SCALES, candidates, choose
from ictalert.review.calibration.outcome import as_json, as_toml, conclusions
from ictalert.review.calibration.variants import try_variants
from ictalert.review.dataset import find_people
from ictalert.review.evaluation.evaluate import evaluate
from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.evaluation.tally import tally
from ictalert.review.evaluation.tuned import fingerprint
from ictalert.review.scoring.prediction import PredictionCounts
from replay.layouts import events_path
from replay.recording import open_recording
from replay.simulated import SimulatedPatient, write_recordings
from replay.timeline import open_timeline
from service.detection.settings import WarningSettings
from service.settings.loading import load_settings
from service.settings.model import Settings
from streamer.errors import InputError
from tests.processes import Processes
from tests.replay.edf_files import counting, write_edf
from tests.windows import WINDOWS

ONSETS_S = [1500, 3600, 7400, 11500, 15600]
DURATION_S = 15700
# These keep four hours of EEG quick. The settings file must carry them on.
GIVEN = {
    "input": {"channels": ["Fp1", "F7", "T7", "P7", "O1", "F3", "C3", "P3"]},
    "seizure": {"enabled": False},
}


def annotate(path, onsets_s, length_s=40):
    rows = "".join(f"{onset_s}\t{length_s}\tsz\n" for onset_s in onsets_s) or "0\t1\tbckg\n"
    events_path(path).write_text(f"onset\tduration\teventType\n{rows}")


def evaluated(folder, config):
    return evaluate("", find_people(folder), load_settings(config), progress=progress_bar)


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    """A simulated patient whose synchrony falls for six minutes before each seizure."""
    folder = tmp_path_factory.mktemp("ward") / "ann"
    simulated = SimulatedPatient(
        3,
        duration_s=DURATION_S,
        rate_hz=64,
        drops=[(onset_s - 360, onset_s) for onset_s in ONSETS_S],
        seizures=[(onset_s, 40) for onset_s in ONSETS_S],
    )
    write_recordings(simulated, folder)
    return folder


def test_calibrated_warnings_foretell_later_seizures_but_not_shuffled_onsets(patient, tmp_path):
    [person] = find_people(patient)
    calibration = calibrate(person, Settings.model_validate(GIVEN), 0.15, progress_bar)
    tuning, config = calibration.tuning, tmp_path / "ann.toml"
    config.write_text(as_toml(calibration))
    assert calibration.settings.warning.direction == "drop"
    assert (tuning.earlier.counts.seizures, tuning.later.counts.seizures) == (2, 3)
    assert tuning.earlier.chance.variants > len(SCALES) > tuning.later.chance.variants == 1
    assert tuning.later.counts.warned == 3
    # The later seizures are evenly spaced, so a clock with a lucky phase would do as well.
    assert tuning.later.chance.p_from_rate < 0.05 < tuning.later.chance.p_from_shifts
    assert json.loads(as_json(calibration))["verdict"] == "too_little_data"

    # Under other names, and as a bed's calibration, the stretch that was tuned on is still known.
    moved = tmp_path / "bob"
    moved.mkdir()
    for path in patient.iterdir():
        shutil.copy(path, moved / f"copy-{path.name}")
    (tmp_path / "ward.toml").write_text('[[beds]]\nname = "bob"\ncalibration = "ann.toml"\n')
    evaluation = evaluated(moved, tmp_path / "ward.toml")
    [later] = evaluation.groups[0].people
    assert later.warnings == tuning.later
    tuned_s = sum(seconds for _, seconds in load_settings(config).calibrated.recordings)
    assert ONSETS_S[1] < tuned_s == DURATION_S - later.signal_s < ONSETS_S[2] - 1860
    assert "not scored, because the settings were tuned on them" in evaluation.notes[-1]

    # Each file's seizures go to random times in that file.
    generator = np.random.default_rng(0)
    for _, recording in open_timeline([moved]).recordings:
        count = len(open_timeline([recording.path]).seizures)
        annotate(recording.path, generator.integers(0, recording.duration_s - 40, count))
    shuffled = evaluated(moved, config).groups[0].pooled.warnings
    assert shuffled.chance.p_from_rate > 0.05, shuffled


def test_a_variant_scores_what_the_monitor_does_through_gaps_and_new_channels(tmp_path):
    drops = [(300, 700), (1000, 1300), (1650, 1900)]
    simulated = SimulatedPatient(2, duration_s=2100, rate_hz=64, drops=drops, seizures=[(1300, 50)])
    paths = write_recordings(simulated, tmp_path, file_s=150)
    paths[3].unlink()
    data = bytearray(paths[12].read_bytes())
    data[256:272] = b"ECG".ljust(16)
    paths[12].write_bytes(data)
    excerpt = Excerpt(open_timeline([tmp_path]))
    tried = [
        WarningSettings(),
        WarningSettings(pairs=[("C3-P3", "T7-P7")], threshold_sd=1.5, min_change=0.05),
    ]
    counts = try_variants(excerpt, Settings(), lambda _: None, tried)
    for warning, replayed in zip(tried, counts, strict=True):
        assert replayed == tally(excerpt, Settings(warning=warning), lambda _: None).prediction
        assert replayed.warnings >= 3


def test_too_little_data_is_said_and_leaves_the_settings_as_they_were(tmp_path):
    write_recordings(SimulatedPatient(0, duration_s=60, rate_hz=64), tmp_path / "ann")
    out = tmp_path / "ann.toml"
    with Processes(tmp_path) as processes:
        run = processes.run("calibrate", tmp_path / "ann", "--out", out)
    assert run.code == 0
    assert "Too little data: nothing was tuned" in run.out
    assert "# Too little data" in out.read_text()
    assert load_settings(out).warning.model_dump() == WarningSettings().model_dump()


def test_without_seizures_only_the_threshold_is_tuned_and_no_prediction_is_claimed(tmp_path):
    name = "x'#[beds]" if WINDOWS else 'x"\n[beds]'
    samples = SimulatedPatient(0, duration_s=7800, rate_hz=64).read(0, 7800)[:, :4].round()
    annotate(write_edf(tmp_path / name / "a.edf", samples), [])
    given = Settings.model_validate({"seizure": GIVEN["seizure"]})
    calibration = calibrate(find_people(tmp_path)[0], given, 0.15, progress_bar)
    said = " ".join(conclusions(calibration))
    assert "too little data to tell" in said
    assert "only the threshold was tuned" in said
    assert "too little to confirm a budget" in said
    assert calibration.settings.warning.threshold_sd >= WarningSettings().threshold_sd
    assert tomllib.loads(as_toml(calibration))["calibrated"]["person"] == name
    with pytest.raises(InputError, match="already a calibration"):
        calibrate(find_people(tmp_path)[0], calibration.settings, 0.15, progress_bar)


def test_the_cut_shares_out_the_seizures_and_keeps_sessions_in_order(tmp_path):
    for day, onsets_s in ((3, [2000]), (1, [2000, 2100]), (2, [2500])):
        path = tmp_path / f"{day}.edf"
        annotate(write_edf(path, counting(3000), start=f"0{day}.03.2110.00.00"), onsets_s)
    earlier, later = split([open_timeline([tmp_path / f"{day}.edf"]) for day in (3, 1, 2)], 120)
    assert [(one.name, one.stop_s) for one in earlier] == [("1", 3000), ("2", 520)]
    assert [(one.name, one.start_s) for one in later] == [("2", 520), ("3", 0)]


def test_the_choice_keeps_to_the_budget_and_takes_the_middle_of_what_works():
    tried = candidates(WarningSettings(), {("A", "B"): 2.0, ("A", "C"): -0.1})

    def counts(warning, false):
        rising = warning.pairs == (("A", "B"),) and warning.direction == "rise"
        step = SCALES.index(round(warning.threshold_sd / WarningSettings().threshold_sd, 2))
        warned = (4, 3, 3, 3, 1, 0, 0)[step] * rising
        return PredictionCounts(4, warned=warned, false_warnings=false[step], armed_s=36000)

    def chosen(budget_per_h, false=(5, 1, 1, 1, 0, 0, 0)):
        return choose(tried, [counts(warning, false) for warning in tried], budget_per_h)

    assert chosen(0.15).warning == WarningSettings(direction="rise", pairs=[("A", "B")])
    assert (chosen(0.5).counts.warned, chosen(0.05).counts.warned) == (4, 1)
    noisy = chosen(0.15, false=(9, 8, 7, 6, 5, 4, 3))
    assert (noisy.within_budget, noisy.counts.false_warnings, noisy.warning.pairs) == (False, 3, ())


def test_the_fingerprints_in_saved_calibrations_stay_valid(tmp_path):
    recording = open_recording(write_edf(tmp_path / "a.edf", counting(12)))
    assert fingerprint(recording) == "8897f454de048ec7"
