import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from ictalert import band_coherence, mean_phase_coherence
from streamer.channels.montage import build_montage
from streamer.features import filter_design
from streamer.features.extractor import FeatureExtractor, RingBuffer
from streamer.features.pairs import AGGARWAL_ELECTRODE_PAIRS, WIJAYANTO_PAIRS
from streamer.features.seconds import SecondCutter
from streamer.features.selection import EnergySelection
from streamer.kernels.conditioning import filter_sections

BIPOLAR = ["FP1-F7", "F7-T7", "T7-P7", "P7-O1"]


def windows(samples, rate, labels=BIPOLAR):
    return list(FeatureExtractor(build_montage(labels), len(labels), rate).push(samples))


def tones(rate, *frequencies_hz):
    return 50 * np.sin(2 * np.pi * np.arange(round(12 * rate))[:, None] / rate * frequencies_hz)


def test_the_ring_holds_the_latest_five_seconds_and_spares_earlier_windows():
    samples = np.random.default_rng(0).normal(size=(2, 13 * 128, 8)).astype(np.float32)
    ring = RingBuffer(2)
    found = [ring.push(second) for second in np.split(samples, 13, axis=1)]
    for end in range(5, 14):
        np.testing.assert_array_equal(found[end - 1], samples[:, (end - 5) * 128 : end * 128])


@given(st.floats(64, 300), st.lists(st.integers(0, 400), max_size=12))
def test_each_sample_falls_in_the_second_of_its_time(rate, sizes):
    cutter, count, seconds = SecondCutter(1, rate), 0, 0
    for size in sizes:
        for second in cutter.push(np.arange(count, count + size)[:, None]):
            seconds += 1
            edges = [math.ceil(t * rate - 1e-7) for t in (seconds - 1, seconds)]
            assert (second.end_s, second.raw[:, 0].tolist()) == (seconds, list(range(*edges)))
        count += size
    assert seconds == math.floor((count + 1e-7) / rate)


def test_the_filters_are_scipys_and_keep_their_state():
    noise = np.random.default_rng(0).normal(size=(900, 16))
    expected = noise
    for b, a in (
        signal.iirnotch(50, 50 / 3, fs=128),
        signal.iirnotch(60, 60 / 3, fs=128),
        signal.butter(2, 0.5, "highpass", fs=128),
        signal.butter(4, 40, fs=128),
    ):
        expected = signal.lfilter(b, a, expected, axis=0)
    sections = filter_design.sections()
    state = np.zeros((len(sections), 2, 16))
    for chunk in np.split(noise, [1, 2, 300]):
        filter_sections(chunk, sections, 2, state, np.empty((6, 16)))
    np.testing.assert_allclose(noise, expected, atol=1e-9)


@pytest.mark.parametrize("rate", [64, 95, 128, 173.61, 250, 256, 1000, 4096])
def test_a_rhythm_keeps_its_size_and_frequency_at_any_rate(rate):
    last = windows(tones(rate, 3, 10, 20, 24) + 1e5, rate)[-1]
    np.testing.assert_allclose(last.energy, 50**2 / 2, rtol=0.03)
    spectrum = np.abs(np.fft.rfft(last.eeg)) ** 2
    assert (spectrum[range(4), [15, 50, 100, 120]] > 0.999 * spectrum.sum(axis=1)).all()


@pytest.mark.parametrize("rate", [250, 256, 1000])
def test_mains_and_what_would_alias_are_removed(rate):
    assert windows(tones(rate, 50, 60, 100, 120), rate)[-1].energy.max() < 0.01


def test_sliding_features_equal_those_of_each_window_alone():
    noise = np.random.default_rng(0).normal(0, 20, (256 * 12, 4))
    found = windows(noise + noise[:, :1], 256)
    assert [window.end_s for window in found] == list(range(5, 13))
    for window in found:
        alone = list(band_coherence(window.eeg, 128).values())
        np.testing.assert_allclose(window.coherence, alone, atol=1e-5)
        np.testing.assert_allclose(window.mpc, mean_phase_coherence(window.eeg), atol=1e-5)


def test_a_wild_channel_stays_out_of_the_common_average():
    samples = tones(256, *range(3, 11))
    samples[:, 0] *= 1000
    last = windows(samples, 256, [f"Ch{n}" for n in range(1, 9)])[-1]
    assert last.energy[1:].max() < 50**2


def selected(selection, energy, seconds=60, bad=()):
    good = ~np.isin(np.arange(len(energy)), bad)
    for _ in range(seconds):
        chosen = selection.push(np.array(energy, float), good)
    return np.flatnonzero(chosen).tolist()


def test_selection_takes_the_channels_above_the_mean_and_at_least_four():
    assert selected(EnergySelection(10), [9] * 5 + [1] * 5) == [0, 1, 2, 3, 4]
    assert selected(EnergySelection(10), [1, 2, 3, 4, 900, 1, 1, 1, 1, 1]) == [1, 2, 3, 4]


def test_selection_does_not_flicker_at_the_mean():
    selection, just_under = EnergySelection(10), [9] * 4 + [4.2] + [1] * 5
    assert 4 not in selected(selection, just_under)
    assert 4 in selected(selection, [9] * 5 + [1] * 5)
    assert 4 in selected(selection, just_under)


def test_a_bad_channel_is_neither_selected_nor_remembered():
    selection = EnergySelection(10)
    assert selected(selection, [9] * 5 + [1] * 4 + [1e6], bad=[9]) == [0, 1, 2, 3, 4]
    assert selected(selection, [9] * 5 + [1] * 5, seconds=1) == [0, 1, 2, 3, 4]


def test_the_papers_pairs_are_all_there():
    assert [len(set(pairs)) for pairs in WIJAYANTO_PAIRS.values()] == [8, 12, 12, 4, 4]
    pairs = set(map(frozenset, AGGARWAL_ELECTRODE_PAIRS))
    named = [{"O2", "P8"}, {"O2", "P4"}, {"F8", "T8"}, {"C3", "P3"}]
    assert len(pairs) == 24
    assert all(frozenset(pair) in pairs for pair in named)
