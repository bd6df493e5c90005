"""Trains a seizure model, with further weights that each leave a group of people out."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from ictalert.review.training.corpus import Corpus
from ictalert.review.training.examples import Examples
from ictalert.review.training.fitting import Design, fit_network, joined, standard_of
from ictalert.review.training.thresholds import FalseAlarms
from service.detection.seizure.model import SeizureModel, Weights
from service.detection.seizure.v2.detector import Stage
from service.detection.seizure.v2.inputs import INPUTS, OPENING_INPUTS
from service.detection.seizure.v2.network import Network
from service.detection.seizure.v2.weights import TwoStages
from streamer.arrays import Mask
from streamer.errors import InputError

FOLDS = 8
GROUPS = 3
"""For the threshold, each is left out in turn."""
MEMBERS = 3
OPENING = {"focal": 1.0, "noise": 0.4, "patients": 5.0}
SETTLED = {"focal": 0.35, "noise": 0.6, "patients": 2.5}


def train(
    people: Sequence[Examples],
    *,
    credit: str = "",
    seed: int = 0,
    without_coherence: bool = False,
    left_out: Sequence[Sequence[str]] | None = None,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> SeizureModel:
    """Neither a fold's weights nor its thresholds depend on the people that it leaves out.

    ``left_out`` names those of each fold. Without it, everyone is dealt into ``FOLDS``.
    """
    corpus = Corpus(people)
    used = np.array([not (without_coherence and is_synchrony(name)) for name in INPUTS])
    designs = Design(used[: len(OPENING_INPUTS)], **OPENING), Design(used, **SETTLED)
    # Dealing out people in this order gives each group its share of those with seizures.
    everyone = sorted(range(len(people)), key=lambda n: (-people[n].seizures, people[n].person))
    if not corpus.can_fit(corpus.has_background):
        raise InputError(
            "Too little to train on. It needs annotated seizures of 4 s or more, and signal "
            "without seizures from the same person: a minute before them, or another recording."
        )

    def fit(among: list[int]) -> Weights:
        groups = by_device(people, among)
        return TwoStages(*(_fit_stage(corpus, groups, design, seed) for design in designs))

    if left_out is None:
        left_out = [[people[n].person for n in everyone[first::FOLDS]] for first in range(FOLDS)]
    folds = []
    for done, names in enumerate(left_out, 1):
        others = [number for number in everyone if people[number].person not in names]
        if names and corpus.can_fit(corpus.of(others) & corpus.has_background):
            folds.append((list(names), fit(others)))
        on_progress(done / (len(left_out) + 1))
    return SeizureModel(fit(everyone), folds, frozenset(p.person for p in people), credit)


def is_synchrony(name: str) -> bool:
    return INPUTS[name.removesuffix("_change")] == "coherence"


def by_device(people: Sequence[Examples], among: list[int]) -> list[list[int]]:
    """Up to ``GROUPS`` groups. A device that recorded no seizure lies whole in one of them.

    The people of the other devices are dealt out, since no fit could do without them all.
    """
    devices: list[tuple[set[Hashable], list[int]]] = []
    for number in among:
        same = [device for device in devices if device[0] & people[number].devices]
        keys = people[number].devices.union(*(device[0] for device in same))
        devices = [device for device in devices if device not in same]
        devices.append((keys, [number, *(other for device in same for other in device[1])]))

    def windows(numbers: list[int]) -> int:
        return sum(len(run.counts) for n in numbers for run in people[n].runs if not run.altered)

    whole = [own for _, own in devices if not any(people[number].seizures for number in own)]
    dealt = [number for number in among if not any(number in own for own in whole)]
    groups = [dealt[first::GROUPS] for first in range(GROUPS)]
    for own in sorted(whole, key=windows, reverse=True):
        min(groups, key=windows).extend(own)
    return [group for group in groups if group]


def _fit_stage(corpus: Corpus, groups: list[list[int]], design: Design, seed: int) -> Stage:
    """The mean of a few fits to all groups, with a threshold from fits that leave each out."""
    random = np.random.default_rng(seed)
    is_opening = len(design.used) == len(OPENING_INPUTS)
    among = corpus.of([person for group in groups for person in group])
    if not is_opening:
        among &= corpus.has_background
    chances = corpus.chances(among, design.patients)
    sample = random.choice(np.flatnonzero(among), 2000, p=chances[among] / chances[among].sum())
    standard = standard_of(corpus.windows, sample, len(design.used))

    def fit_on(windows: Mask) -> Network:
        own = corpus.chances(windows, design.patients)
        return fit_network(corpus.windows, own, design, standard, random)

    false_alarms = FalseAlarms(corpus, is_opening)
    for group in groups:
        others = among & ~corpus.of(group)
        if corpus.can_fit(others):
            false_alarms.count(fit_on(others), group)
    network = joined([fit_on(among) for _ in range(MEMBERS)])
    threshold, for_few = false_alarms.thresholds()
    return Stage(replace(network, bias=network.bias - threshold), for_few - threshold)
