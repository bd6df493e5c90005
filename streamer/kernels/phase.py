"""Mean phase coherence of all pairs: Hilbert transform, unit phasors, then one blocked product."""

import math
from functools import lru_cache

import numpy as np

from streamer.arrays import F32, Floats
from streamer.kernels.compile import kernel, step
from streamer.kernels.cross import aligned_zeros, cross_sums
from streamer.kernels.fft import fast_length, transform, twiddles
from streamer.kernels.lanes import constant, gather, load, root, spread, store

_ROWS_PER_PASS = 256  # Two runs of this many phasor rows stay in the first-level cache.


@lru_cache(maxsize=8)
def _plan(samples: int) -> tuple[F32, F32]:
    """Twiddles, and the imaginary gain that makes a transform and its inverse a Hilbert transform.

    The Hilbert transform is a circular convolution, so a length that the FFT does not take gets
    the same result from a padded one.
    """
    gain = -np.sign(np.fft.fftfreq(samples))
    if samples % 2 == 0:
        gain[samples // 2] = 0.0
    length = samples
    if fast_length(samples) != samples:
        length = fast_length(2 * samples - 1)
        lags = np.arange(1 - samples, samples)
        response = np.zeros(length)
        response[lags] = np.fft.ifft(1j * gain).real[lags]
        gain = np.fft.fft(response).imag
    return twiddles(length), (gain / length).astype(np.float32)


@step
def four_rows(signals: Floats, first: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Four channels from ``first`` on. The last one is repeated if they run out."""
    last = len(signals) - 1
    a, b = signals[min(first, last)], signals[min(first + 1, last)]
    return a, b, signals[min(first + 2, last)], signals[min(first + 3, last)]


@kernel
def _pack(signals: Floats, phasors: F32, alive: F32) -> bool:
    """Lay channels into lanes, each at unit size so that none drowns its partner in the FFT."""
    channels, samples = signals.shape
    for first in range(0, channels, 8):
        scales = np.zeros(8, np.float32)
        for lane in range(min(8, channels - first)):
            x, squares = signals[first + lane], 0.0
            for t in range(samples):
                squares += np.float64(x[t]) ** 2
            if not squares < math.inf:
                return False
            alive[first + lane] = squares > 0.0
            scales[lane] = math.sqrt(samples / squares) if squares > 0.0 else 0.0
        # Lanes past the last channel repeat it, at a scale of zero.
        a, b, c, d = four_rows(signals, first)
        e, f, g, h = four_rows(signals, first + 4)
        z, scale = phasors[first // 8], load(scales, 0)
        for t in range(samples):
            store(z, 16 * t, gather(a[t], b[t], c[t], d[t], e[t], f[t], g[t], h[t]) * scale)
    return True


@kernel
def _make_phasors(phasors: F32, alive: F32, work: F32, turns: F32, gain: F32) -> None:
    """Turn the real parts in ``phasors`` (blocks, samples, 16) into unit analytic signals.

    The Hilbert transform is linear and real, so two blocks travel as one complex signal.
    """
    blocks, samples, _ = phasors.shape
    zero, tiny = constant(0.0), constant(1e-30)
    for first in range(0, blocks, 2):
        last = min(first + 1, blocks - 1)
        x, a, b = work[0], phasors[first], phasors[last]
        for t in range(samples):
            store(x, 16 * t, load(a, 16 * t))
            store(x, 16 * t + 8, load(b, 16 * t))
        x[samples:] = 0.0
        x, spare = transform(x, work[1], turns)
        # Multiply by i times the gain, and swap the parts, which makes the next FFT an inverse one.
        for k in range(len(x)):
            factor = spread(gain, k)
            store(x, 16 * k, load(x, 16 * k) * factor)
            store(x, 16 * k + 8, zero - load(x, 16 * k + 8) * factor)
        x, _ = transform(x, spare, turns)
        for block in range(first, last + 1):
            z, part = phasors[block], 8 if block == first else 0
            keep = load(alive, 8 * block)
            for t in range(samples):
                re, im = load(z, 16 * t), load(x, 16 * t + part)
                inverse = keep / root(re * re + im * im + tiny)
                store(z, 16 * t, re * inverse)
                store(z, 16 * t + 8, im * inverse)


@kernel
def _mean_products(phasors: F32, sums: F32, out: F32) -> None:
    blocks, samples, _ = phasors.shape
    width = 8 * blocks
    sums[:] = 0.0
    for start in range(0, samples, _ROWS_PER_PASS):
        rows = min(_ROWS_PER_PASS, samples - start)
        for i in range(0, len(out), 4):
            a = 16 * (i // 8 * samples + start) + i % 8
            for block in range(i // 8, blocks):
                re, im = cross_sums(phasors, a, 16 * (block * samples + start), rows)
                for k in range(4):
                    at = (i + k) * width + 8 * block
                    store(sums, at, load(sums, at) + re[k])
                    at += width * width
                    store(sums, at, load(sums, at) + im[k])
    for i in range(len(out)):
        out[i, i] = 1.0
        for j in range(i + 1, len(out)):
            length = math.sqrt(sums[0, i, j] ** 2 + sums[1, i, j] ** 2)
            out[i, j] = out[j, i] = min(length / samples, 1.0)


class PhaseCoherence:
    """MPC for windows of one shape, with its working memory allocated once."""

    def __init__(self, channels: int, samples: int) -> None:
        blocks = -(-channels // 8)
        self._turns, self._gain = _plan(samples)
        self._phasors = aligned_zeros(blocks, samples, 16)
        self._alive = aligned_zeros(8 * blocks)
        self._work = aligned_zeros(2, len(self._gain), 16)
        self._sums = aligned_zeros(2, 8 * blocks, 8 * blocks)

    def compute(self, signals: Floats, out: F32) -> bool:
        """Fill ``out`` (channels, channels) from ``signals`` (channels, samples), if all is finite.

        A channel of zeros has no phase, and gets 0 with every other.
        """
        if not _pack(signals, self._phasors, self._alive):
            return False
        _make_phasors(self._phasors, self._alive, self._work, self._turns, self._gain)
        _mean_products(self._phasors, self._sums, out)
        return True
