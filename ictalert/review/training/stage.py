"""Fits the opening or the settled network on chosen people, and sets its threshold on others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ictalert.review.training.examples import Run
from ictalert.review.training.fitting import fit_network
from service.detection.seizure.v1.network import SMOOTHING_WINDOWS, Network
from streamer.arrays import F32, F64, Mask
from streamer.errors import InputError

_QUIET_TO_ICTAL = 4.0
_ALTERED_SHARE = 0.4
_MERGE_S = 90


class Stage:
    """All people's runs for one network, in arrays. People are known by their place in the list."""

    def __init__(self, runs: Sequence[list[Run]], used_inputs: Mask) -> None:
        self._used_inputs = used_inputs
        kept = [[run for run in own if len(run.rows)] for own in runs]
        flat = [run for own in kept for run in own]
        if not flat:
            raise InputError("Too little to train on: give recordings of more than a minute.")
        self._rows = np.concatenate([run.rows for run in flat])
        self._ictal = np.concatenate([run.ictal for run in flat])
        self._quiet = np.concatenate([run.quiet for run in flat])
        self._person = np.repeat(np.arange(len(kept)), [sum(map(_length, own)) for own in kept])
        self._chances = np.concatenate([_chances(own) for own in kept if own])
        self._edges = np.cumsum([0, *map(_length, flat)])

    def fit(self, people: Sequence[int]) -> Network:
        chances = self._chances * np.isin(self._person, people)
        chances[self._quiet] *= (
            _QUIET_TO_ICTAL * chances[self._ictal].sum() / chances[self._quiet].sum()
        )
        return fit_network(self._rows, self._ictal, chances, self._used_inputs)

    def can_fit(self, people: Sequence[int]) -> bool:
        among = np.isin(self._person, people)
        return bool(self._ictal[among].any() and self._quiet[among].any())

    def fit_with_threshold(self, groups: list[list[int]], false_per_hour: float) -> Network:
        """Fit on all groups, with 0 where each group left out in turn meets the budget."""
        peaks: list[float] = []
        quiet_s = 0
        for left_out in groups:
            others = [person for group in groups if group is not left_out for person in group]
            if self.can_fit(others):
                peaks += self._false_peaks(self.fit(others), left_out)
                quiet_s += int(self._quiet[np.isin(self._person, left_out)].sum())
        allowed = int(false_per_hour * quiet_s / 3600)
        threshold = sorted(peaks, reverse=True)[allowed] if allowed < len(peaks) else 0.0
        network = self.fit([person for group in groups for person in group])
        return replace(network, bias=network.bias - threshold)

    def _false_peaks(self, network: Network, people: Sequence[int]) -> list[float]:
        """The height of each false alarm that a low enough threshold would give."""
        peaks: list[float] = []
        for start, stop in zip(self._edges[:-1], self._edges[1:], strict=True):
            if self._person[start] in people:
                logits = smoothed(network.logits(self._rows[start:stop].astype(np.float32))[0])
                logits[~self._quiet[start:stop]] = -np.inf
                is_top = logits == maximum_filter1d(logits, 2 * _MERGE_S + 1, mode="nearest")
                peaks += np.unique(logits[is_top & np.isfinite(logits)]).tolist()
        return peaks


def smoothed(logits: F32) -> F64:
    """The mean of the latest few, as the live detector takes it."""
    sums = np.convolve(logits, np.ones(SMOOTHING_WINDOWS))[: len(logits)]
    return np.asarray(sums / np.minimum(np.arange(len(logits)) + 1, SMOOTHING_WINDOWS))


def _length(run: Run) -> int:
    return len(run.rows)


def _chances(runs: list[Run]) -> F64:
    """How often each of one person's windows is drawn.

    A seizure counts once however long it is, and its start counts most. A person with many
    seizures or much background counts for more than one with little, but not in proportion.
    """
    chances = [np.zeros(len(run.rows)) for run in runs]
    for altered in (False, True):
        alike = [(run, c) for run, c in zip(runs, chances, strict=True) if run.altered == altered]
        seizures = sum(run.ictal.any() for run, _ in alike)
        quiet = sum(run.quiet.sum() for run, _ in alike)
        for run, chance in alike:
            if run.ictal.any():
                early = run.ictal / (1 + np.maximum(run.since_onset_s - 15, 0) / 20)
                chance += early / early.sum() / np.sqrt(seizures)
            chance += run.quiet / max(quiet, 100) ** 0.75
            chance *= _ALTERED_SHARE if altered else 1.0
    return np.concatenate(chances)
