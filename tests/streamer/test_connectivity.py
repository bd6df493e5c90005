from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import signal

from ictalert import InputError, band_coherence, mean_phase_coherence
from streamer.bands import BANDS
from tests.signals import recorded

CLIPS = [
    "seizures/chb01/chb01_03_t02986.edf",
    "seizures/PN00/PN00-1_t01143.edf",
    "background/ds002/ds002_alzheimer.edf",
    "background/gb02/gb02_control.edf",
]


def scipy_mpc(signals):
    phase = np.angle(signal.hilbert(np.asarray(signals, np.float64)))
    return np.abs(np.exp(1j * (phase[:, None] - phase[None])).mean(axis=-1))


def scipy_coherence(signals, rate, low, high, power=1.0):
    x = np.asarray(signals, np.float64)
    hz, values = signal.coherence(x[:, None], x[None], rate, "hamming", nperseg=round(rate))
    return (values[..., (low <= hz) & (hz < high)] ** power).mean(axis=-1)


def related_noise(channels, samples):
    noise = np.random.default_rng(samples).normal(size=(channels, samples))
    return noise + noise[0]


@pytest.mark.parametrize("clip", CLIPS)
def test_both_measures_agree_with_scipy_on_real_eeg(eeg, clip):
    _, rate, samples = recorded(eeg / clip)
    window = samples[round(20 * rate) : round(25 * rate)].T
    np.testing.assert_allclose(mean_phase_coherence(window), scipy_mpc(window), atol=1e-4)
    for band, values in band_coherence(window, rate).items():
        np.testing.assert_allclose(values, scipy_coherence(window, rate, *BANDS[band]), atol=1e-4)


@pytest.mark.parametrize(
    "shape", [(1, 2), (2, 7), (8, 640), (9, 997), (17, 1250), (33, 96), (3, 100_000)]
)
def test_mpc_takes_any_number_of_channels_and_samples(shape):
    signals = related_noise(*shape)
    np.testing.assert_allclose(mean_phase_coherence(signals), scipy_mpc(signals), atol=1e-4)


def test_mpc_is_one_for_a_fixed_lag_and_near_zero_for_unrelated_signals():
    t = np.arange(1280) / 256
    signals = [np.sin(20 * np.pi * t), np.sin(20 * np.pi * t + 2), np.sin(14 * np.pi * t)]
    mpc = mean_phase_coherence(signals)
    assert mpc[0, 1] == pytest.approx(1, abs=1e-4)
    assert mpc[0, 2] < 1e-3


@pytest.mark.parametrize("rate", [64, 95, 173.61, 1000])
@pytest.mark.parametrize("squared", [True, False])
def test_coherence_takes_any_rate_and_can_be_unsquared(rate, squared):
    signals = related_noise(11, round(5.3 * rate)) + 5000
    found = band_coherence(signals, rate, {"alpha": (8, 13)}, squared=squared)["alpha"]
    expected = scipy_coherence(signals, rate, 8, 13, 1.0 if squared else 0.5)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_size_of_a_channel_changes_nothing():
    signals = related_noise(12, 1280)
    scaled = signals * np.logspace(-20, 20, 12)[:, None]
    np.testing.assert_allclose(mean_phase_coherence(scaled), scipy_mpc(signals), atol=1e-4)
    expected = scipy_coherence(signals, 256, 4, 8)
    np.testing.assert_allclose(band_coherence(scaled, 256)["theta"], expected, atol=1e-4)


def test_a_channel_of_zeros_is_tied_to_no_other():
    signals = related_noise(12, 1280)
    signals[1] = 0
    for values in (mean_phase_coherence(signals), band_coherence(signals, 256)["full"]):
        assert values[1].tolist() == [0, 1] + [0] * 10


def test_threads_do_not_share_working_memory():
    windows = np.random.default_rng(0).normal(size=(32, 23, 1280))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(mean_phase_coherence, windows))
    np.testing.assert_array_equal(found, [mean_phase_coherence(window) for window in windows])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mean_phase_coherence(np.zeros(100)), "shaped"),
        (lambda: mean_phase_coherence([[1, 2], [3]]), "shaped"),
        (lambda: mean_phase_coherence(np.zeros((5000, 4))), "transposing"),
        (lambda: mean_phase_coherence(np.full((2, 64), np.nan)), "NaN"),
        (lambda: band_coherence(np.full((2, 640), np.inf), 128), "NaN"),
        (lambda: band_coherence(np.ones((2, 150)), 128), "two segments"),
        (lambda: band_coherence(np.ones((2, 640)), 0), "0 Hz"),
        (lambda: band_coherence(np.ones((2, 640)), 128, {"high": (70, 90)}), "'high'"),
        (lambda: band_coherence(np.ones((2, 640)), 128, (8, 13)), "by name"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
