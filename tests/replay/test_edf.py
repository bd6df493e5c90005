import tracemalloc
import warnings
from datetime import datetime

import edfio
import numpy as np
import pytest

from replay.recording import open_recording
from streamer.errors import InputError
from tests.replay.edf_files import counting, edf_bytes, time_keeping, write_edf


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.edf"


def all_samples(recording):
    return np.concatenate([block.samples for block in recording.blocks()])


def test_real_files_give_the_values_and_annotations_that_edfio_gives(eeg):
    paths = sorted((eeg / "formats").glob("*.[eEbB][dD][fF]"))
    paths = [path for path in paths if "Hypnogram" not in path.name]
    assert len(paths) >= 17
    for path in paths:
        recording = open_recording(path)
        with warnings.catch_warnings(action="ignore"):
            oracle = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
            signals = [
                signal
                for signal in oracle.signals
                if signal.sampling_frequency == pytest.approx(recording.header.rate_hz)
            ]
            expected = np.column_stack([signal.data for signal in signals])
        assert recording.header.labels == tuple(signal.label for signal in signals)
        np.testing.assert_allclose(all_samples(recording), expected, rtol=1e-6, atol=1e-6)
        # edfio misreads Nihon Kohden's run-together lists, and drops a time-keeping list's text.
        if "MB0400FU" not in path.name and "AnnonC" not in path.name:
            assert sorted((round(e.onset_s, 6), e.text) for e in recording.annotations) == sorted(
                (round(a.onset, 6), a.text) for a in oracle.annotations
            )


def test_run_together_annotation_lists_are_parted(path):
    tals = [b"+0.000\x14\x14+0.500\x14eyes shut\x14\0", b"+1\x14\x14+1.25\x153\x14a\x14b\x14\0"]
    write_edf(path, counting(2), tals=tals)
    assert open_recording(path).annotations == [
        (0.5, 0, "eyes shut"),
        (1.25, 3, "a"),
        (1.25, 3, "b"),
    ]


def test_bdf_keeps_the_sign_and_all_24_bits(path):
    samples = np.resize([-8388608, 8388607, -1, 0, 1, 65536, -65537], (128, 4))
    write_edf(path, samples, bdf=True, ranges=[(-8388608, 8388607) * 2] * 4)
    np.testing.assert_array_equal(all_samples(open_recording(path)), samples)


@pytest.mark.parametrize(
    ("count", "change_bytes", "seconds", "note"),
    [
        (-1, 0, 5, None),
        (0, 0, 5, None),
        (-1, -100, 4, "cut short"),
        (5, -100, 4, "4 s of the 5 s"),
        (3600, 0, 5, "5 s of the 3600 s"),
        (5, 7, 5, "7 bytes after"),
    ],
)
def test_a_file_of_the_wrong_length_plays_its_whole_records(
    path, count, change_bytes, seconds, note
):
    data = write_edf(path, counting(5), count=count).read_bytes()
    path.write_bytes((data + b"\xff" * 7)[: len(data) + change_bytes])
    recording = open_recording(path)
    np.testing.assert_array_equal(all_samples(recording), counting(seconds))
    assert recording.duration_s == seconds
    assert [note in text for text in recording.notes] == ([True] if note else [])


def test_inverted_ranges_invert_and_channels_without_a_scale_are_flat(path):
    ranges = [(100, -100, -100, 100), (0, 0, 0, 0), ("-0,5", "0,5", -1, 1), ("", "", "", "")]
    write_edf(path, counting(1), labels=["Fp1", "-", "T7", "P7"], ranges=ranges)
    recording = open_recording(path)
    np.testing.assert_array_equal(all_samples(recording), counting(1) * [-1, 0, 0.5, 0])
    assert recording.notes == ["night.edf gives no scale for these, so they read as flat: P7."]


def test_micro_signs_are_read_in_both_encodings_and_control_codes_are_not(path):
    units = [b"\xb5V", "\xb5V".encode(), "mV", ""]
    write_edf(path, counting(1), units=units, labels=["Fp1\x1b[2J", "F7\0junk", "T7", "P7"])
    header = open_recording(path).header
    assert header.units == ("\xb5V", "\xb5V", "mV", "")
    assert header.labels == ("Fp1 [2J", "F7", "T7", "P7")


def test_the_rate_of_the_eeg_wins_over_more_and_faster_channels(path):
    labels, lengths = ["ECG1", "EEG C3-A2", "ECG2", "EMG", "O1-A2"], [256, 128, 256, 256, 128]
    records = [np.repeat(np.arange(5), lengths)] * 2
    path.write_bytes(edf_bytes(records, labels=labels, lengths=lengths))
    recording = open_recording(path)
    assert (recording.header.labels, recording.header.rate_hz) == (("EEG C3-A2", "O1-A2"), 128)
    np.testing.assert_array_equal(all_samples(recording), [[1, 4]] * 256)
    assert "ECG1, ECG2, EMG" in recording.notes[0]


def test_edf_plus_d_keeps_its_gaps_and_ignores_rounding(path):
    onsets_s = [0.5, 1.501, 10.501, 11.5, 20.5]
    write_edf(path, counting(5), reserved="EDF+D", tals=time_keeping(onsets_s))
    recording = open_recording(path)
    assert [(b.start_s, b.stop_s) for b in recording.blocks()] == [(0, 2), (10, 12), (20, 21)]
    assert (recording.duration_s, recording.signal_s) == (21, 5)
    assert recording.start == datetime(2021, 3, 2, 10, 0, 0, 500000)
    across = recording.read(1.5, 10.25)
    np.testing.assert_array_equal(across[:32], counting(5)[96:128])
    assert np.isnan(across[32:-16]).all()
    np.testing.assert_array_equal(across[-16:], counting(5)[128:144])


@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 700), (0.25, 0.5), (511.5, 513), (-3, 1e9)])
def test_any_span_reads_as_that_slice(path, start_s, stop_s):
    samples = counting(700)
    span = open_recording(write_edf(path, samples)).read(start_s, stop_s)
    np.testing.assert_array_equal(span, samples[max(int(start_s * 64), 0) : int(stop_s * 64)])


@pytest.mark.parametrize("start", ["01.01.8500.00.00", "01.01.8519.39.33", "00.00.0000.00.00", ""])
def test_a_placeholder_date_is_no_start(path, start):
    assert open_recording(write_edf(path, counting(1), start=start)).start is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"count": 99999999}, "days of signal"),
        ({"lengths": [99999999] * 4}, "MiB"),
        ({"lengths": [64, -64, 64, 64]}, "samples per record"),
        ({"record_s": 0}, "record duration"),
        ({"record_s": "nan"}, "record duration"),
        ({"record_s": "1e-9"}, "record duration"),
        ({"lengths": [6400] * 4}, "first data record"),
        ({"reserved": "EDF+D", "tals": time_keeping([0, 9999999999])}, "jumps"),
        ({"reserved": "EDF+D", "tals": time_keeping([5, 0])}, "jumps"),
        ({"reserved": "EDF+D"}, "has no time"),
    ],
)
def test_an_absurd_header_is_refused_on_opening(path, options, words):
    with pytest.raises(InputError, match=f"night.edf .*{words}"):
        open_recording(write_edf(path, counting(2), **options))


@pytest.mark.parametrize(
    ("content", "words"),
    [(None, "Cannot read"), (b"", "is empty"), (b"<html>", "not an EDF"), (b"0       X", "header")],
)
def test_what_is_no_recording_is_refused_by_name(path, content, words):
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=words) as error:
        open_recording(path)
    assert "night.edf" in str(error.value)


def test_a_file_that_shrinks_after_opening_is_a_clean_error(path):
    recording = open_recording(write_edf(path, counting(5)))
    write_edf(path, counting(2))
    with pytest.raises(InputError, match="shrank"):
        all_samples(recording)


@pytest.mark.parametrize("bdf", [False, True])
def test_memory_does_not_grow_with_the_length(path, bdf):
    def peak_bytes(seconds):
        tals = time_keeping(range(seconds))
        write_edf(path, counting(seconds), bdf=bdf, reserved="EDF+D", tals=tals)
        tracemalloc.start()
        try:
            recording = open_recording(path)
            assert sum(len(block.samples) for block in recording.blocks()) == seconds * 64
            assert recording.annotations == []
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(4000) < 1.1 * peak_bytes(1000)
