"""Welch coherence of all pairs by band. A segment is transformed once, however often used."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from streamer.arrays import F32, Floats, Ints
from streamer.kernels.compile import kernel
from streamer.kernels.cross import aligned_zeros, cross_sums
from streamer.kernels.lanes import constant, larger, load, root, spread, store


@lru_cache(maxsize=8)
def _basis(length: int, first_bin: int, bins: int) -> F32:
    """Hamming-weighted cosines and sines, four bins a row: (bins / 4, length / 2 + 1, 8).

    Bands need few of a segment's bins, so a direct transform is as quick as an FFT and takes any
    length. The window is symmetric about the middle, so half of it serves.
    """
    t = np.arange(length // 2 + 1)
    window = 0.54 - 0.46 * np.cos(2 * np.pi * t / length)
    window[(t == 0) | (2 * t == length)] /= 2  # These samples are their own mirror image.
    frequencies = (first_bin + np.arange(-(-bins // 4) * 4)).reshape(-1, 1, 4)
    angles = 2 * np.pi * frequencies * t[:, None] / length
    basis = np.concatenate([np.cos(angles), -np.sin(angles)], axis=2) * window[:, None]
    return np.ascontiguousarray(basis, np.float32)


@kernel
def _fold(signals: Floats, start: int, length: int, folded: F32) -> None:
    """Write each channel's segment, less its mean, as even and odd parts (blocks, half, 16)."""
    for channel in range(len(signals)):
        x = signals[channel, start : start + length]
        first = np.float64(x[0])
        total = 0.0
        for t in range(length):
            total += x[t] - first
        twice_mean = 2.0 * (first + total / length)
        even = folded[channel // 8, :, channel % 8]
        odd = folded[channel // 8, :, 8 + channel % 8]
        even[0], odd[0] = 2.0 * first - twice_mean, 0.0
        for t in range(1, len(even)):
            ahead, behind = np.float64(x[t]), np.float64(x[length - t])
            even[t], odd[t] = ahead + behind - twice_mean, ahead - behind


@kernel
def _transform(folded: F32, basis: F32, spectra: F32, slot: int) -> None:
    """Fill one segment's slot in ``spectra`` (bins, blocks, segments, 16)."""
    _, blocks, segments, _ = spectra.shape
    half = folded.shape[1]
    for block in range(blocks):
        for group in range(len(basis)):
            r0 = r1 = r2 = r3 = i0 = i1 = i2 = i3 = constant(0.0)
            for t in range(half):
                at, row = 16 * (block * half + t), 8 * (group * half + t)
                even, odd = load(folded, at), load(folded, at + 8)
                r0, i0 = r0 + even * spread(basis, row), i0 + odd * spread(basis, row + 4)
                r1, i1 = r1 + even * spread(basis, row + 1), i1 + odd * spread(basis, row + 5)
                r2, i2 = r2 + even * spread(basis, row + 2), i2 + odd * spread(basis, row + 6)
                r3, i3 = r3 + even * spread(basis, row + 3), i3 + odd * spread(basis, row + 7)
            re, im = (r0, r1, r2, r3), (i0, i1, i2, i3)
            for k in range(4):
                at = 16 * (((4 * group + k) * blocks + block) * segments + slot)
                store(spectra, at, re[k])
                store(spectra, at + 8, im[k])


@kernel
def _coherence(
    spectra: F32, spans: Ints, squared: bool, power: F32, unit: F32, sums: F32, out: F32
) -> None:
    """Fill ``power`` (bins, width) and ``out`` (bands, channels, channels).

    ``spans`` gives each band's first bin and the one after its last.
    """
    _, blocks, segments, _ = spectra.shape
    width, channels = 8 * blocks, out.shape[1]
    sums[:] = 0.0
    one_bin = sums[len(spans)]
    for f in range(len(power)):
        for block in range(blocks):
            z, total = spectra[f, block], constant(0.0)
            for part in range(2 * segments):
                total = total + load(z, 8 * part) * load(z, 8 * part)
            store(power, f * width + 8 * block, total)
            scale = constant(1.0) / root(larger(total, constant(1e-36)))
            for part in range(2 * segments):
                store(unit, 16 * block * segments + 8 * part, load(z, 8 * part) * scale)
        for i in range(0, channels, 4):
            for block in range(i // 8, blocks):
                a = 16 * (i // 8) * segments + i % 8
                re, im = cross_sums(unit, a, 16 * block * segments, segments)
                for k in range(4):
                    value = re[k] * re[k] + im[k] * im[k]
                    store(one_bin, (i + k) * width + 8 * block, value if squared else root(value))
        for band in range(len(spans)):
            if spans[band, 0] <= f < spans[band, 1]:
                for i in range(channels):
                    for at in range(i * width + i // 8 * 8, (i + 1) * width, 8):
                        to = band * width * width + at
                        store(sums, to, load(sums, to) + load(one_bin, at))
    for band in range(len(spans)):
        share = np.float32(1.0) / np.float32(spans[band, 1] - spans[band, 0])
        for i in range(channels):
            out[band, i, i] = 1.0
            for j in range(i + 1, channels):
                out[band, i, j] = out[band, j, i] = min(sums[band, i, j] * share, np.float32(1.0))


class WelchCoherence:
    """Coherence over the latest ``segments`` segments, with its working memory allocated once.

    ``spans`` holds each band's first frequency bin and the one after its last.
    """

    def __init__(
        self, channels: int, length: int, segments: int, spans: Sequence[tuple[int, int]]
    ) -> None:
        first_bin = min(low for low, _ in spans)
        bins = max(high for _, high in spans) - first_bin
        blocks = -(-channels // 8)
        self._length = length
        self._spans = np.array(spans, np.int64) - first_bin
        self._basis = _basis(length, first_bin, bins)
        self._folded = aligned_zeros(blocks, length // 2 + 1, 16)
        self.spectra = aligned_zeros(4 * len(self._basis), blocks, segments, 16)
        """Each segment's transform: (bins, blocks, segments, 8 real then 8 imaginary parts)."""
        self._unit = aligned_zeros(blocks, segments, 16)
        self._sums = aligned_zeros(len(spans) + 1, 8 * blocks, 8 * blocks)
        self._slot = 0
        self.power = aligned_zeros(bins, 8 * blocks)
        """Squared magnitudes summed over segments, from the first bin up; see ``compute``."""

    @property
    def newest(self) -> int:
        """Where in ``spectra`` the latest segment is."""
        return (self._slot - 1) % int(self.spectra.shape[2])

    def add_segment(self, signals: Floats, start: int) -> None:
        """Replace the oldest segment with that at ``start`` of ``signals`` (channels, samples)."""
        _fold(signals, start, self._length, self._folded)
        _transform(self._folded, self._basis, self.spectra, self._slot)
        self._slot = (self._slot + 1) % self.spectra.shape[2]

    def compute(self, out: F32, squared: bool = True) -> None:
        """Fill ``out`` (bands, channels, channels). A flat channel gets 0 with every other."""
        _coherence(self.spectra, self._spans, squared, self.power, self._unit, self._sums, out)
