"""Everyone's examples in one set of arrays, with how often each window is drawn."""

from collections.abc import Sequence

import numpy as np

from ictalert.review.training.examples import Examples, Run
from ictalert.review.training.fitting import Windows
from streamer.arrays import F64, Mask
from streamer.errors import InputError

SHORTEST_BACKGROUND = 30
"""Windows. The settled network is fitted only to those that come after so many."""
MADE_UP = 0.08
"""How much the made-up seizures count, against the real ones."""


class Corpus:
    """People are known by their place in the list. ``runs`` gives each run's person and windows."""

    def __init__(self, people: Sequence[Examples]) -> None:
        self.runs: list[tuple[int, slice, Run]] = []
        first = 0
        for number, person in enumerate(people):
            for run in person.runs:
                if len(run.counts):
                    self.runs.append((number, slice(first, first + len(run.counts)), run))
                    first += len(run.counts)
        if not self.runs:
            raise InputError("Too little to train on: give recordings of more than a minute.")
        runs = [run for _, _, run in self.runs]
        counts, lengths = np.concatenate([r.counts for r in runs]), [len(r.counts) for r in runs]
        self.windows = Windows(
            np.concatenate([run.rows for run in runs]),
            np.cumsum(counts) - counts,
            counts,
            np.concatenate([run.ictal for run in runs]),
        )
        self.quiet = np.concatenate([run.quiet for run in runs])
        self.has_background = np.concatenate([run.learnt >= SHORTEST_BACKGROUND for run in runs])
        self._people = people
        self._person = np.repeat([number for number, _, _ in self.runs], lengths)
        self._altered = np.repeat([run.altered for run in runs], lengths)
        self._made_up = np.repeat([run.made_up for run in runs], lengths)
        self._earliness = np.concatenate([_earliness(run) for run in runs])

    def of(self, people: Sequence[int]) -> Mask:
        return np.isin(self._person, people)

    def can_fit(self, among: Mask) -> bool:
        return bool(self.windows.ictal[among & ~self._made_up].any() and self.quiet[among].any())

    def chances(self, among: Mask, patients: float) -> F64:
        """Someone with many seizures or much background counts for more, but not in proportion.

        Most background is from other devices than the seizures, so a network could learn the
        device. That of people with seizures counts ``patients`` times, and that of others with
        their cap half as many.
        """

        def each_persons(weights: F64) -> F64:
            return np.asarray(np.bincount(self._person, weights).clip(1.0)[self._person])

        seizures = np.array([person.seizures for person in self._people])
        caps = set().union(
            *(self._people[n].caps for n in np.unique(self._person[among]) if seizures[n])
        )
        alike = np.array([bool(person.caps & caps) for person in self._people])
        worth = np.where(seizures, patients, np.where(alike, patients / 2, 1))
        ictal = self._earliness * (among & ~self._made_up)
        chances: F64 = ictal / each_persons(ictal) * np.sqrt(seizures)[self._person]
        made_up = self._earliness * (among & self._made_up)
        chances += made_up * MADE_UP * chances.sum() / max(made_up.sum(), 1.0)
        for kind, share in ((self._altered, 1.0), (~self._altered, 2.0)):
            quiet = 1.0 * (self.quiet & kind & among)
            quiet *= worth[self._person] / each_persons(quiet) ** 0.6
            chances += share * quiet / max(quiet.sum(), 1.0)
        return chances


def _earliness(run: Run) -> F64:
    """A seizure counts once however long it is, and its start counts most."""
    weights = run.ictal / (1 + np.maximum(run.since_onset_s - 12, 0) / 15)
    return np.asarray(weights / max(weights.sum(), 1e-9))
