"""How narrow each channel's rhythms are, and how far its fast activity keeps time with slow waves.

One transform of the whole window gives bins of 0.2 Hz, in which a seizure's steady rhythm stands
out from a waxing and waning one. Spikes that ride on a slow wave show as coupling between bands.
"""

import numpy as np

from streamer.arrays import F32, Ints
from streamer.features.timing import WINDOW_S, WINDOW_SAMPLES
from streamer.kernels.compile import kernel
from streamer.kernels.fft import plan, transform
from streamer.kernels.lanes import (
    imaginary,
    item,
    larger,
    load,
    load_wide,
    log,
    real,
    root,
    single,
    store,
)

_EDGES_HZ = (1.4, 4, 8, 13, 25)
_SLOW_HZ, _FAST_HZ = (2, 4), (8, 16)
RHYTHMS: dict[str, str] = {
    **{f"peak_power_from_{low}_hz": "band_power" for low in _EDGES_HZ[:-1]},
    **{f"peak_prominence_from_{low}_hz": "rhythm" for low in _EDGES_HZ[:-1]},
    "peak_frequency": "spectral_shape",
    "peak_share": "rhythm",
    **{f"coupling_{slow}_to_{fast}_hz": "coupling" for slow in _SLOW_HZ for fast in _FAST_HZ},
}
"""Each measure's name and family, in the order of ``measure_rhythms``'s rows."""

_EDGES = np.array([round(hz * WINDOW_S) for hz in _EDGES_HZ])
_BANDS, _SLOW, _ALL = len(_EDGES) - 1, len(_SLOW_HZ), len(_SLOW_HZ + _FAST_HZ)
_AROUND = 2 * WINDOW_S  # A peak is compared with the bins within 2 Hz of it.
_BINS = 32 * WINDOW_S  # Up to 32 Hz, so a band's analytic signal has 32 samples a second.
_ENDS = 6  # The transform joins the window's ends, so 0.2 s at each is left out.
_TO_UV2 = 16 / (3 * WINDOW_SAMPLES**2)
_HALF = WINDOW_SAMPLES // 2
_ANGLES = np.pi * np.arange(_BINS) / _HALF
_COS, _SIN = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
_LOG_HZ = np.log(np.maximum(np.arange(_BINS) / WINDOW_S, 0.1)).astype(np.float32)
# Bell curves over the logarithm of frequency, each a little over an octave wide.
_BELLS = np.exp(-0.5 * ((_LOG_HZ - np.log([*_SLOW_HZ, *_FAST_HZ])[:, None]) / 0.33) ** 2)
_GAINS = (_BELLS.round(7) * 2 / WINDOW_SAMPLES).astype(np.float32)


def measure_rhythms(lanes: F32, out: F32) -> None:
    """Fill ``out`` (measures, 8 blocks) from a ``Window``'s ``lanes``."""
    spectra = np.empty((len(lanes), _BINS, 16), np.float32)
    _spectra(lanes, *plan(_HALF), spectra)
    _peaks(spectra, out)
    _couplings(spectra, *plan(_BINS), out)


@kernel
def _spectra(lanes: F32, passes: Ints, turns: F32, places: Ints, spectra: F32) -> None:
    x = np.empty((_HALF, 16), np.float32)
    for block in range(len(lanes)):
        for at in range(0, 16 * _HALF, 16):
            store(x, at, load_wide(lanes, 16 * _HALF * block + at))
        transform(x, passes, turns)
        # A bin and its mirror image give the spectra of the even and of the odd samples.
        for k in range(_BINS):
            at, mirror = item(places, k), item(places, _HALF - k if k else 0)
            a, b, c, d = load(x, at), load(x, at + 8), load(x, mirror), load(x, mirror + 8)
            cos, sin, to = item(_COS, k), item(_SIN, k), 16 * (block * _BINS + k)
            store(spectra, to, 0.5 * (a + c + cos * (b + d) + sin * (c - a)))
            store(spectra, to + 8, 0.5 * (b - d + cos * (c - a) - sin * (b + d)))


@kernel
def _peaks(spectra: F32, out: F32) -> None:
    """The first ten rows, from Hann-tapered power times frequency, summed over three bins."""
    width = out.shape[1]
    # Each row of ``threes`` sums that of ``power`` and the two before: seven make a peak's span.
    power, threes = np.empty((_BINS, 8), np.float32), np.empty((_BINS, 8), np.float32)
    for block in range(len(spectra)):
        before = latest = older = old = single(0.0)
        for k in range(1, _BINS - 1):
            at = 16 * (block * _BINS + k)
            near = load_wide(spectra, at - 16) + load_wide(spectra, at + 16)
            tapered = 0.5 * load_wide(spectra, at) - 0.25 * near
            squares = tapered * tapered
            value = ((real(squares) + imaginary(squares)) * _TO_UV2 + 1e-3) * (k / WINDOW_S)
            total = before + latest + value
            store(power, 8 * (k - 1), total)
            store(threes, 8 * (k - 1), older + old + total)
            before, latest, older, old = latest, value, old, total
        highest = single(0.0)
        for band in range(_BANDS):
            top = prominence = single(0.0)
            for k in range(item(_EDGES, band), item(_EDGES, band + 1)):
                around, value = single(0.0), load(power, 8 * k)
                for last in range(k + _AROUND, k - _AROUND, -3):
                    if last >= 0:
                        around += load(threes, 8 * last)
                count = (k if k < _AROUND else _AROUND) + _AROUND + 1
                top, prominence = larger(top, value), larger(prominence, value * count / around)
            store(out, band * width + 8 * block, log(top))
            store(out, (_BANDS + band) * width + 8 * block, log(prominence))
            highest = larger(highest, top)
        # A mean weighted by cubes lies near the highest peak, and never jumps between two alike.
        total = weights = log_hz = single(0.0)
        for k in range(item(_EDGES, 0), item(_EDGES, _BANDS)):
            share = load(power, 8 * k) / highest
            weight = share * share * share
            total, weights = total + share, weights + weight
            log_hz += weight * item(_LOG_HZ, k)
        store(out, 2 * _BANDS * width + 8 * block, log_hz / weights)
        store(out, (2 * _BANDS + 1) * width + 8 * block, 3.0 / total)


@kernel
def _couplings(spectra: F32, passes: Ints, turns: F32, places: Ints, out: F32) -> None:
    """The correlation of each fast band's size with each slow band's wave, at the best phase."""
    bands, sizes = np.empty((_ALL, _BINS, 16), np.float32), np.empty((_BINS, 8), np.float32)
    for block in range(len(spectra)):
        # A forward transform gives a band's analytic signal backwards in time, from its first on.
        for band in range(_ALL):
            for k in range(_BINS):
                gain, at = item(_GAINS, band * _BINS + k), 16 * (block * _BINS + k)
                store(bands, 16 * (band * _BINS + k), gain * load_wide(spectra, at))
            transform(bands[band], passes, turns)
        for fast in range(_SLOW, _ALL):
            total = single(0.0)
            for t in range(_ENDS + 1, _BINS - _ENDS + 1):
                wave = load_wide(bands, 16 * fast * _BINS + item(places, t))
                size = root(real(wave * wave) + imaginary(wave * wave))
                store(sizes, 8 * t, size)
                total += size
            mean = total / (_BINS - 2 * _ENDS)
            for slow in range(_SLOW):
                re = im = size_power = slow_power = single(0.0)
                for t in range(_ENDS + 1, _BINS - _ENDS + 1):
                    at = 16 * slow * _BINS + item(places, t)
                    size, a, b = load(sizes, 8 * t) - mean, load(bands, at), load(bands, at + 8)
                    re, im, size_power = re + size * a, im + size * b, size_power + size * size
                    slow_power += a * a + b * b
                scale = root(size_power) * root(slow_power) + 0.1
                re, im, row = re / scale, im / scale, slow * (_ALL - _SLOW) + fast - _SLOW
                store(
                    out, (2 * _BANDS + 2 + row) * out.shape[1] + 8 * block, root(re * re + im * im)
                )
