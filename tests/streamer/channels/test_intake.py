import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.channels.intake import Intake
from streamer.errors import InputError
from streamer.header import SignalHeader
from tests.amplifiers import eeg_like

RATE = 128
CAP = ("Fp1", "F7", "T7", "P7", "O1", "Cz")


def take(samples, labels=None, unit="", types=None, cuts=(), channels=()):
    """The intake, what it passed on, and its notes."""
    count = samples.shape[1]
    units = (unit,) * count if isinstance(unit, str) else unit
    header = SignalHeader("test", RATE, labels or ("",) * count, units, types or ("",) * count)
    notes = []
    intake = Intake(header, channels=channels, exclude=(), unit=None, on_note=notes.append)
    blocks = [block for chunk in np.split(samples, cuts) for block in intake.push(chunk)]
    return intake, np.concatenate([*blocks, *intake.flush()]), notes


def test_unlabelled_channels_are_screened_by_their_values():
    signal = eeg_like(4, RATE, 5)
    count = np.arange(len(signal))
    others = {
        "counter": count % 128,
        "trigger": (count % 100 < 5) * 8,
        "twin of another channel": -signal[:, 1],
        "too small for EEG": 1 + signal[:, 0][::-1] / 2000,
        "unlabelled and constant": count * 0,
    }
    samples = np.column_stack((signal, *others.values()))
    intake, _, _ = take(samples)
    assert intake.screened_out == dict(enumerate(others, start=5))
    assert intake.labels == ("CH1", "CH2", "CH3", "CH4", "CH5", *"-----")
    assert take(samples, channels=["CH1", "CH2", "CH10"])[0].screened_out == {}


@pytest.mark.parametrize("labels", [CAP, None, ("A1", "A2", "A3", "A4", "A5", "A6")])
def test_an_electrode_that_is_constant_because_it_is_the_reference_stays(labels):
    signal = eeg_like(4, RATE, 6)
    assert take(signal - signal[:, 2:3], labels)[0].screened_out == {}


def test_named_electrodes_that_start_flat_stay():
    signal = eeg_like(4, RATE, 6)
    signal[:, 2:] = 187_500
    intake, passed, _ = take(signal, CAP)
    assert intake.screened_out == {}
    assert np.array_equal(passed, signal)


def test_declared_types_and_units_screen_channels_unless_they_would_leave_none():
    signal = eeg_like(4, RATE, 5)
    labels = ("a", "b", "c", "d", "e")
    intake, _, _ = take(signal, labels, ("uV", "uV", "", "uV", "g"), ("EEG", "", "eeg", "stim", ""))
    assert intake.screened_out == {3: "typed stim", 4: "measured in g"}
    assert take(signal, labels, types=("misc",) * 5)[0].screened_out == {}


@pytest.mark.parametrize("idle", [0.0, 0.0042, np.nan])
def test_the_unit_is_not_guessed_while_the_signal_is_flat_and_time_goes_on(idle):
    signal = eeg_like(70, RATE, 6)
    volts = signal / 1e6
    volts[: 61 * RATE] = idle
    intake, passed, notes = take(volts)
    assert not np.nan_to_num(passed[: 61 * RATE]).any()
    assert np.isnan(passed[0]).all() == np.isnan(idle)
    assert passed[62 * RATE :] == pytest.approx(signal[62 * RATE :])
    assert intake.screened_out == {}
    assert len(notes) == 1


def test_an_unclear_unit_is_waited_for_and_in_the_end_asked_for():
    signal = eeg_like(40, RATE, 6)
    signal[: 20 * RATE] *= 1000
    assert np.array_equal(take(signal)[1][20 * RATE :], signal[20 * RATE :])
    with pytest.raises(InputError, match=r"Set input\.unit"):
        take(eeg_like(40, RATE, 6) * 1000)
    intake, _, _ = take(signal[: 10 * RATE])
    with pytest.raises(InputError, match=r"Set input\.unit"):
        intake.require_unit()


def test_a_unit_inferred_from_loose_electrodes_is_undone_once_they_are_attached():
    signal = eeg_like(30, RATE, 6)
    signal[: 6 * RATE] *= 1000
    _, passed, notes = take(signal / 1e6, CAP, "V")
    assert passed[16 * RATE :] == pytest.approx(signal[16 * RATE :])
    assert "no longer fit" in notes[-1]


def test_a_wrong_unit_hidden_by_a_large_seizure_is_found_after_it():
    signal = eeg_like(12, RATE, 6)
    signal[: 6 * RATE] *= 15
    assert take(signal / 1e3, CAP, "uV")[1][8 * RATE :] == pytest.approx(signal[8 * RATE :])


@settings(max_examples=25)
@given(st.lists(st.integers(0, 20 * RATE), max_size=30), st.sampled_from(["", "uV", "V"]))
def test_any_chunking_gives_the_same_samples_and_notes(cuts, unit):
    volts = eeg_like(20, RATE, 6) / 1e6
    volts[:300] = 0
    volts[300:700] *= 1000
    volts[900:920] = np.nan
    _, whole, notes = take(volts, unit=unit)
    _, ragged, ragged_notes = take(volts, unit=unit, cuts=sorted(cuts))
    assert np.array_equal(ragged, whole, equal_nan=True)
    assert ragged_notes == notes
