import os

import numpy as np
import pytest

from replay.recording import open_recording
from replay.simulated import SimulatedPatient
from replay.timeline import open_timeline
from service.detection.feed import Feed
from service.record.recorder import Recorder
from service.record.settings import EvidenceSettings
from service.record.store import ClipStore
from service.settings.model import Settings
from streamer.header import SignalHeader
from tests.alarm_desk import detected


class Bedside:
    """Plays the simulated patient a second at a time, and saves clips of 20 s before, 10 after."""

    def __init__(self, folder, rate_hz=256, unit="uV", budget_mb=100):
        self.patient = SimulatedPatient(duration_s=100, rate_hz=rate_hz)
        self.store = ClipStore(folder, budget_mb)
        self.recorder = Recorder(EvidenceSettings(before_s=20, after_s=10), self.store.save)
        self.feed = Feed(Settings(), "bed")
        labels, self._per_uv = self.patient.header.labels, {"uV": 1, "V": 1e-6}[unit]
        self.feed.open(SignalHeader("bed", rate_hz, labels, (unit,) * 19, ("EEG",) * 19))

    def play(self, start_s, stop_s):
        for second in range(start_s, stop_s):
            samples = self.patient.read(second, second + 1) * self._per_uv
            self.recorder.add(self.feed, samples)
            self.feed.push(samples)
        self.store.flush()

    def alarm(self, number, kind="seizure"):
        time = "2026-01-31T22:04:05.120Z"
        name, at_s = f"0123abcd-{number}", round(self.feed.stream_time)
        self.recorder.note(self.feed, detected(name, kind=kind, stream_time=at_s, time=time))
        self.store.flush()
        return self.store.path_of(name)


@pytest.mark.parametrize(("rate_hz", "unit"), [(256, "uV"), (250.4, "V")])
def test_a_clip_is_there_at_once_and_then_holds_the_signal_around_the_alarm(
    tmp_path, rate_hz, unit
):
    bedside = Bedside(tmp_path, rate_hz, unit)
    bedside.play(0, 50)
    path = bedside.alarm(1)
    assert open_recording(path).duration_s == pytest.approx(20, abs=1.1)
    bedside.play(50, 70)
    clip = open_recording(path)
    assert clip.duration_s == pytest.approx(30, abs=1.1)
    assert clip.header.labels == bedside.patient.header.labels
    assert clip.header.rate_hz == pytest.approx(rate_hz, rel=1e-5)
    saved = np.concatenate([block.samples for block in clip.blocks()])
    original = bedside.patient.read(30, 60)
    np.testing.assert_allclose(saved[: len(original)], original, atol=0.05)
    ((onset_s, _, text),) = [note for note in clip.annotations if "alarm" in note[2]]
    assert onset_s == pytest.approx(20, abs=0.01)
    assert "seizure alarm raised" in text and text.endswith("Look.")
    assert not open_timeline([path]).seizures, "a detection must not pass for an annotation"
    assert path.stat().st_mode & 0o077 == 0


def test_a_gap_keeps_its_length_and_is_annotated(tmp_path):
    bedside = Bedside(tmp_path)
    bedside.play(0, 10)
    bedside.feed.skip(3)
    bedside.play(13, 20)
    clip = open_recording(bedside.alarm(1))
    assert (10, 3, "ictalert no data") in clip.annotations
    np.testing.assert_allclose(clip.read(13, 20), bedside.patient.read(13, 20), atol=0.05)


def test_a_clip_never_reaches_back_to_the_patient_before(tmp_path):
    bedside = Bedside(tmp_path)
    bedside.play(0, 10)
    bedside.recorder.finish()
    bedside.play(10, 16)
    assert open_recording(bedside.alarm(1)).duration_s == 6


def test_the_budget_takes_old_warnings_before_seizures_and_nothing_that_is_not_ours(tmp_path):
    (tmp_path / "mine.edf").write_bytes(bytes(10**6))
    bedside = Bedside(tmp_path, budget_mb=0.7)  # Room for three.
    bedside.play(0, 30)
    for number, kind in enumerate(["seizure", "warning", "warning", "warning", "seizure"]):
        os.utime(bedside.alarm(number, kind), (number, number))
    assert sorted(path.stem.removeprefix("0123abcd-") for path in tmp_path.iterdir()) == [
        "0-seizure",
        "3-warning",
        "4-seizure",
        "mine",
    ]


def test_a_clip_that_cannot_be_saved_is_a_problem_until_one_can(tmp_path):
    (tmp_path / "clips").touch()
    bedside = Bedside(tmp_path / "clips")
    bedside.play(0, 10)
    assert bedside.alarm(1) is None
    assert "cannot be saved" in bedside.store.problem
    (tmp_path / "clips").unlink()
    assert bedside.alarm(2).is_file()
    assert bedside.store.problem is None


def test_an_id_cannot_name_a_file_outside_the_folder(tmp_path):
    (tmp_path / "clips").mkdir()
    (tmp_path / "0123abcd-1-seizure.edf").touch()
    assert ClipStore(tmp_path / "clips", 1).path_of("../0123abcd-1") is None
