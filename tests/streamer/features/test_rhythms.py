import numpy as np
import pytest
from scipy import signal

from streamer.features.rhythms import RHYTHMS, measure_rhythms
from tests.signals import in_lanes

TIMES_S = np.arange(640) / 128
HZ = np.arange(321) / 5


def measured(*channels):
    lanes = in_lanes(channels)
    out = np.empty((len(RHYTHMS), 8 * len(lanes)), np.float32)
    measure_rhythms(lanes, out)
    return dict(zip(RHYTHMS, out[:, : len(channels)], strict=True))


def wave(hz):
    return np.sin(2 * np.pi * hz * TIMES_S)


@pytest.fixture
def noise():
    """Eleven channels, so that the second block of eight is not full."""
    return np.random.default_rng(0).normal(0, 20, (11, 640))


def test_peak_power_is_scipys(noise):
    _, density = signal.periodogram(noise, 128, "hann", detrend=False)
    whitened = signal.convolve(density * 0.2 * HZ, np.ones((1, 3)), "same")
    expected = np.log(whitened[:, 20:40].max(axis=1))
    np.testing.assert_allclose(measured(*noise)["peak_power_from_4_hz"], expected, atol=2e-3)


def test_coupling_is_the_correlation_of_an_envelope_with_a_slow_wave(noise):
    def analytic(centre_hz):
        bell = np.exp(-0.5 * (np.log(np.maximum(HZ, 0.1) / centre_hz) / 0.33) ** 2) * (HZ < 32)
        return signal.hilbert(np.fft.irfft(np.fft.rfft(noise) * bell))[:, ::4][:, 6:-6]

    slow, size = analytic(2), abs(analytic(16))
    size -= size.mean(axis=1, keepdims=True)
    expected = abs(np.vecdot(size, slow)) / np.linalg.norm(size, axis=1)
    expected /= np.linalg.norm(slow, axis=1)
    np.testing.assert_allclose(measured(*noise)["coupling_2_to_16_hz"], expected, atol=1e-3)


def test_a_steady_rhythm_stands_out_at_its_frequency(noise):
    found = measured(noise[0] + 60 * wave(5.4), noise[0])
    assert np.exp(found["peak_frequency"][0]) == pytest.approx(5.4, abs=0.1)
    assert found["peak_prominence_from_4_hz"][0] > found["peak_prominence_from_4_hz"][1] + 0.5
    assert found["peak_share"][0] > 3 * found["peak_share"][1]


def test_bursts_couple_only_with_the_wave_that_they_ride_on():
    riding, apart = (80 * wave(2) + 20 * (1 + wave(hz)) * wave(16) for hz in (2, 1.2))
    on, off = measured(riding, apart)["coupling_2_to_16_hz"]
    assert on > 0.65 and off < 0.15


def test_a_dead_channel_gives_finite_measures_and_leaves_its_neighbour_alone(noise):
    beside_dead, alone = measured(np.zeros(640), noise[0]), measured(noise[0])
    assert np.isfinite(list(beside_dead.values())).all()
    assert [value[1] for value in beside_dead.values()] == [value[0] for value in alone.values()]
