"""Morlet wavelet phase coherence, with its time-shifted surrogates."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamer.arrays import F64, Mask

CENTRAL_FREQUENCY = 2.0
LOWEST_HZ = 0.5
HIGHEST_HZ = 80.0
STEP = 1.05
GRID_HZ = LOWEST_HZ * STEP ** np.arange(int(math.log(HIGHEST_HZ / LOWEST_HZ, STEP)) + 1.0)

# A stretch is cut into slots, of which edges and surrogate shifts take a whole number.
_SLOTS_PER_S = 4
_MOST_SLOTS = 256
# In standard deviations of the wavelet's envelope.
_EDGE_SD = 3
_INDEPENDENT_SD = 4
# Ample, because the wavelet passes a band only a fifth as wide as its frequency.
_PHASES_PER_CYCLE = 2


@dataclass(frozen=True)
class PhaseCoherence:
    """One band's result.

    ``by_frequency`` is (frequencies, channels, channels). ``by_shift`` is its mean over frequencies
    with the second channel rotated in time, (shifts, channels, channels); shift 0 is the real one.
    ``far`` marks the shifts that are much longer than the wavelet, and ``chance`` is their mean
    plus two standard deviations, shaped like ``by_frequency``.
    """

    by_frequency: F64
    chance: F64
    by_shift: F64
    far: Mask


def measurable(rate_hz: float, duration_s: float) -> Mask:
    """Which of ``GRID_HZ`` pass nothing at half the rate, and lose at most half to the edges."""
    edges_s = 2 * _EDGE_SD * CENTRAL_FREQUENCY / GRID_HZ
    return (0.4 * rate_hz >= GRID_HZ) & (edges_s <= duration_s / 2)


class MorletTransform:
    """The transform of one stretch without gaps, (channels, samples), a frequency at a time."""

    def __init__(self, signals: F64, rate_hz: float) -> None:
        self._duration_s = signals.shape[1] / rate_hz
        self._slots = min(_MOST_SLOTS, fft.next_fast_len(int(_SLOTS_PER_S * self._duration_s)))
        # The FFT joins the two ends, and a step there would ring far into the stretch.
        line = np.linspace(signals[:, 0], signals[:, -1], signals.shape[1], axis=1)
        self._spectrum = fft.rfft(signals - line).astype(np.complex64)

    def phase_coherence(self, band_hz: F64) -> PhaseCoherence:
        """All frequencies lose the edges of the lowest one, so that a shift is the same for all."""
        envelope_slots = CENTRAL_FREQUENCY / band_hz.min() * self._slots / self._duration_s
        edge = math.ceil(_EDGE_SD * envelope_slots)
        kept = self._slots - 2 * edge
        distance = np.minimum(np.arange(kept), kept - np.arange(kept))
        far = distance >= min(_INDEPENDENT_SD * envelope_slots, kept // 3)
        channels = len(self._spectrum)
        by_shift = np.zeros((kept, channels, channels))
        by_frequency, chance = np.empty((2, len(band_hz), channels, channels))
        for index, frequency_hz in enumerate(band_hz):
            slots = self._phasors(frequency_hz)[edge:-edge]
            # A circular cross-correlation over slots gives every shift for the price of one.
            spectra = fft.fft(slots, axis=0)
            sums = fft.ifft(spectra @ spectra.conj().transpose(0, 2, 1), axis=0)
            coherence = np.abs(sums) / (kept * slots.shape[2])
            by_frequency[index] = coherence[0]
            chance[index] = coherence[far].mean(axis=0) + 2 * coherence[far].std(axis=0)
            by_shift += coherence
        return PhaseCoherence(by_frequency, chance, by_shift / len(band_hz), far)

    def _phasors(self, frequency_hz: float) -> NDArray[np.complex64]:
        """(slots, channels, phases) of unit length, less a rotation that all channels share."""
        centre = frequency_hz * self._duration_s
        width = centre / (2 * np.pi * CENTRAL_FREQUENCY)
        bins = np.arange(
            int(centre - 5 * width), min(int(centre + 5 * width) + 1, self._spectrum.shape[1])
        )
        gain = np.exp(-0.5 * ((bins - centre) / width) ** 2).astype(np.float32)
        per_slot = fft.next_fast_len(math.ceil(_PHASES_PER_CYCLE * centre / self._slots))
        values = fft.ifft(self._spectrum[:, bins] * gain, self._slots * per_slot)
        values /= np.maximum(np.abs(values), np.finfo(np.float32).tiny)
        slots = values.reshape(len(values), self._slots, per_slot).transpose(1, 0, 2)
        return np.ascontiguousarray(slots)
