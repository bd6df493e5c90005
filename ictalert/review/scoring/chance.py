"""Whether warnings at random times would have done as well."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal

import numpy as np

from ictalert.review.scoring.estimates import ALPHA
from ictalert.review.scoring.prediction import PERIOD_S, PredictionCounts
from streamer.arrays import F64

FEWEST_SEIZURES = 3

Verdict = Literal["better_than_chance", "no_better_than_chance", "too_little_data"]


@dataclass(frozen=True)
class ChanceTest:
    """``p`` is the larger of two tests, and ``p_from_rate`` the usual one of them."""

    verdict: Verdict
    p: float | None = None
    p_from_rate: float | None = None
    expected_hits: float | None = None
    variants: int = 1


def chance_test(people: Sequence[PredictionCounts], variants: int = 1) -> ChanceTest:
    """Each person's seizures are set against that person's own warnings.

    The usual test takes the measured rate of false warnings for the true one, so that with none a
    single lucky hit has p = 0. Scattering the warnings that there were has no such flaw.
    """
    people = [one for one in people if one.seizures]
    seizures, hits = sum(one.seizures for one in people), sum(one.warned for one in people)
    if seizures < FEWEST_SEIZURES:
        return ChanceTest("too_little_data", variants=variants)
    scattered = _pooled(map(_hits_if_scattered, people))
    p_from_rate = _at_least(_pooled(map(_hits_at_false_rate, people)), hits, variants)
    p = max(p_from_rate, _at_least(scattered, hits, variants))

    flawless = _pooled(_hits_if_scattered(replace(one, warnings=one.seizures)) for one in people)
    verdict: Verdict = "better_than_chance" if p < ALPHA else "no_better_than_chance"
    if _at_least(flawless, seizures, variants) >= ALPHA:
        verdict = "too_little_data"
    expected_hits = float(scattered @ np.arange(seizures + 1))
    return ChanceTest(verdict, p, p_from_rate, expected_hits, variants)


def _hits_at_false_rate(person: PredictionCounts) -> F64:
    """The probability of 0, 1, ... hits: binomial, with P = 1 - exp(-rate x period)."""
    chance = -math.expm1(-person.false_warnings / person.armed_s * PERIOD_S)
    return _pooled([np.array([1 - chance, chance])] * person.seizures)


def _hits_if_scattered(person: PredictionCounts) -> F64:
    """The same if each warning, right or false, fell anywhere in the armed time."""
    unwarned = 1 - np.arange(person.seizures + 1) / person.seizures
    one_more = unwarned * person.armed_before_seizures_s / person.armed_s
    hits = np.zeros(person.seizures + 1)
    hits[0] = 1.0
    for _ in range(person.warnings):
        moved = hits * one_more
        hits -= moved
        hits[1:] += moved[:-1]
    return hits


def _pooled(distributions: Iterable[F64]) -> F64:
    return np.asarray(reduce(np.convolve, distributions), dtype=np.float64)


def _at_least(distribution: F64, hits: int, variants: int) -> float:
    """The probability of so many hits in any one of ``variants`` tries."""
    p = float(distribution[hits:].sum())
    return 1.0 if not hits or p >= 1 else abs(math.expm1(variants * math.log1p(-p)))
