"""Numbers that describe the size, spectrum, shape and rhythm of each channel in a window."""

import math
from typing import Any

import numpy as np

from streamer.arrays import F32
from streamer.features.quality import POWER_TO_UV2
from streamer.kernels.compile import kernel, step
from streamer.kernels.lanes import constant, load, spread, store

_EDGES_HZ = (1, 3, 5, 8, 13, 19, 27, 39)
# The signal itself; its slope, which stresses fast activity; and a band around 13 Hz between them.
_VIEWS = ("wide", "fast", "middle")
_OF_EACH_VIEW = {
    "level": "size",
    "floor": "size",
    "unevenness": "steadiness",
    "growth": "steadiness",
    "kurtosis": "sharpness",
    "skew": "sharpness",
    "swing": "rhythm",
    "repeat": "rhythm",
}
DESCRIPTORS: dict[str, str] = {
    **{f"power_from_{low}_hz": "band_power" for low in _EDGES_HZ[:-1]},
    **dict.fromkeys(("entropy", "whitened_entropy", "centre"), "spectral_shape"),
    **dict.fromkeys(("slow_peak", "alpha_peak", "beta_peak"), "spectral_shape"),
    **{f"{view}_{name}": family for view in _VIEWS for name, family in _OF_EACH_VIEW.items()},
}
"""Each descriptor's name and family, in the order of ``describe``'s columns."""

_SPECTRAL = len(_EDGES_HZ) + 5
_PER_VIEW = len(_OF_EACH_VIEW)
_ZERO: Any = np.float32(0.0)  # A sum that starts here stays float32, and fills twice the lanes.
_LOG_HZ = np.log(np.arange(1, 26))
_LONGEST_LAG = 50  # At 64 Hz: rhythms from 1.3 Hz up.


@step
def _log(value: float) -> float:
    return math.log(np.float32(value + 0.01))


@step
def _spectrum(power: F32, out: F32) -> None:
    """``power`` is one channel's, by hertz from 1 Hz. Shape uses what even 64 Hz sampling keeps."""
    bands = len(_EDGES_HZ) - 1
    for band in range(bands):
        out[band] = _log(power[_EDGES_HZ[band] - 1 : _EDGES_HZ[band + 1] - 1].sum() * POWER_TO_UV2)
    total = whitened_total = 0.0
    for hz in range(1, 26):
        total += power[hz - 1] + 1.0
        whitened_total += (power[hz - 1] + 1.0) * hz
    out[bands:_SPECTRAL], log_ratio = 0.0, math.log(total / whitened_total)
    for hz in range(1, 26):
        share, whitened = (power[hz - 1] + 1.0) / total, (power[hz - 1] + 1.0) * hz / whitened_total
        log_share = math.log(np.float32(share))
        out[bands] -= share * log_share
        out[bands + 1] -= whitened * (log_share + _LOG_HZ[hz - 1] + log_ratio)
        out[bands + 2] += whitened * _LOG_HZ[hz - 1]
        peak = bands + 3 + (hz >= 8) + (hz >= 13)
        if hz > 1:
            out[peak] = max(out[peak], whitened)


@step
def _course(x: F32, levels: F32, out: F32) -> None:
    """How the mean size runs over ten half seconds, and how peaked and lopsided the values are."""
    length = len(x) // 10
    second = third = fourth = _ZERO
    for t in range(len(x)):
        square = x[t] * x[t]
        second += square
        third += square * x[t]
        fourth += square * square
    floor, before = math.inf, 0.0
    for part in range(10):
        piece, size = x[part * length : (part + 1) * length], _ZERO
        for t in range(length):
            size += abs(piece[t])
        levels[part] = _log(size / length)
        if part:
            floor = min(floor, (size + before) / (2 * length))
        before = size
    variance = second / len(x) + 1e-3
    out[1] = _log(floor)
    out[2] = levels.std()
    out[3] = levels[6:].mean() - levels[:4].mean()
    out[4] = _log(fourth / len(x) / variance**2)
    out[5] = abs(third) / len(x) / (variance * math.sqrt(variance))
    for i in range(1, 10):
        for j in range(i, 0, -1):
            levels[j - 1], levels[j] = min(levels[j - 1], levels[j]), max(levels[j - 1], levels[j])
    out[0] = (levels[4] + levels[5]) / 2


@step
def _autocorrelate(x: F32, length: int, out: F32) -> None:
    """The first 56 lags of ``x[:length]``, which 56 zeros must follow. Here a lane is a lag."""
    a = b = c = d = e = f = g = constant(0.0)
    for t in range(length):
        value = spread(x, t)
        a, b = a + value * load(x, t), b + value * load(x, t + 8)
        c, d = c + value * load(x, t + 16), d + value * load(x, t + 24)
        e, f = e + value * load(x, t + 32), f + value * load(x, t + 40)
        g = g + value * load(x, t + 48)
    for part, sums in enumerate((a, b, c, d, e, f, g)):
        store(out, 8 * part, sums)


@step
def _rhythm(padded: F32, lags: F32, out: F32) -> None:
    """The largest climb of the autocorrelation, and its top after it has gone negative."""
    x = padded[: -len(lags)]
    mean = _sum(x) / np.float32(len(x))
    for t in range(len(x)):
        x[t] -= mean
    _autocorrelate(padded, len(x), lags)
    lowest, swing, repeat = 1.0, 0.0, 0.0
    for lag in range(_LONGEST_LAG):
        value = lags[lag] / (lags[0] + 1e-3)
        lowest = min(lowest, value)
        swing = max(swing, (value - lowest) / 2)
        if lowest < 0:
            repeat = max(repeat, value)
    out[6], out[7] = swing, repeat


@step
def _sum(x: F32) -> Any:
    total = _ZERO
    for t in range(len(x)):
        total += x[t]
    return total


@kernel
def describe(eeg: F32, power: F32, out: F32) -> None:
    """Fill ``out`` (channels, descriptors) from a ``Window``'s ``eeg`` and ``power``."""
    samples = eeg.shape[1]
    fast, middle = np.zeros(samples, np.float32), np.zeros(samples, np.float32)
    levels, lags = np.zeros(10, np.float32), np.zeros(56, np.float32)
    padded = np.zeros(samples // 2 - 4 + len(lags), np.float32)
    halved, sizes = padded[: -len(lags)], np.zeros(samples // 2, np.float32)
    for c in range(len(eeg)):
        x = eeg[c]
        for t in range(samples - 2):
            fast[t] = x[t + 2] - x[t]
        for t in range(samples - 8):
            outer, inner = x[t + 8] - x[t] + x[t + 5] - x[t + 3], x[t + 7] + x[t + 6]
            middle[t] = (outer + np.float32(2) * (inner - x[t + 1] - x[t + 2])) / np.float32(6)
        _spectrum(power[:, c], out[c])
        for view, signal in enumerate((x, fast, middle)):
            row = out[c, _SPECTRAL + view * _PER_VIEW :]
            _course(signal, levels, row)
            if view == 1:
                # What repeats in fast activity is its envelope: trains of spikes, or chewing.
                for t in range(len(halved) + 2):
                    sizes[t] = abs(signal[2 * t]) + abs(signal[2 * t + 1])
                for t in range(len(halved)):
                    halved[t] = sizes[t] + sizes[t + 1] + sizes[t + 2]
            else:
                for t in range(len(halved)):
                    halved[t] = signal[2 * t] + signal[2 * t + 1]
            _rhythm(padded, lags, row)
