"""Figures with 95% intervals, or the reason why the data cannot support one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

ALPHA = 0.05
FEWEST_PEOPLE = 5
_RESAMPLES = 2000

Interval = tuple[float, float]
Parts = Sequence[tuple[float, float]]
"""A numerator and a denominator for each person."""


@dataclass(frozen=True)
class Estimate:
    """Has either a ``value`` or a ``why_not``."""

    value: float | None = None
    interval: Interval | None = None
    """Exact, if events are independent of each other."""
    interval_by_person: Interval | None = None
    """From resampling people, whose own events resemble each other."""
    why_not: str | None = None


def proportion(parts: Parts) -> Estimate:
    """Events among trials, with Clopper and Pearson's interval."""
    k, n = np.sum(parts, axis=0).tolist()
    low = special.betaincinv(k, n - k + 1, ALPHA / 2) if k else 0.0
    high = special.betaincinv(k + 1, n - k, 1 - ALPHA / 2) if k < n else 1.0
    return Estimate(k / n, (float(low), float(high)), _by_person(parts))


def rate(parts: Parts) -> Estimate:
    """Events in a time, with the exact Poisson interval."""
    k, time = np.sum(parts, axis=0).tolist()
    low = special.gammaincinv(k, ALPHA / 2) if k else 0.0
    high = special.gammaincinv(k + 1, 1 - ALPHA / 2)
    return Estimate(k / time, (float(low) / time, float(high) / time), _by_person(parts))


def ratio(parts: Parts) -> Estimate:
    """For what is no count of independent events, such as seconds, and has no exact interval."""
    part, whole = np.sum(parts, axis=0).tolist()
    return Estimate(part / whole, None, _by_person(parts))


def median(values: Sequence[float]) -> Estimate:
    """The interval is a pair of the values themselves, and takes six or more."""
    ordered = sorted(values)
    n = len(ordered)
    outside = int((special.bdtr(np.arange(n), n, 0.5) <= ALPHA / 2).sum())
    interval = (ordered[outside - 1], ordered[n - outside]) if outside else None
    return Estimate(float(np.median(ordered)), interval)


def _by_person(parts: Parts) -> Interval | None:
    """A percentile bootstrap. None where people are few, or so alike that it would be a point."""
    table = np.array([part for part in parts if part[1] > 0], dtype=float)
    if len(table) < FEWEST_PEOPLE:
        return None
    equally = np.full(len(table), 1 / len(table))
    sums = np.random.default_rng(0).multinomial(len(table), equally, _RESAMPLES) @ table
    low, high = np.quantile(sums[:, 0] / sums[:, 1], [ALPHA / 2, 1 - ALPHA / 2]).tolist()
    return None if np.isclose(low, high) else (low, high)
