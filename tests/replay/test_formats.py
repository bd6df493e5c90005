"""The formats that MNE reads, and that every format gives the alarms of the same EDF."""

import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from ictalert.review.analyze import analyze
from replay.annotations import seizures_of
from replay.recording import open_recording
from replay.timeline import open_timeline
from service.settings.model import Settings
from streamer.errors import InputError
from tests.replay.edf_files import LABELS, counting, write_edf
from tests.replay.other_files import eeg_stream, marker_stream, write_nihon, write_xdf

mne = pytest.importorskip("mne")
pytest.importorskip("pybv")
pytest.importorskip("eeglabio")
pytestmark = pytest.mark.filterwarnings("ignore:Encountered data in 'double' format")


def as_raw(samples_uv, labels=LABELS, rate_hz=64, notes=(), kinds="eeg", first=0):
    info = mne.create_info(list(labels), rate_hz, kinds)
    raw = mne.io.RawArray(samples_uv.T.astype(float) * 1e-6, info, first, verbose="error")
    if notes:
        raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))
    return raw.set_meas_date(datetime(2021, 3, 2, 10, tzinfo=UTC)) if not notes else raw


def save(raw, path, **options):
    if path.suffix == ".fif":
        raw.save(path, verbose="error", **options)
    else:
        raw.export(path, verbose="error")
    return path


def outline(path):
    alarms = analyze(open_timeline([path]), Settings())
    return [(a.stream_time, a.reason, a.state, a.channels) for a in alarms]


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".fif", ".bdf", ".xdf", ".EEG"])
def test_a_real_seizure_gives_the_alarms_of_its_edf(eeg, tmp_path, suffix):
    original = open_recording(eeg / "seizures/PN00/PN00-1_t01143.edf")
    samples, rate_hz = original.read(0, original.duration_s), int(original.header.rate_hz)
    labels, path = original.header.labels, tmp_path / f"clip{suffix}"
    if suffix == ".xdf":
        markers = marker_stream(2, "notes", [(1002, "Seizure"), (1040, "seizure end")])
        write_xdf(path, eeg_stream(1, "amp", samples, rate_hz=rate_hz, labels=labels), markers)
    elif suffix == ".EEG":
        names = [label.removeprefix("EEG ").upper() for label in labels]
        write_nihon(path, samples, names, rate_hz, [(2, b"Seizure"), (40, b"seizure end")])
    else:
        save(as_raw(samples, labels, rate_hz, [(2, 38, "Seizure")]), path)
    expected = outline(original.path)
    assert "seizure_pattern" in {alarm[1] for alarm in expected}
    assert outline(path) == expected
    assert seizures_of(open_recording(path)) == [pytest.approx((2, 38), abs=0.01)]


def test_fif_times_count_from_its_first_sample_and_meg_is_left_out(tmp_path):
    kinds = ["eeg", "mag", "eeg", "eog", "stim"]
    raw = as_raw(counting(20, 5), ["Fp1", "M1", "F7", "E", "S"], kinds=kinds, first=640)
    raw.set_annotations(mne.Annotations([5], [3], ["GTCS"]))
    recording = open_recording(save(raw, tmp_path / "night_raw.fif"))
    assert recording.header.labels == ("Fp1", "F7", "E", "S")
    assert recording.header.types == ("EEG", "EEG", "EOG", "MISC")
    assert (recording.start, recording.notes) == (datetime(2021, 3, 2, 10, 0, 10), [])
    assert seizures_of(recording) == [(5, 3)]
    np.testing.assert_allclose(recording.read(1, 2)[:, 1] * 1e6, counting(20, 5)[64:128, 2], 1e-6)


def test_joins_and_skips_are_gaps_that_move_no_annotation(tmp_path):
    notes = [
        (5, 0, "BAD boundary"),
        (5, 0, "EDGE boundary"),
        (10, 2, "BAD_ACQ_SKIP"),
        (15, 2, "sz"),
    ]
    recording = open_recording(save(as_raw(counting(20), notes=notes), tmp_path / "night.fif"))
    assert recording.spans == [(0, 5), (5.5, 10), (12, 20)]
    assert seizures_of(recording) == [(15, 2)]
    assert "joins: 1" in recording.notes[0]


def test_a_folder_gives_each_recording_once(tmp_path):
    raw = as_raw(counting(5))
    for name in ("a.vhdr", "b.set", "b_raw.fif", "c.fif"):
        save(raw, tmp_path / name)
    write_edf(tmp_path / "c.edf", counting(5))
    save(as_raw(counting(1500)), tmp_path / "d_raw.fif", split_size="2MB")
    (tmp_path / "head-fwd.fif").write_text("a forward model")
    timeline = open_timeline([tmp_path])
    found = {recording.path.name: recording.duration_s for _, recording in timeline.recordings}
    assert (tmp_path / "d_raw-1.fif").exists()
    assert found == {"a.vhdr": 5, "b.set": 5, "c.edf": 5, "d_raw.fif": 1500}
    assert sum("is taken for a copy of" in note for note in timeline.notes) == 2
    assert len(open_timeline(tmp_path.glob("a.*")).recordings) == 1


def test_nihon_kohden_keeps_its_midline_and_notes_in_any_encoding(tmp_path):
    notes = [(1, "発作".encode("cp932")), (2, "crise généralisée".encode("cp1252"))]
    labels = ["FP1", "CZ", "PZ", "X1"]
    path = write_nihon(tmp_path / "DA001.EEG", counting(5) / 10, labels, notes=notes)
    recording = open_recording(path)
    assert recording.header.types == ("EEG", "EEG", "EEG", "MISC")
    assert [event.text for event in recording.annotations] == ["発作", "crise généralisée"]
    np.testing.assert_allclose(recording.read(0, 5)[:, :3], counting(5)[:, :3] / 10, atol=0.1)
    path.with_suffix(".LOG").unlink()
    path.touch()
    assert "No LOG file" in open_recording(path).notes[0]


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".fif", ".eeg", ".xdf", ".txt"])
@pytest.mark.parametrize("content", [b"", b"<html>404</html>" * 100])
def test_what_is_no_recording_gets_one_line_with_its_name(tmp_path, suffix, content):
    (tmp_path / f"night{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"night{suffix}") as error:
        open_recording(tmp_path / f"night{suffix}")
    assert str(error.value).isprintable()


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_brainvision_markers_may_hold_commas_and_accents(tmp_path, encoding):
    path = save(as_raw(counting(20)), tmp_path / "night.vhdr")
    markers = [
        "New Segment,,1,1,0,20210302100000500000",
        "Comment,crise, généralisée,129,192,0",
        r"Comment,eyes\1 shut,385,1,0",
        "New Segment,,641,1,0,20210302110000000000",
    ]
    lines = (f"Mk{number}={marker}\r\n" for number, marker in enumerate(markers, 1))
    path.with_suffix(".vmrk").write_bytes("".join(["[Marker Infos]\r\n", *lines]).encode(encoding))
    recording = open_recording(path)
    assert recording.annotations[1:3] == [(2, 3, "crise, généralisée"), (6, 0, "eyes, shut")]
    assert recording.start == datetime(2021, 3, 2, 10, 0, 0, 500000)
    assert recording.spans == [(0, 10), (10.5, 20)]


def test_a_missing_part_is_named(tmp_path):
    path = save(as_raw(counting(5), notes=[(1, 2, "seizure")]), tmp_path / "night.vhdr")
    path.with_suffix(".vmrk").unlink()
    assert "night.vmrk" in open_recording(path).notes[0]
    path.with_suffix(".eeg").unlink()
    with pytest.raises(InputError, match=r"night\.eeg"):
        open_recording(path)


def test_an_eeglab_file_too_large_to_load_is_refused_with_the_way_out(tmp_path, monkeypatch):
    monkeypatch.setattr("replay.formats.mne_files.MAX_SET_BYTES", 1000)
    with pytest.raises(InputError, match=r"\.set and \.fdt"):
        open_recording(save(as_raw(counting(5)), tmp_path / "night.set"))


def test_without_the_extra_one_line_says_what_to_install(tmp_path, monkeypatch):
    path = save(as_raw(counting(5)), tmp_path / "night.fif")
    monkeypatch.setitem(sys.modules, "mne", None)
    monkeypatch.delitem(sys.modules, "replay.formats.mne_files", raising=False)
    with pytest.raises(InputError, match=r'night.fif is FIF.*pip install "ictalert\[formats\]"'):
        open_recording(path)
