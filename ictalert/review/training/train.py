"""Trains a seizure model, with further weights that each leave a group of people out."""

from collections.abc import Callable, Sequence

import numpy as np

from ictalert.review.training.examples import Examples
from ictalert.review.training.stage import Stage
from service.detection.seizure.model import SeizureModel, Weights
from service.detection.seizure.v1.inputs import INPUTS
from service.detection.seizure.v1.weights import TwoNetworks
from streamer.errors import InputError

FOLDS = 10
_THRESHOLD_GROUPS = 3

# False alarms an hour on people left out. Most of that signal is altered to be hard, so plain EEG
# gives far fewer. The opening network runs for one minute a stream, so it is allowed more.
OPENING_FALSE_PER_HOUR = 20.0
SETTLED_FALSE_PER_HOUR = 5.0


def train(
    people: Sequence[Examples],
    *,
    credit: str = "",
    without_coherence: bool = False,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> SeizureModel:
    """Neither a fold's weights nor its thresholds depend on the people that it leaves out."""
    families = np.array(list(INPUTS.values()))
    used = (families != "coherence") | (not without_coherence)
    # Dealing out people in this order gives each group its share of those with seizures.
    everyone = sorted(range(len(people)), key=lambda n: (-people[n].seizures, people[n].person))
    # A stream's first minute has no background to have changed from.
    opening = Stage([person.opening for person in people], used & (families != "change"))
    settled = Stage([person.settled for person in people], used)
    if not (opening.can_fit(everyone) and settled.can_fit(everyone)):
        raise InputError(
            "Too little to train on. It needs annotated seizures of 4 s or more, and signal "
            "without seizures from the same person: a minute before them, or another recording."
        )

    def fit(among: list[int]) -> Weights:
        groups = _dealt(among, _THRESHOLD_GROUPS)
        return TwoNetworks(
            opening.fit_with_threshold(groups, OPENING_FALSE_PER_HOUR),
            settled.fit_with_threshold(groups, SETTLED_FALSE_PER_HOUR),
        )

    groups, folds = _dealt(everyone, FOLDS), []
    for done, left_out in enumerate(groups, 1):
        others = [number for number in everyone if number not in left_out]
        if opening.can_fit(others) and settled.can_fit(others):
            folds.append(([people[number].person for number in left_out], fit(others)))
        on_progress(done / (len(groups) + 1))
    return SeizureModel(fit(everyone), folds, frozenset(p.person for p in people), credit)


def _dealt(people: list[int], groups: int) -> list[list[int]]:
    return [people[first::groups] for first in range(min(groups, len(people)))]
