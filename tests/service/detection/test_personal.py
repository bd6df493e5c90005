"""The personal detector beside the general one."""

import gzip
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from ictalert import Monitor, Settings
from service.detection.personal.weights import PersonalWeights, summed
from service.settings.loading import load_settings
from streamer.errors import InputError
from tests.personal import DEAF, LABELS, RATE, calibration, eeg

ONSET_S, LENGTH_S = 60, 30
RELEASED_MODEL = Path(__file__).parents[2] / "releases" / "9c11ce0" / "model.json.gz"


@cache
def later():
    return eeg(170, [(ONSET_S, LENGTH_S)], seed=2)


def settings(personal=True, **seizure):
    table = tomllib.loads(calibration())["personal"] if personal else {}
    return Settings(personal=table, seizure=seizure, warning={"enabled": False})


def seizure_alarms(samples, given, monitor=None):
    alarms = (monitor or Monitor(LABELS, RATE, given)).push(samples)
    return [alarm for alarm in alarms if alarm.kind == "seizure"]


def test_it_finds_what_the_general_detector_misses_and_says_so():
    assert seizure_alarms(later(), settings(personal=False, threshold=DEAF)) == []
    raised, cleared = seizure_alarms(later(), settings(threshold=DEAF))
    assert ONSET_S < raised.stream_time < ONSET_S + 15
    assert (raised.reason, raised.evidence["detector"]) == ("seizure_pattern", "personal")
    assert "personal detector" in raised.message
    assert cleared.evidence["seizure_s"] == pytest.approx(LENGTH_S, abs=15)


def test_a_seizure_that_both_find_is_one_alarm_and_the_general_one_needs_no_help():
    alone = seizure_alarms(later(), settings(personal=False))[0]
    raised, _ = seizure_alarms(later(), settings())
    assert raised.stream_time <= alone.stream_time
    deaf = settings().personal.model_copy(update={"threshold": DEAF})
    raised, _ = seizure_alarms(later(), settings().model_copy(update={"personal": deaf}))
    assert (raised.stream_time, raised.evidence["detector"]) == (alone.stream_time, "general")


def test_it_needs_nothing_of_the_general_model_that_it_runs_beside(tmp_path):
    (tmp_path / "other.json").write_bytes(gzip.decompress(RELEASED_MODEL.read_bytes()))
    beside_another = settings(threshold=1 - 1e-12, model=tmp_path / "other.json")
    first, second = (
        seizure_alarms(later()[: 80 * RATE], given)[0]
        for given in (beside_another, settings(threshold=DEAF))
    )
    assert first.stream_time == second.stream_time
    assert first.evidence["score"] == second.evidence["score"]


def test_a_fault_that_blinds_the_general_detector_blinds_it_too():
    samples = later()[: 100 * RATE].copy()
    samples[50 * RATE :] = np.tile(samples[75 * RATE : 76 * RATE], (50, 1))
    assert seizure_alarms(samples, settings(threshold=DEAF)) == []


def test_it_is_taken_up_with_the_baselines_and_outlasts_lost_channels():
    monitor = Monitor(LABELS, RATE, Settings(seizure={"threshold": DEAF}))
    monitor.push(later()[: 55 * RATE])
    left_s = monitor.learning_left_s
    monitor.recalibrate(
        Settings(
            personal=settings().personal, seizure={"threshold": DEAF}, warning={"threshold_sd": 9}
        )
    )
    assert monitor.learning_left_s == left_s < 100
    monitor.change_channels([label if label != "O2" else "-" for label in LABELS], RATE)
    (raised,) = seizure_alarms(later()[55 * RATE : 80 * RATE], None, monitor)
    assert raised.evidence["detector"] == "personal"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:-400] + text[-300:], "damaged"),
        (lambda text: text.replace("[personal]\nversion = 1", "[personal]\nversion = 2"), "newer"),
        (lambda text: text.replace('"F7-T7",', ""), "channels"),
    ],
)
def test_a_file_that_cannot_work_is_refused_as_it_is_read(tmp_path, spoil, cause):
    (tmp_path / "own.toml").write_text(spoil(calibration()))
    with pytest.raises(InputError, match=rf"own\.toml.*{cause}"):
        load_settings(tmp_path / "own.toml")


def test_a_file_that_windows_saved_is_the_same_detector(tmp_path):
    (tmp_path / "own.toml").write_bytes(calibration().replace("\n", "\r\n").encode("utf-16"))
    assert load_settings(tmp_path / "own.toml").personal == settings().personal


def test_the_arithmetic_of_version_1_is_as_users_files_expect():
    seizure, other = np.float32([[[[2, 0]]], [[[0, 2]]]])
    weights = PersonalWeights(("A",), None, seizure, other, 0.5)
    windows = np.float32([[[4, 3]], [[3, 4]], [[0.5, 0]]])
    assert weights.logits(np.float32([1, 1, 1]), windows) == pytest.approx(
        [4.7, -3.3, 2.3], abs=1e-4
    )
    assert [summed(0, logit) for logit in (-9, 2, 9)] == [-0.625, 0.5, 1]
