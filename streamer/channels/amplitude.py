"""How large a signal is, leaving aside offset, drift, mains and whatever all channels share."""

import numpy as np

from streamer.arrays import F64

SEGMENT_S = 0.5
_BAND_HZ = (4.0, 30.0)


def band_amplitude(samples: F64, rate_hz: float) -> F64:
    """RMS at 4-30 Hz of (samples, channels), as (segments, channels); 0 if flat or missing.

    The median across channels is taken away first, so the reference makes no difference.
    """
    length = round(SEGMENT_S * rate_hz)
    count = len(samples) // length
    segments = _bridge_missing(samples[: count * length]).reshape(count, length, samples.shape[1])
    size = np.abs(segments).max(axis=1)
    ramp = np.linspace(-1, 1, length)[:, None]
    segments = segments - segments.mean(axis=1, keepdims=True)
    segments -= ramp * (ramp * segments).sum(axis=1, keepdims=True) / (ramp**2).sum()
    if samples.shape[1] > 1:
        segments -= np.median(segments, axis=2, keepdims=True)
    taper = np.hanning(length)[:, None]
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz)
    in_band = (frequencies_hz >= _BAND_HZ[0] - 0.5) & (frequencies_hz <= _BAND_HZ[1] + 0.5)
    power = np.abs(np.fft.rfft(segments * taper, axis=1)[:, in_band]) ** 2
    rms: F64 = np.sqrt(2 * power.sum(axis=1) / (length * (taper**2).sum()))
    # What is left of a constant is rounding error in proportion to its size.
    rms[rms <= 1e-10 * size.max(axis=1, keepdims=True, initial=0)] = 0
    return rms


def _bridge_missing(samples: F64) -> F64:
    # Values this large are corrupt, and their squares would overflow.
    present = np.abs(samples) < 1e30
    bridged = np.where(present, samples, 0.0)
    rows = np.arange(len(samples))
    for column in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0)):
        known = present[:, column]
        bridged[:, column] = np.interp(rows, rows[known], samples[known, column])
    return bridged
