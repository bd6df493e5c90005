import os
import shutil

import numpy as np
import pytest

from replay.recording import open_recording
from replay.timeline import open_timeline
from service.record.clips import clip_path
from tests.recording_bed import LABELS, RecordingBed, signal_uv


@pytest.fixture
def bed_with(tmp_path):
    """Clips of 20 s before and 10 s after."""
    beds = []

    def make(budget_mb=100, **options):
        evidence = {"before_s": 20, "after_s": 10, "budget_mb": budget_mb}
        beds.append(RecordingBed(tmp_path, evidence=evidence, **options))
        return beds[-1]

    yield make
    for bed in beds:
        bed.close()


def clip_of(bed, alarm_id):
    return open_recording(clip_path(bed.folder, alarm_id))


@pytest.mark.parametrize(("unit", "hours"), [("uV", 24), ("V", 0)])
def test_a_clip_is_there_at_once_and_then_covers_the_whole_seizure(bed_with, unit, hours):
    bed = bed_with(unit=unit, record={"hours": hours})
    bed.play(50)
    alarm_id = bed.alarm()
    assert clip_of(bed, alarm_id).duration_s == 20
    bed.play(100)
    assert clip_of(bed, alarm_id).duration_s > 60
    bed.alarm("seizure", "cleared")
    bed.play(30)
    clip = clip_of(bed, alarm_id)
    assert clip.header.labels == LABELS
    np.testing.assert_allclose(clip.read(0, 999), signal_uv(30 * 128, 160 * 128), atol=0.01)
    ((onset_s, _, text),) = clip.annotations
    assert onset_s == pytest.approx(20, abs=0.01)
    assert "seizure alarm raised" in text and text.endswith("Look.")
    assert not open_timeline([clip.path]).seizures, "a detection must not pass for an annotation"


def test_with_the_record_off_only_what_a_clip_needs_is_on_disk_and_that_goes_too(
    bed_with, monkeypatch
):
    monkeypatch.setattr("service.record.writer._ROUND_S", 0)
    bed = bed_with(record={"hours": 0})
    bed.play(200)
    stored_s = sum(path.stat().st_size for path in bed.folder.rglob("*.eeg")) / (128 * 20)
    assert 20 < stored_s < 70
    bed.writer.finish()
    bed.writer.finish_clips()
    assert not list(bed.folder.rglob("*.eeg")) and not bed.record.beds()


@pytest.mark.parametrize("rate_hz", [199.7, 64, 250.4, 256.04, 1000 / 3, 511.99371, 4096])
def test_a_clip_opens_in_pyedflib_and_mne_at_any_rate(bed_with, rate_hz):
    mne, pyedflib = pytest.importorskip("mne"), pytest.importorskip("pyedflib")
    bed = bed_with(rate_hz=rate_hz)
    bed.play(10.3)
    path = clip_path(bed.folder, bed.alarm("warning"))
    sent = signal_uv(0, round(10.3 * rate_hz))
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.getSampleFrequency(0) == pytest.approx(rate_hz, rel=1e-6)
        np.testing.assert_allclose(reader.readSignal(3)[: len(sent)], sent[:, 3], atol=0.01)
        assert any("warning alarm raised" in text for text in reader.readAnnotations()[2])
    raw = mne.io.read_raw_edf(path, verbose="warning")
    assert raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-6)
    np.testing.assert_allclose(raw.get_data().T[: len(sent)] * 1e6, sent, atol=0.01)


def test_a_gap_keeps_its_length_and_is_annotated(bed_with):
    bed = bed_with()
    bed.play(10)
    bed.feed.skip(3)
    bed.play(7)
    clip = clip_of(bed, bed.alarm())
    (gap,) = [note[:2] for note in clip.annotations if note[2] == "ictalert no data"]
    assert gap == pytest.approx((10, 3))
    np.testing.assert_allclose(clip.read(13, 20), signal_uv(13 * 128, 20 * 128), atol=0.01)


def test_a_clip_never_reaches_back_to_another_patient_or_montage(bed_with):
    bed = bed_with()
    bed.play(10)
    bed.start_afresh(new_patient=True)
    bed.play(6)
    first = bed.alarm("warning")
    bed.open(LABELS[:8])
    bed.play(8)
    second = bed.alarm()
    bed.start_afresh()
    bed.write()
    assert (clip_of(bed, first).duration_s, clip_of(bed, first).header.labels) == (6, LABELS)
    assert (clip_of(bed, second).duration_s, clip_of(bed, second).header.labels) == (8, LABELS[:8])


def test_a_clip_that_a_crash_cut_short_is_completed_at_the_next_start(bed_with):
    bed = bed_with()
    bed.play(30)
    alarm_id = bed.alarm()
    bed.play(8)
    assert clip_of(bed, alarm_id).duration_s == 20
    bed.close()
    bed_with()
    assert clip_of(bed, alarm_id).duration_s == 28


def test_the_budget_takes_old_warnings_before_seizures_and_nothing_that_is_not_ours(bed_with):
    bed = bed_with(budget_mb=0.19)  # Room for three.
    (bed.folder / "clips").mkdir()
    (bed.folder / "clips/mine.edf").write_bytes(bytes(10**6))
    bed.play(30)
    ids = []
    for number, kind in enumerate(["seizure", "warning", "warning", "warning", "seizure"]):
        ids.append(bed.alarm(kind))
        bed.alarm(kind, "cleared")
        os.utime(clip_path(bed.folder, ids[-1]), (number, number))
    assert [bool(clip_path(bed.folder, one)) for one in ids] == [True, False, False, True, True]
    assert (bed.folder / "clips/mine.edf").exists()


@pytest.mark.parametrize("budget_mb", [0.09, 0.18])
def test_a_growing_clip_is_counted_with_its_shorter_self_but_never_refused_for_it(
    bed_with, budget_mb
):
    bed = bed_with(budget_mb=budget_mb)
    bed.play(30)
    first = bed.alarm("warning")
    bed.play(15)
    bed.alarm("warning", "cleared")
    second = bed.alarm("warning")
    assert bool(clip_path(bed.folder, first)) == (budget_mb > 0.1)
    bed.play(15)
    assert clip_of(bed, second).duration_s == 30
    assert not clip_path(bed.folder, first) and bed.writer.clips.problem is None


def test_a_clip_that_cannot_be_saved_is_a_problem_until_one_can(bed_with):
    bed = bed_with()
    (bed.folder / "clips").touch()
    bed.play(10)
    assert clip_path(bed.folder, bed.alarm("warning")) is None
    assert "cannot be saved" in bed.writer.clips.problem
    (bed.folder / "clips").unlink()
    assert clip_path(bed.folder, bed.alarm())
    assert bed.writer.clips.problem is None


def test_a_clip_is_not_made_shorter_when_the_record_has_lost_its_start(bed_with):
    bed = bed_with()
    bed.play(30)
    alarm_id = bed.alarm("warning")
    shutil.rmtree(bed.folder / "record")
    bed.play(15)
    np.testing.assert_allclose(clip_of(bed, alarm_id).read(0, 1), signal_uv(1280, 1408), atol=0.01)


def test_an_id_cannot_name_a_file_outside_the_folder(tmp_path):
    (tmp_path / "clips").mkdir()
    (tmp_path / "0123abcd-1-seizure.edf").touch()
    assert clip_path(tmp_path, "../0123abcd-1") is None
