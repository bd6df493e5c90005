"""Montages and filters of the review, against the electrodes' known voltages."""

import base64

import numpy as np
import pytest
from scipy import signal

from replay.simulated.scalp import ELECTRODES
from service.web.montages import reading_montages
from service.web.pages import Filters, eeg_page
from streamer.channels.chains import LONGITUDINAL
from streamer.errors import InputError
from tests.recording_bed import LABELS, RecordingBed, signal_uv

SITES = [name.upper() for name in ELECTRODES]
_RANDOM = np.random.default_rng(0)
VOLTS = {name: _RANDOM.normal(0, 50, 40) for name in (*SITES, "FT9", "FT10", "REF", "A1", "A2")}
BANANA = list(LONGITUDINAL)
LINKED = [*BANANA, ("P7", "T7"), ("T7", "FT9"), ("FT9", "FT10"), ("FT10", "T8"), ("T8", "P8")]
OFF = Filters(0, 0)


def recorded(pairs):
    labels = tuple(f"EEG {first}-{second}" for first, second in pairs)
    return labels, np.array([VOLTS[first] - VOLTS[second] for first, second in pairs], np.float32)


@pytest.mark.parametrize(
    ("pairs", "rows"),
    [
        ([(site, "REF") for site in reversed(SITES)], (18, 18, 19)),
        ([(site, "CZ") for site in SITES if site != "CZ"], (18, 18, 19)),
        (LINKED, (18, 12, 18)),
        (BANANA, (18, 10, 0)),
        ([(s, "A1" if s[-1] in "137" else "A2") for s in SITES], (18, 13, 0)),
    ],
    ids=["referential", "against Cz", "linked chains", "double banana", "each side's ear"],
)
def test_every_derivation_is_the_difference_that_it_names(pairs, rows):
    labels, samples = recorded(pairs)
    montages = reading_montages(labels)
    for name, count in zip(("longitudinal", "transverse", "average"), rows, strict=True):
        if not count:
            assert name not in montages
            continue
        ends = [row.name.split("-") for row in montages[name].rows]
        volts = VOLTS | {"avg": np.mean([VOLTS[first] for first, _ in ends], axis=0)}
        assert len(ends) == count
        assert bool(montages[name].note) == (count < 18 + (name == "average"))
        expected = [volts[first] - volts[second] for first, second in ends]
        np.testing.assert_allclose(montages[name].apply(samples), expected, atol=1e-3)


def test_a_sparse_recording_is_not_hidden_behind_a_few_derivations():
    labels = ("Fp1-O1", "F7-O1", "F8-O2", "F8-F7", "F8-O1", "F7-O2", "Fp1-F7")
    assert "longitudinal" not in reading_montages(labels)


def test_unlabelled_channels_have_an_average_that_leaves_out_the_heart_and_what_is_missing():
    montages = reading_montages(("CH1", "CH2", "CH3", "CH4", "-", "ECG", "Trigger"))
    assert list(montages) == ["average", "recorded"]
    assert [row.side for row in montages["recorded"].rows] == ["middle"] * 4 + ["other"] * 2
    samples = np.array([[1], [2], [6], [np.nan], [9], [500], [7]], np.float32)
    np.testing.assert_equal(montages["average"].apply(samples)[:, 0], [-2, -1, 3, np.nan, 500])


def test_the_filters_are_those_of_an_analogue_machine():
    time_s = np.arange(12 * 500) / 500
    waves = sum(np.sin(2 * np.pi * hz * time_s) for hz in (0.3, 1, 10, 35)) * 50
    low, high = signal.butter(1, 2 * np.pi, "high", True), signal.butter(2, 70 * np.pi, "low", True)
    system = np.polymul(low[0], high[0]), np.polymul(low[1], high[1])
    filtered = Filters(1, 35).apply((waves[None] + 30_000).astype(np.float32), 500)[0]
    np.testing.assert_allclose(
        filtered[600:], signal.lsim(system, waves, time_s)[1][600:], atol=1.5
    )

    hum = 100 * np.sin(2 * np.pi * 50 * time_s, dtype=np.float32)[None]
    assert np.abs(Filters(0, 0, (50, 60)).apply(hum, 500)[0, 500:]).max() < 1
    assert np.abs(Filters(0, 0, (60,)).apply(hum, 500)[0, 500:]).max() > 95


def test_a_missing_value_stays_missing_and_sets_no_filter_ringing():
    level = np.full((2, 1000), 20_000, np.float32)
    level[0, 400:450] = level[1] = np.nan
    filtered = Filters(1, 35, (50,)).apply(level, 250)
    np.testing.assert_allclose(filtered, level - 20_000, atol=0.01)


def traces(piece):
    values = np.frombuffer(base64.b64decode(piece["microvolts"]), "<f4")
    return values.reshape(len(piece["rows"]), -1)


def test_a_page_has_the_recorded_samples_at_their_times_and_parts_at_a_gap(tmp_path):
    with RecordingBed(tmp_path) as bed:
        bed.play(10)
        bed.feed.skip(3)
        bed.open(("a", "b", "c"))
        bed.play(10)
        start = bed.stay.span()[0]
        before, after = eeg_page(bed.stay, start + 3.999, start + 18, "longitudinal", OFF)["pieces"]
    assert (before["start"] - start, after["start"] - start) == pytest.approx((4, 13), abs=1e-3)
    assert (before["montage"], after["montage"]) == ("longitudinal", "recorded")
    sent = signal_uv(4 * 128, 10 * 128)
    expected = sent[:, LABELS.index("Fp1")] - sent[:, LABELS.index("F7")]
    np.testing.assert_allclose(traces(before)[0], expected - expected.mean(), atol=0.02)


def test_a_long_page_is_thinned_without_losing_a_spike_and_a_vast_one_is_refused(
    tmp_path, monkeypatch
):
    with RecordingBed(tmp_path, rate_hz=1000) as bed:
        samples = signal_uv(0, 30_000)
        samples[20_001, 0] += 900
        for second in np.split(samples, 30):
            bed.push(second)
        bed.write()
        start, stop = bed.stay.span()
        (piece,) = eeg_page(bed.stay, start, stop, "recorded", OFF)["pieces"]
        monkeypatch.setattr("service.web.pages.MOST_VALUES", 200_000)
        with pytest.raises(InputError, match="too much EEG"):
            eeg_page(bed.stay, start, stop, "recorded", OFF)
    first = traces(piece)[0]
    assert len(first) <= 6000
    assert first.max() > 850
    assert first.argmax() * piece["step_s"] == pytest.approx(20, abs=0.01)
