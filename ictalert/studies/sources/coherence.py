"""Coherence across spikes between regions, and how sure a change in it is."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F64

Spectra = NDArray[np.complex128]

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 71)}
INTERVALS = ("before", "spike", "after")
JACKKNIFE_BLOCKS = 20


def interval_spectra(samples: F64, highest_hz: int) -> Spectra:
    """Three seconds, (channels, samples), as (intervals, hertz from 0, channels)."""
    seconds = samples.reshape(len(samples), len(INTERVALS), -1)
    tapered = (seconds - seconds.mean(axis=2, keepdims=True)) * np.hanning(seconds.shape[2])
    spectra = np.fft.rfft(tapered, norm="forward")[..., : highest_hz + 1]
    return spectra.transpose(1, 2, 0)


def region_coherence(
    spectra: Spectra, to_regions: F64, bands: Mapping[str, tuple[int, int]]
) -> tuple[F64, F64]:
    """Unsquared coherence, (intervals, bands, pairs), and its change's standard error.

    ``spectra`` is (spikes, intervals, hertz, electrodes) and ``to_regions`` (regions, electrodes).
    Pairs are in the order of ``triu_indices``. The change is from the first interval to each later
    one; its error comes from leaving out each block of consecutive spikes in turn.
    """
    first, second = np.triu_indices(len(to_regions), 1)
    blocks = np.array_split(np.arange(len(spectra)), min(len(spectra), JACKKNIFE_BLOCKS))
    # Row 0 uses every spike, and each further row lacks one block.
    estimates = np.zeros((1 + len(blocks), len(INTERVALS), len(bands), len(first)))
    for band, (low_hz, high_hz) in enumerate(bands.values()):
        for hertz in range(low_hz, high_hz):
            regions = (spectra[:, :, hertz] @ to_regions.T).transpose(1, 2, 0)
            parts = np.stack([_cross_spectra(regions[..., block]) for block in blocks])
            total = parts.sum(axis=0, keepdims=True)
            cross = np.concatenate([total, total - parts])
            amplitude = np.sqrt(np.diagonal(cross, axis1=2, axis2=3).real)
            magnitude = np.abs(cross[..., first, second]) / (high_hz - low_hz)
            estimates[:, :, band] += magnitude / (amplitude[..., first] * amplitude[..., second])
    changes = estimates[1:, 1:] - estimates[1:, :1]
    return estimates[0], np.sqrt((len(blocks) - 1) * changes.var(axis=0))


def _cross_spectra(regions: Spectra) -> Spectra:
    return regions @ regions.conj().transpose(0, 2, 1)
