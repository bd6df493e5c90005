import pickle
import sys
import tracemalloc
from datetime import datetime

import numpy as np
import pytest

from replay.annotations import seizures_of
from replay.recording import ReadOptions, open_recording
from streamer.errors import InputError
from tests.replay.edf_files import counting
from tests.replay.other_files import (
    BOUNDARY,
    chunk,
    clock_offset,
    eeg_stream,
    marker_stream,
    stream_header,
    write_xdf,
)

pyxdf = pytest.importorskip("pyxdf")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.xdf"


def all_samples(recording):
    return np.concatenate([block.samples for block in recording.blocks()])


def test_the_eeg_is_found_among_other_and_empty_streams(path):
    samples = counting(700)
    write_xdf(
        path,
        [stream_header(1, "never sent")],
        eeg_stream(2, "gaze", counting(2), kind="Gaze"),
        eeg_stream(3, "amp", samples),
        marker_stream(4, "notes", [(1010.5, "Seizure onset"), (1031, "seizure  end"), (1040, "")]),
        marker_stream(5, "alarms", [(1200, '{"kind":"seizure","stream_time":200.0}')]),
    )
    recording = pickle.loads(pickle.dumps(open_recording(path)))
    assert recording.header.labels == ("Fp1", "F7", "T7", "P7")
    assert (recording.start, recording.notes) == (datetime(2021, 3, 2, 10), [])
    assert seizures_of(recording) == [(10.5, 20.5)]
    np.testing.assert_array_equal(all_samples(recording), samples)
    np.testing.assert_array_equal(recording.read(500, 650), samples[500 * 64 : 650 * 64])


def test_two_eeg_streams_are_listed_and_each_can_be_chosen_with_its_own_markers(path):
    write_xdf(
        path,
        eeg_stream(1, "bed-3", counting(20)),
        eeg_stream(2, "bed-4", -counting(20)),
        marker_stream(3, "bed-4-markers", [(1005, "seizure_start"), (1009, "seizure_end")]),
    )
    with pytest.raises(InputError, match=r"1 'bed-3' \(EEG\), 2 'bed-4' \(EEG\).*--stream"):
        open_recording(path)
    with pytest.raises(InputError, match=r"no stream 'bed3'.*bed-3.*bed-4"):
        open_recording(path, ReadOptions("bed3"))
    assert seizures_of(open_recording(path, ReadOptions("bed-3"))) is None
    for choice in ("bed-4", "2"):
        recording = open_recording(path, ReadOptions(choice))
        np.testing.assert_array_equal(all_samples(recording), -counting(20))
        assert seizures_of(recording) == [(5, 4)]


def test_jitter_is_no_gap_but_loss_is_and_markers_follow_a_drifting_clock(path):
    samples = counting(120)
    true_s = np.arange(len(samples)) / 64 + 7 * (np.arange(len(samples)) >= 60 * 64)
    stamps = 1000 + true_s * 1.005 + np.random.default_rng(0).uniform(0, 0.04, len(samples))
    write_xdf(
        path,
        eeg_stream(1, "amp", samples, stamps),
        marker_stream(2, "notes", [(1000 + at_s * 1.005, "x") for at_s in (-2, 63, 120)]),
    )
    recording = open_recording(path)
    np.testing.assert_allclose(recording.spans, [(0, 60), (67, 127)], atol=0.1)
    np.testing.assert_allclose([e.onset_s for e in recording.annotations], [-2, 63, 120], atol=0.1)
    np.testing.assert_array_equal(all_samples(recording), samples)
    assert np.isnan(recording.read(61, 66)).all()


def test_a_reset_of_the_senders_clock_leaves_the_true_gap(path):
    stamps = np.concatenate([9000 + np.arange(30 * 64) / 64, 20 + np.arange(30 * 64) / 64])
    offsets = [clock_offset(1, 9000 + s, -8000) for s in range(0, 30, 5)]
    offsets += [clock_offset(1, 20 + s, 1030) for s in range(0, 30, 5)]
    write_xdf(
        path,
        eeg_stream(1, "amp", counting(60), stamps),
        offsets,
        marker_stream(2, "notes", [(1060, "x")]),
    )
    recording = open_recording(path)
    assert recording.spans == [(0, 30), (50, 80)]
    assert recording.annotations[0].onset_s == pytest.approx(60, abs=0.02)


def test_a_sender_that_was_restarted_goes_on_in_its_new_stream(path):
    samples, stamps = counting(20), 1000 + np.arange(640) / 64
    write_xdf(
        path,
        eeg_stream(1, "amp", samples[:640], stamps),
        eeg_stream(2, "amp", samples[640:], stamps + 15),
    )
    recording = open_recording(path)
    assert recording.spans == [(0, 10), (15, 25)]
    np.testing.assert_array_equal(all_samples(recording), samples)


def test_a_wrong_declared_rate_is_pointed_out(path):
    write_xdf(path, eeg_stream(1, "amp", counting(60), np.arange(60 * 64) / 80))
    assert "declares 64 Hz, but its stamps show 80 Hz" in open_recording(path).notes[0]


def test_a_crash_at_any_byte_costs_only_the_last_chunk(path):
    *chunks, last, _ = eeg_stream(1, "amp", counting(2))
    tail = clock_offset(1, 1001, 0) + last
    for cut in (*range(40), 500):
        for padding in (b"", bytes(64)) if cut in (0, 30) else (b"",):
            recording = open_recording(write_xdf(path, chunks, [tail[:cut] + padding]))
            np.testing.assert_array_equal(all_samples(recording), counting(2)[:96])
            assert "crash" in recording.notes[0]


def test_damage_in_the_middle_is_a_gap(path):
    chunks = eeg_stream(1, "amp", counting(20))
    chunks[21:23] = [b"\xee" * 300, chunk(5, BOUNDARY)]
    recording = open_recording(write_xdf(path, chunks))
    assert recording.spans == [(0, 10), (11, 20)]
    np.testing.assert_array_equal(recording.read(11, 20), counting(20)[11 * 64 :])


def test_samples_are_never_all_in_memory(path, monkeypatch):
    monkeypatch.setattr("replay.formats.xdf._SLICE_VALUES", 2**13)
    labels = [f"E{number}" for number in range(256)]
    write_xdf(path, eeg_stream(1, "amp", counting(100, 256), labels=labels))
    tracemalloc.start()
    try:
        assert sum(len(block.samples) for block in open_recording(path).blocks()) == 6400
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 4
    finally:
        tracemalloc.stop()


def test_a_file_over_the_limit_is_refused(path, monkeypatch):
    monkeypatch.setattr("replay.formats.xdf.MAX_SAMPLES", 100)
    with pytest.raises(InputError, match="over 100 samples a channel"):
        open_recording(write_xdf(path, eeg_stream(1, "amp", counting(5))))


def test_without_the_extra_one_line_says_what_to_install(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    monkeypatch.delitem(sys.modules, "replay.formats.xdf", raising=False)
    with pytest.raises(InputError, match=r'night.xdf is XDF.*pip install "ictalert\[formats\]"'):
        open_recording(write_xdf(path))


def test_real_files_give_the_samples_and_markers_that_pyxdf_gives(eeg):
    for name, gaps in (("bci-essentials__switch_example", 0), ("xdf-examples__clock_resets", 1)):
        path = eeg / "formats" / f"{name}.xdf"
        recording = open_recording(path)
        streams, _ = pyxdf.load_xdf(path, synchronize_clocks=False)
        (expected,) = (one["time_series"] for one in streams if one["info"]["type"] == ["EEG"])
        np.testing.assert_array_equal(all_samples(recording), expected)
        assert len(recording.spans) == gaps + 1
        assert len(recording.annotations) == sum(len(s["time_stamps"]) for s in streams) - len(
            expected
        )
    with pytest.raises(InputError, match=r"no EEG stream with samples\. Found: .*'ctrl'"):
        open_recording(eeg / "formats" / "xdf-examples__empty_streams.xdf")
