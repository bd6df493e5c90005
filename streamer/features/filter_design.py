"""Filter coefficients. They are worked out here because importing scipy.signal takes a second."""

import math
from functools import lru_cache

import numpy as np

from streamer.arrays import F64
from streamer.features.timing import RATE_HZ

LOW_HZ = 0.5
HIGH_HZ = 40.0
MAINS_HZ = (50.0, 60.0)
_NOTCH_WIDTH_HZ = 3.0


def _butterworth(corner_hz: float, order: int, high_pass: bool) -> list[list[float]]:
    k = math.tan(math.pi * corner_hz / RATE_HZ)
    numerator = (1.0, -2.0, 1.0) if high_pass else (k * k, 2 * k * k, k * k)
    sections = []
    for pole in range(order // 2):
        damping = 2 * k * math.sin(math.pi * (2 * pole + 1) / (2 * order))
        terms = (*numerator, 2 * (k * k - 1), 1 - damping + k * k)
        sections.append([term / (1 + damping + k * k) for term in terms])
    return sections


def _notch(centre_hz: float) -> list[float]:
    gain = 1 / (1 + math.tan(math.pi * _NOTCH_WIDTH_HZ / RATE_HZ))
    middle = -2 * gain * math.cos(2 * math.pi * centre_hz / RATE_HZ)
    return [gain, middle, gain, middle, 2 * gain - 1]


def sections() -> F64:
    """Rows of b0 b1 b2 a1 a2 at ``RATE_HZ``: both mains notches, then the band-pass.

    Both notches lie above the band, so always having both costs nothing and needs no setting.
    """
    band = _butterworth(LOW_HZ, 2, high_pass=True) + _butterworth(HIGH_HZ, 4, high_pass=False)
    return np.array([*map(_notch, MAINS_HZ), *band])


@lru_cache(maxsize=8)
def resampling_taps(rate_hz: float) -> F64:
    """A Kaiser-windowed sinc for each fraction of an input sample: (fractions, taps), oldest first.

    It cuts off at half the lower of the two rates, which is how the band's upper edge follows a
    slow amplifier down. The delay is half the taps: 60 ms, or 12 samples at rates under 128 Hz.
    """
    half = math.ceil(0.06 * rate_hz) if rate_hz >= RATE_HZ else 12
    fractions = math.ceil(65536 / rate_hz)
    distance = np.arange(1 - half, half + 1) - np.arange(fractions)[:, None] / fractions
    window = np.i0(7.0 * np.sqrt(1 - (distance / half) ** 2))
    taps: F64 = np.sinc(distance * min(1.0, RATE_HZ / rate_hz)) * window
    taps /= taps.sum(axis=1, keepdims=True)
    return taps
