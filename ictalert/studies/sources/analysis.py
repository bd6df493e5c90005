"""Coherence between regions in the seconds before, around and after each person's spikes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictalert.studies import statistics
from ictalert.studies.epochs import Discharge, read_epochs
from ictalert.studies.signals import Progress
from ictalert.studies.sources.coherence import (
    BANDS,
    INTERVALS,
    JACKKNIFE_BLOCKS,
    interval_spectra,
    region_coherence,
)
from ictalert.studies.sources.head import Head
from ictalert.studies.sources.inverse import minimum_norm, surface_laplacian
from ictalert.studies.statistics import Tests
from streamer.arrays import F64, Ints
from streamer.errors import InputError

FEWEST_SPIKES = 3
STRONGEST = 100


@dataclass(frozen=True)
class Network:
    """One type of spike in one person, through one inverse.

    ``coherence`` is (intervals, bands, pairs), and ``change`` tests each later interval against the
    first. ``peak_nam`` is each region's mean current at the mark, in nA m a source.
    """

    person: str
    kind: str
    inverse: str
    spikes: int
    coherence: F64
    change: Tests
    peak_nam: F64

    @property
    def strongest(self) -> Ints:
        """(intervals, bands, links): the numbers of the most coherent pairs, in order."""
        return np.argsort(-self.coherence, axis=2, kind="stable")[..., :STRONGEST]


@dataclass(frozen=True)
class Findings:
    head: Head
    bands: dict[str, tuple[int, int]]
    networks: list[Network]


def analyse(
    found: Sequence[Discharge],
    head: Head,
    snr: float,
    notes: list[str],
    on_progress: Progress | None,
) -> Findings:
    limit_hz = min(BANDS["gamma"][1], *(int(one.signal.rate_hz / 2) for one in found))
    bands = {name: (low, min(high, limit_hz)) for name, (low, high) in BANDS.items()}
    groups: dict[tuple[str, str], list[tuple[np.ndarray, F64]]] = {}
    for one, samples in read_epochs(found, lambda d: _read(d, head.electrodes), notes, on_progress):
        spectra = interval_spectra(samples, limit_hz).astype(np.complex64)
        peak_uv = samples[:, samples.shape[1] // 2] - samples.mean(axis=1)
        groups.setdefault((one.signal.person, one.kind), []).append((spectra, peak_uv))

    inverses = {
        "minimum_norm": minimum_norm(head.lead_field, snr),
        "laplacian": surface_laplacian(head.lead_field, head.neighbours, snr),
    }
    networks = []
    for (person, kind), epochs in groups.items():
        if len(epochs) < FEWEST_SPIKES:
            notes.append(f"{person}: left out {kind!r}, with only {len(epochs)} usable.")
            continue
        all_spectra, peaks_uv = map(np.stack, zip(*epochs, strict=True))
        for name, inverse in inverses.items():
            # Both steps are linear, so averaging the inverse's rows averages the waveforms.
            to_regions = np.stack([inverse[rows].mean(axis=0) for rows in head.regions.values()])
            coherence, error = region_coherence(all_spectra, to_regions, bands)
            freedom = min(len(epochs), JACKKNIFE_BLOCKS) - 1
            change = statistics.t_family(
                "jackknife_t", "spike", len(epochs), coherence[1:] - coherence[0], error, freedom
            )
            peak_nam = 1e3 * to_regions @ peaks_uv.mean(axis=0)
            networks.append(Network(person, kind, name, len(epochs), coherence, change, peak_nam))
    if not networks:
        raise InputError(
            f"Coherence is taken across spikes. Supply {FEWEST_SPIKES} or more of one type from "
            "one person, each with 1.5 s of signal on both sides."
        )
    return Findings(head, bands, networks)


def _read(discharge: Discharge, names: Sequence[str]) -> F64 | None:
    signal = discharge.signal
    count = len(INTERVALS) * round(signal.rate_hz)
    start_s = discharge.onset_s - count // 2 / signal.rate_hz
    span = start_s, start_s + count / signal.rate_hz
    return signal.read(start_s, count, names) if signal.unbroken(*span) == [span] else None
