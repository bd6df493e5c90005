"""Seeded random signals whose value at any time does not depend on what was read before."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Signals = NDArray[np.float32]


class ColouredNoise:
    """Independent sources of unit variance with a given power spectrum, a page at a time.

    Each page is the overlap of two frames that are seeded by their number.
    """

    def __init__(
        self,
        seed: tuple[int, ...],
        n_sources: int,
        power: Callable[[Floats], Floats],
        rate_hz: float,
        page_samples: int,
    ) -> None:
        self._seed, self._n_sources, self._page = seed, n_sources, page_samples
        length = 2 * page_samples
        density = power(np.linspace(0, rate_hz / 2, page_samples + 1))
        # A sum of thousands of terms is Gaussian whatever their own law, and uniform is the
        # quickest to draw. Its variance is 1/12, in the real and in the imaginary part.
        amplitude = np.sqrt(3 * density / density.sum()) * length
        self._amplitude = np.trim_zeros(amplitude * (amplitude > 1e-4 * amplitude.max()), "b")
        self._amplitude = self._amplitude.astype(np.float32)
        # The squares of two half-overlapping sine windows add up to one.
        self._window = np.sin(np.pi * (np.arange(length) + 0.5) / length).astype(np.float32)
        self._kept: tuple[int, Signals] | None = None

    def page(self, number: int) -> Signals:
        """(sources, page samples)"""
        kept = self._kept
        earlier = kept[1] if kept and kept[0] == number else self._frame(number)
        later = self._frame(number + 1)
        self._kept = number + 1, later
        return earlier[:, self._page :] + later[:, : self._page]

    def _frame(self, number: int) -> Signals:
        random = np.random.default_rng((*self._seed, number))
        draws = random.random((self._n_sources, 2 * len(self._amplitude)), np.float32)
        spectrum = (draws - np.float32(0.5)).view(np.complex64) * self._amplitude
        frame: Signals = np.fft.irfft(spectrum, 2 * self._page).astype(np.float32, copy=False)
        return frame * self._window


class Wander:
    """Smooth aperiodic curves of unit variance, with time scales between two periods."""

    _TERMS = 24

    def __init__(
        self, seed: tuple[int, ...], n_curves: int, shortest_s: float, longest_s: float
    ) -> None:
        random = np.random.default_rng(seed)
        shape = (n_curves, self._TERMS, 1)
        steps = (np.arange(self._TERMS)[:, None] + random.random(shape)) / self._TERMS
        self._radians_per_s = 2 * np.pi / (shortest_s * (longest_s / shortest_s) ** steps)
        self._phases = random.uniform(0, 2 * np.pi, shape)
        self._knot_s = shortest_s / 6

    def at(self, times_s: Floats) -> Signals:
        """(curves, times), for times in rising order."""
        first, last = int(times_s[0] // self._knot_s), int(times_s[-1] // self._knot_s)
        knots_s = np.arange(first, last + 2) * self._knot_s
        values = np.sin(self._radians_per_s * knots_s + self._phases).sum(1)
        values *= np.sqrt(2 / self._TERMS)
        return np.array([np.interp(times_s, knots_s, curve) for curve in values], np.float32)


def ramp(times_s: Floats, start_s: float, length_s: float) -> Floats:
    """Rises smoothly from 0 at ``start_s`` to 1."""
    part = np.clip((times_s - start_s) / length_s, 0, 1)
    return part * part * (3 - 2 * part)
