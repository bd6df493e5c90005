"""Welch coherence of all pairs by band. A segment is transformed once, however often used."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from streamer.arrays import F32, Floats, Ints
from streamer.kernels.compile import kernel
from streamer.kernels.cross import add_products, put, squared_size, tiles_of, unfold
from streamer.kernels.lanes import (
    aligned_zeros,
    blocks_of,
    double,
    item,
    larger,
    load,
    root,
    single,
    store,
)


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
def _add_segment(
    signals: Floats, start: int, length: int, basis: F32, spectra: F32, slot: int
) -> None:
    """Fill one segment's slot in ``spectra`` (bins, blocks, segments, 16)."""
    _, blocks, segments, _ = spectra.shape
    half = basis.shape[1]
    folded = np.empty((half, 16), np.float32)
    for block in range(blocks):
        first = 8 * (block * signals.shape[1] + start)
        origin, total = double(load(signals, first)), double(0.0)
        for t in range(length):
            total += double(load(signals, first + 8 * t)) - origin
        twice_mean = 2.0 * (origin + total / length)
        # The segment, less its mean, as even and odd parts.
        for t in range(half):
            ahead = double(load(signals, first + 8 * t))
            behind = double(load(signals, first + 8 * (length - t if t else 0)))
            store(folded, 16 * t, ahead + behind - twice_mean)
            store(folded, 16 * t + 8, ahead - behind)
        for group in range(len(basis)):
            r0 = r1 = r2 = r3 = i0 = i1 = i2 = i3 = single(0.0)
            for t in range(half):
                even, odd, row = (
                    load(folded, 16 * t),
                    load(folded, 16 * t + 8),
                    8 * (group * half + t),
                )
                r0, i0 = r0 + even * item(basis, row), i0 + odd * item(basis, row + 4)
                r1, i1 = r1 + even * item(basis, row + 1), i1 + odd * item(basis, row + 5)
                r2, i2 = r2 + even * item(basis, row + 2), i2 + odd * item(basis, row + 6)
                r3, i3 = r3 + even * item(basis, row + 3), i3 + odd * item(basis, row + 7)
            at = 16 * ((4 * group * blocks + block) * segments + slot)
            for re, im in ((r0, i0), (r1, i1), (r2, i2), (r3, i3)):
                store(spectra, at, re)
                store(spectra, at + 8, im)
                at += 16 * blocks * segments


@kernel
def _coherence(
    spectra: F32,
    spans: Ints,
    squared: bool,
    power: F32,
    planes: F32,
    sums: F32,
    tiles: F32,
    out: F32,
) -> None:
    """Fill ``power`` (bins, width) and ``out`` (bands, channels, channels).

    ``spans`` gives each band's first bin and the one after its last.
    """
    _, blocks, segments, _ = spectra.shape
    size, plane_size, band_size = 8 * segments, 8 * planes.shape[2], 64 * len(sums)
    for at in range(0, tiles.size, 8):
        store(tiles, at, single(0.0))
    for f in range(len(power)):
        for block in range(blocks):
            first, total = 2 * size * (f * blocks + block), single(0.0)
            for at in range(0, size, 8):
                re, im = load(spectra, first + 2 * at), load(spectra, first + 2 * at + 8)
                total += re * re + im * im
            store(power, 8 * (f * blocks + block), total)
            scale = 1.0 / root(larger(total, 1e-36))
            for at in range(0, size, 8):
                re, im = load(spectra, first + 2 * at), load(spectra, first + 2 * at + 8)
                put(planes, 4 * plane_size * block + at, plane_size, re * scale, im * scale)
        add_products(planes, 0, segments, sums)
        for at in range(0, band_size, 8):
            value = squared_size(sums, at >> 6, at & 63)
            store(sums, 192 * (at >> 6) + (at & 63), value if squared else root(value))
        for band in range(len(spans)):
            low, high = item(spans, 2 * band), item(spans, 2 * band + 1)
            share, to = single(1.0 / (high - low)), band * band_size
            for tile in range(len(sums) if low <= f < high else 0):
                for at in range(192 * tile, 192 * tile + 64, 8):
                    store(tiles, to, load(tiles, to) + share * load(sums, at))
                    to += 8
    unfold(tiles, out)


class WelchCoherence:
    """Coherence over the latest ``segments`` segments, with its working memory allocated once.

    ``spans`` holds each band's first frequency bin and the one after its last.
    """

    def __init__(
        self, channels: int, length: int, segments: int, spans: Sequence[tuple[int, int]]
    ) -> None:
        first_bin = min(low for low, _ in spans)
        bins = max(high for _, high in spans) - first_bin
        blocks = blocks_of(channels)
        self._length = length
        self._spans = np.array(spans, np.int64) - first_bin
        self._basis = _basis(length, first_bin, bins)
        self.spectra = aligned_zeros(4 * len(self._basis), blocks, segments, 16)
        """Each segment's transform: (bins, blocks, segments, 8 real then 8 imaginary parts)."""
        self._work = (
            aligned_zeros(blocks, 4, segments + segments % 2, 8),
            aligned_zeros(tiles_of(blocks), 3, 64),
            aligned_zeros(len(spans), tiles_of(blocks), 64),
        )
        self.newest = segments - 1
        """Where in ``spectra`` the latest segment is."""
        self._segments = segments
        self.power = aligned_zeros(bins, 8 * blocks)
        """Squared magnitudes summed over segments, from the first bin up; see ``compute``."""

    def add_segment(self, signals: Floats, start: int) -> None:
        """Replace the oldest segment with that at ``start`` of ``signals`` (blocks, samples, 8)."""
        self.newest = (self.newest + 1) % self._segments
        _add_segment(signals, start, self._length, self._basis, self.spectra, self.newest)

    def compute(self, out: F32, squared: bool = True) -> None:
        """Fill ``out`` (bands, channels, channels). A flat channel gets 0 with every other."""
        _coherence(self.spectra, self._spans, squared, self.power, *self._work, out)
