"""How narrow each channel's rhythms are, and how far its fast activity keeps time with slow waves.

One transform of the whole window gives bins of 0.2 Hz, in which a seizure's steady rhythm stands
out from a waxing and waning one. Spikes that ride on a slow wave show as coupling between bands.
"""

import math

import numpy as np

from streamer.arrays import F32
from streamer.features.timing import WINDOW_S, WINDOW_SAMPLES
from streamer.kernels.compile import kernel, step
from streamer.kernels.fft import transform, twiddles
from streamer.kernels.lanes import constant, gather, larger, load, root, spread, store
from streamer.kernels.phase import four_rows

_EDGES_HZ = (1.4, 4, 8, 13, 25)
_SLOW_HZ, _FAST_HZ = (2, 4), (8, 16)
RHYTHMS: dict[str, str] = {
    **{f"peak_power_from_{low}_hz": "band_power" for low in _EDGES_HZ[:-1]},
    **{f"peak_prominence_from_{low}_hz": "rhythm" for low in _EDGES_HZ[:-1]},
    "peak_frequency": "spectral_shape",
    "peak_share": "rhythm",
    **{f"coupling_{slow}_to_{fast}_hz": "coupling" for slow in _SLOW_HZ for fast in _FAST_HZ},
}
"""Each measure's name and family, in the order of ``measure_rhythms``'s columns."""

_EDGES = tuple(round(hz * WINDOW_S) for hz in _EDGES_HZ)
_BANDS, _MEASURES = len(_EDGES) - 1, len(RHYTHMS)
_AROUND = 2 * WINDOW_S  # A peak is compared with the bins within 2 Hz of it.
_BINS = 32 * WINDOW_S  # Up to 32 Hz, so a band's analytic signal has 32 samples a second.
_ENDS = 6  # The transform joins the window's ends, so 0.2 s at each is left out.
_TO_UV2 = 16 / (3 * WINDOW_SAMPLES**2)
_LONG_TURNS, _SHORT_TURNS = twiddles(WINDOW_SAMPLES), twiddles(_BINS)
_LOG_HZ = np.log(np.maximum(np.arange(_BINS) / WINDOW_S, 0.1)).astype(np.float32)
# Bell curves over the logarithm of frequency, each a little over an octave wide.
_BELLS = np.exp(-0.5 * ((_LOG_HZ - np.log([*_SLOW_HZ, *_FAST_HZ])[:, None]) / 0.33) ** 2)
_GAINS = (_BELLS.round(7) * 2 / WINDOW_SAMPLES).astype(np.float32)


@step
def _whitened(spectrum: F32, power: F32) -> None:
    """Hann-tapered power times frequency, summed over three bins, into ``power`` (bins, 8)."""
    half, quarter = constant(0.5), constant(0.25)
    power[:] = 0.0
    for k in range(1, _BINS - 1):
        at = 16 * k
        re = half * load(spectrum, at) - quarter * (
            load(spectrum, at - 16) + load(spectrum, at + 16)
        )
        im = half * load(spectrum, at + 8) - quarter * (
            load(spectrum, at - 8) + load(spectrum, at + 24)
        )
        value = ((re * re + im * im) * constant(_TO_UV2) + constant(1e-3)) * constant(k / WINDOW_S)
        for near in range(k - 1, k + 2):
            store(power, 8 * near, load(power, 8 * near) + value)


@step
def _peaks(power: F32, out: F32) -> None:
    """The first ten rows of ``out`` (measures, 8)."""
    highest = constant(0.0)
    for band in range(_BANDS):
        top = prominence = constant(0.0)
        for k in range(_EDGES[band], _EDGES[band + 1]):
            first, around, value = max(k - _AROUND, 0), constant(0.0), load(power, 8 * k)
            for near in range(first, k + _AROUND + 1):
                around = around + load(power, 8 * near)
            prominence = larger(prominence, value * constant(k + _AROUND + 1 - first) / around)
            top = larger(top, value)
        store(out, 8 * band, top)
        store(out, 8 * (_BANDS + band), prominence)
        highest = larger(highest, top)
    for row in range(2 * _BANDS):
        for lane in range(8):
            out[row, lane] = math.log(out[row, lane])
    # A mean weighted by cubes lies near the highest peak, and never jumps between two alike.
    total = weights = log_hz = constant(0.0)
    for k in range(_EDGES[0], _EDGES[-1]):
        share = load(power, 8 * k) / highest
        weight = share * share * share
        total, weights = total + share, weights + weight
        log_hz = log_hz + weight * spread(_LOG_HZ, k)
    store(out, 16 * _BANDS, log_hz / weights)
    store(out, 16 * _BANDS + 8, constant(3.0) / total)


@step
def _analytic(spectrum: F32, gains: F32, work: F32, out: F32) -> None:
    """One band's analytic signal, as its conjugate, which a forward transform gives."""
    x = work[0]
    for k in range(_BINS):
        gain = spread(gains, k)
        store(x, 16 * k, load(spectrum, 16 * k) * gain)
        store(x, 16 * k + 8, constant(0.0) - load(spectrum, 16 * k + 8) * gain)
    x, _ = transform(x, work[1], _SHORT_TURNS)
    for at in range(0, 16 * _BINS, 8):
        store(out, at, load(x, at))


@step
def _coupling(slow: F32, fast: F32, sizes: F32, out: F32) -> None:
    """The correlation of the fast band's size with the slow band's wave, at the best phase."""
    count = constant(_BINS - 2 * _ENDS)
    total = re = im = spread_of_size = slow_power = constant(0.0)
    for t in range(_ENDS, _BINS - _ENDS):
        a, b = load(fast, 16 * t), load(fast, 16 * t + 8)
        size = root(a * a + b * b)
        store(sizes, 8 * t, size)
        total = total + size
    mean = total / count
    for t in range(_ENDS, _BINS - _ENDS):
        size, a, b = load(sizes, 8 * t) - mean, load(slow, 16 * t), load(slow, 16 * t + 8)
        re, im = re + size * a, im + size * b
        spread_of_size, slow_power = spread_of_size + size * size, slow_power + a * a + b * b
    scale = root(spread_of_size) * root(slow_power) + constant(0.1)
    re, im = re / scale, im / scale
    store(out, 0, root(re * re + im * im))


@kernel
def measure_rhythms(eeg: F32, out: F32) -> None:
    """Fill ``out`` (channels, measures) from a ``Window``'s ``eeg``."""
    long, short = (
        np.empty((2, WINDOW_SAMPLES, 16), np.float32),
        np.empty((2, _BINS, 16), np.float32),
    )
    bands, power = np.empty((len(_GAINS), _BINS, 16), np.float32), np.empty((_BINS, 8), np.float32)
    measures = np.empty((_MEASURES, 8), np.float32)
    for first in range(0, len(eeg), 8):
        lanes, x = min(8, len(eeg) - first), long[0]
        a, b, c, d = four_rows(eeg, first)
        e, f, g, h = four_rows(eeg, first + 4)
        for t in range(WINDOW_SAMPLES):
            store(x, 16 * t, gather(a[t], b[t], c[t], d[t], e[t], f[t], g[t], h[t]))
            store(x, 16 * t + 8, constant(0.0))
        spectrum, _ = transform(x, long[1], _LONG_TURNS)
        _whitened(spectrum, power)
        _peaks(power, measures)
        for band in range(len(bands)):
            _analytic(spectrum, _GAINS[band], short, bands[band])
        row = 2 * _BANDS + 2
        for slow in range(len(_SLOW_HZ)):
            for fast in range(len(_SLOW_HZ), len(bands)):
                _coupling(bands[slow], bands[fast], power, measures[row])
                row += 1
        for lane in range(lanes):
            for row in range(len(measures)):
                out[first + lane, row] = measures[row, lane]
