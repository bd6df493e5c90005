"""Mean phase coherence of all pairs: Hilbert transform, unit phasors, then one blocked product."""

import math
from functools import lru_cache

import numpy as np

from streamer.arrays import F32, Floats, Ints
from streamer.kernels.compile import kernel
from streamer.kernels.cross import add_products, put, squared_size, tiles_of, unfold
from streamer.kernels.fft import fast_length, plan, transform
from streamer.kernels.lanes import (
    aligned_zeros,
    blocks_of,
    gather,
    item,
    load,
    root,
    single,
    store,
)

_ROWS_PER_PASS = 128  # Two blocks' planes of this many rows stay in the first-level cache.


@lru_cache(maxsize=8)
def _hilbert_gains(samples: int) -> F32:
    """What a transform of half the length is multiplied by, (bins, 2); see ``_hilbert``.

    The Hilbert transform is a circular convolution, so a length that the FFT does not take gets
    the same result from a padded one.
    """
    gain = -np.sign(np.fft.fftfreq(samples))
    if samples % 2 == 0:
        gain[samples // 2] = 0.0
    if samples % 2 or fast_length(samples // 2) != samples // 2:
        lags = np.arange(1 - samples, samples)
        response = np.zeros(2 * fast_length(samples))
        response[lags] = np.fft.ifft(1j * gain).real[lags]
        gain = np.fft.fft(response).imag
    low, high = gain.reshape(2, -1) / len(gain)
    angles = np.pi * np.arange(len(low)) / len(low)
    own, mirrored = low + high - (low - high) * np.sin(angles), (high - low) * np.cos(angles)
    return np.stack([own, mirrored], axis=1).astype(np.float32)


@kernel
def lay_out(signals: Floats, out: Floats) -> bool:
    """Fill ``out`` (blocks, samples, 8) from (channels, samples), unless some are not finite.

    Each channel is brought near 1, which keeps squares of volts or tesla within float32's range.
    That is done by a power of two, which changes no digit.
    """
    channels, samples = signals.shape
    scales, rows = np.empty(8, signals.dtype), np.empty(8, np.int64)
    for block in range(len(out)):
        for lane in range(8):
            channel, squares = 8 * block + lane, 0.0
            for t in range(samples if channel < channels else 0):
                squares += np.float64(item(signals, channel * samples + t)) ** 2
            if not squares < math.inf:
                return False
            rows[lane] = channel * samples if channel < channels else 0
            scales[lane] = 2.0 ** -(math.frexp(squares / samples)[1] // 2) if squares else 0.0
        scale = load(scales, 0)
        for t in range(samples):
            store(out, 8 * (block * samples + t), gather(signals, t, rows, 0) * scale)
    return True


@kernel
def _hilbert(signals: F32, passes: Ints, turns: F32, places: Ints, gains: F32, out: F32) -> None:
    """Fill ``out`` with the Hilbert transforms of ``signals``; both are (blocks, samples, 8).

    Even and odd samples travel as one complex signal Z. Those of the Hilbert transform then have
    the spectrum i a Z[k] + b conj(Z[-k]), where a and b are ``gains``.
    """
    blocks, samples, _ = signals.shape
    bins = len(places)
    x, y = np.empty((bins, 16), np.float32), np.empty((bins, 16), np.float32)
    for block in range(blocks):
        first = block * samples
        for t in range(2 * bins):
            store(x, 8 * t, load(signals, 8 * (first + t)) if t < samples else single(0.0))
        transform(x, passes, turns)
        # Swapping real and imaginary parts, before and after, makes the next FFT an inverse one.
        for k in range(bins):
            at, mirror = item(places, k), item(places, bins - k if k else 0)
            a, b = item(gains, 2 * k), item(gains, 2 * k + 1)
            store(y, 16 * k, a * load(x, at) - b * load(x, mirror + 8))
            store(y, 16 * k + 8, b * load(x, mirror) - a * load(x, at + 8))
        transform(y, passes, turns)
        for t in range(samples):
            store(out, 8 * (first + t), load(y, item(places, t >> 1) + 8 * (~t & 1)))


@kernel
def _mean_products(
    signals: F32, hilbert: F32, planes: F32, sums: F32, tiles: F32, out: F32
) -> None:
    """Multiply the analytic signals, at unit length, some rows at a time."""
    blocks, samples, _ = signals.shape
    size = 8 * planes.shape[2]
    for start in range(0, samples, _ROWS_PER_PASS):
        rows = _ROWS_PER_PASS if start + _ROWS_PER_PASS < samples else samples - start
        for block in range(blocks):
            first = 8 * (block * samples + start)
            for at in range(0, 8 * rows, 8):
                re, im = load(signals, first + at), load(hilbert, first + at)
                inverse = 1.0 / root(re * re + im * im + 1e-30)
                put(planes, 4 * size * block + at, size, re * inverse, im * inverse)
            put(planes, 4 * size * block + 8 * rows, size, single(0.0), single(0.0))
        add_products(planes, start, rows, sums)
    for at in range(0, tiles.size, 8):
        store(tiles, at, root(squared_size(sums, at >> 6, at & 63)) / samples)
    unfold(tiles, out)


class PhaseCoherence:
    """MPC for windows of one shape."""

    def __init__(self, channels: int, samples: int) -> None:
        blocks, gains = blocks_of(channels), _hilbert_gains(samples)
        self._transform = (*plan(len(gains)), gains)
        self._hilbert = aligned_zeros(blocks, samples, 8)
        # Spare rows also keep the planes from competing for the same places in the cache.
        self._planes = aligned_zeros(blocks, 4, _ROWS_PER_PASS + 2, 8)
        self._sums = aligned_zeros(tiles_of(blocks), 3, 64)
        self._tiles = aligned_zeros(1, tiles_of(blocks), 64)

    def compute(self, signals: F32, out: F32) -> None:
        """Fill ``out`` (channels, channels) from ``signals`` (blocks, samples, 8).

        A channel of zeros has no phase, and gets 0 with every other.
        """
        _hilbert(signals, *self._transform, self._hilbert)
        _mean_products(signals, self._hilbert, self._planes, self._sums, self._tiles, out[None])
