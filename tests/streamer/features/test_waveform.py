import numpy as np
import pytest
from scipy import stats

from streamer.features.waveform import DESCRIPTORS, describe
from tests.signals import in_lanes

RANDOM = np.random.default_rng(0)
# Eleven channels, so that the second block of eight is not full, from faint to huge.
EEG = RANDOM.normal(size=(11, 640)) ** 3 + np.sin(np.arange(640) / 3)
EEG *= np.logspace(-1, 4, 11)[:, None]
POWER = np.exp(RANDOM.uniform(0, 25, (39, 16))).astype(np.float32)
TAPS = {"wide": [1], "fast": [-1, 0, 1], "middle": np.array([-1, -2, -2, -1, 0, 1, 2, 2, 1]) / 6}


@pytest.fixture(scope="module")
def found():
    out = np.empty((len(DESCRIPTORS), 16), np.float32)
    describe(in_lanes(EEG), POWER, out)
    return dict(zip(DESCRIPTORS, out[:, : len(EEG)], strict=True))


@pytest.mark.parametrize("view", TAPS)
def test_each_view_is_described_as_numpy_would(found, view):
    for channel, samples in enumerate(EEG):
        x = np.correlate(samples, TAPS[view])
        x = np.pad(x, (0, 640 - len(x)))
        sizes = abs(x).reshape(10, -1).mean(axis=1)
        levels, variance = np.log(sizes + 0.01), np.mean(x**2) + 1e-3
        slow = (abs(x) if view == "fast" else x).reshape(-1, 2).sum(axis=1)
        slow = (np.convolve(slow, np.ones(3), "valid") if view == "fast" else slow)[:316]
        lags = np.correlate(slow - slow.mean(), slow - slow.mean(), "full")[315:365]
        lags /= lags[0] + 1e-3
        lowest = np.minimum.accumulate(lags)
        expected = {
            "level": np.median(levels),
            "floor": np.log((sizes[1:] + sizes[:-1]).min() / 2 + 0.01),
            "unevenness": levels.std(),
            "growth": levels[6:].mean() - levels[:4].mean(),
            "kurtosis": np.log(np.mean(x**4) / variance**2 + 0.01),
            "skew": abs(np.mean(x**3)) / variance**1.5,
            "swing": (lags - lowest).max() / 2,
            "repeat": lags[lowest < 0].max(initial=0),
        }
        measured = {name: found[f"{view}_{name}"][channel] for name in expected}
        assert measured == pytest.approx(expected, abs=1e-5)


def test_the_spectrum_is_described_as_scipy_would(found):
    power = POWER[:25, : len(EEG)] + 1.0
    whitened = power * np.arange(1, 26)[:, None]
    np.testing.assert_allclose(found["entropy"], stats.entropy(power), atol=1e-5)
    np.testing.assert_allclose(found["whitened_entropy"], stats.entropy(whitened), atol=1e-5)
    alpha_peak = whitened[7:12].max(axis=0) / whitened.sum(axis=0)
    np.testing.assert_allclose(found["alpha_peak"], alpha_peak, atol=1e-5)
