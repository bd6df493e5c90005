"""Whether warnings at random times would have done as well."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal

import numpy as np

from ictalert.review.scoring.estimates import ALPHA
from ictalert.review.scoring.prediction import PERIOD_S, ArmedClock, PredictionCounts
from streamer.arrays import F64

FEWEST_SEIZURES = 3

Verdict = Literal["better_than_chance", "no_better_than_chance", "too_little_data"]


@dataclass(frozen=True)
class ChanceTest:
    """``p`` is the largest of four tests, of which ``p_from_rate`` is the usual one."""

    verdict: Verdict
    p: float | None = None
    p_from_rate: float | None = None
    expected_hits: float | None = None
    variants: int = 1
    p_from_shifts: float | None = None


def chance_test(people: Sequence[PredictionCounts], variants: int = 1) -> ChanceTest:
    """Each person's seizures are set against that person's own warnings.

    The usual test takes the measured rate of false warnings for the true one, so that with none a
    single lucky hit has p = 0. Scattering the warnings that there were has no such flaw. Both take
    warnings to come at random, so a clock beats them. Shifting keeps the warnings' own pattern,
    but the unarmed time after each seizure breaks a clock's rhythm; spacing them evenly mends that.
    """
    people = [one for one in people if one.seizures]
    seizures, hits = sum(one.seizures for one in people), sum(one.warned for one in people)
    if seizures < FEWEST_SEIZURES:
        return ChanceTest("too_little_data", variants=variants)
    scattered = _pooled(map(_hits_if_scattered, people))
    p_from_rate = _at_least(_pooled(map(_hits_at_false_rate, people)), hits, variants)
    p_from_shifts = _at_least(_pooled(map(_hits_if_shifted, people)), hits, variants)
    spaced = _pooled(map(_hits_if_evenly_spaced, people))
    p = max(
        p_from_rate, p_from_shifts, *(_at_least(d, hits, variants) for d in (scattered, spaced))
    )

    verdict: Verdict = "better_than_chance"
    if p >= ALPHA:
        could_pass = _flawless_p(people, variants) < ALPHA
        verdict = "no_better_than_chance" if could_pass else "too_little_data"
    expected_hits = float(scattered @ np.arange(seizures + 1))
    return ChanceTest(verdict, p, p_from_rate, expected_hits, variants, p_from_shifts)


def _flawless_p(people: Sequence[PredictionCounts], variants: int) -> float:
    """For one warning in the middle of each seizure's period, and no other."""

    def flawless(clock: ArmedClock) -> ArmedClock:
        return replace(clock, warnings_s=tuple(sum(period) / 2 for period in clock.periods_s))

    people = [
        replace(one, warnings=one.seizures, clocks=tuple(map(flawless, one.clocks)))
        for one in people
    ]
    seizures = sum(one.seizures for one in people)
    return max(
        _at_least(_pooled(map(null, people)), seizures, variants)
        for null in (_hits_if_scattered, _hits_if_evenly_spaced, _hits_if_shifted)
    )


def _hits_at_false_rate(person: PredictionCounts) -> F64:
    """The probability of 0, 1, ... hits: binomial, with P = 1 - exp(-rate x period)."""
    chance = -math.expm1(-person.false_warnings / max(person.armed_clear_s, 1.0) * PERIOD_S)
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


def _hits_if_evenly_spaced(person: PredictionCounts) -> F64:
    """The same for a clock that rings as often, which covers the most time that so many can."""
    lengths_s = [stop_s - start_s for one in person.clocks for start_s, stop_s in one.periods_s]
    chances = np.minimum(np.array(lengths_s) * person.warnings / person.armed_s, 1.0)
    return _pooled(np.array([1 - chance, chance]) for chance in chances)


def _hits_if_shifted(person: PredictionCounts) -> F64:
    """The same if all warnings moved together, by any amount, round the person's armed time.

    It is exact: each seizure is missed over those shifts that put its period between two warnings.
    """
    round_s, warnings_s, periods_s = 0.0, [], []
    for clock in person.clocks:
        warnings_s += [round_s + at_s for at_s in clock.warnings_s]
        periods_s += [(round_s + start_s, round_s + stop_s) for start_s, stop_s in clock.periods_s]
        round_s += clock.armed_s
    if not warnings_s:
        return np.append(1.0, np.zeros(person.seizures))
    quiet_s = np.diff(warnings_s, append=warnings_s[0] + round_s)
    starts_s, stops_s = np.array(periods_s).T[:, :, None]
    room_s = quiet_s - (stops_s - starts_s)
    from_s = ((stops_s - quiet_s - warnings_s) % round_s)[room_s > 0]
    to_s = from_s + room_s[room_s > 0]
    edges_s = np.concatenate([from_s, to_s % round_s])
    order = np.argsort(edges_s, kind="stable")
    steps = np.repeat([1, -1], len(from_s))[order]
    missed = np.count_nonzero(to_s >= round_s) + np.cumsum([0, *steps])
    lasting_s = np.diff(edges_s[order], prepend=0.0, append=round_s)
    # Edges that coincide may pass through a count that cannot be, for no length of shift.
    hits = np.clip(person.seizures - missed, 0, person.seizures)
    return np.bincount(hits, lasting_s, person.seizures + 1) / round_s


def _pooled(distributions: Iterable[F64]) -> F64:
    return np.asarray(reduce(np.convolve, distributions, np.ones(1)), dtype=np.float64)


def _at_least(distribution: F64, hits: int, variants: int) -> float:
    """The probability of so many hits in any one of ``variants`` tries."""
    p = float(distribution[hits:].sum())
    return 1.0 if not hits or p >= 1 else abs(math.expm1(variants * math.log1p(-p)))
