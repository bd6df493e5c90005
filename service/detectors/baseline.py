"""A bed's own recent MPC, for every pair, and how far a running area strays in it."""

import math

import numpy as np

from service.detectors.paper import AREA_WINDOWS, SMOOTHING_WINDOWS
from streamer.arrays import F32, F64, Ints
from streamer.kernels.compile import kernel, step

BASELINE_WINDOWS = 360
"""Thirty minutes of good signal."""
QUARANTINE_WINDOWS = 24
"""Windows wait two minutes before they join, so that the start of an episode can be taken out."""
MIN_PAIR_WINDOWS = 10
CHANCE_MPC = 0.15
"""About what unrelated channels reach in 5 s. Only synchrony above this can fall."""

# Smoothing and then summing is one weighted sum of the latest windows.
_AREA_WEIGHTS = np.convolve(np.ones(AREA_WINDOWS), np.ones(SMOOTHING_WINDOWS) / SMOOTHING_WINDOWS)
AREA_SPAN = len(_AREA_WEIGHTS)


@step
def _deviations(rows: F32, pairs: Ints, means: F64, weights: F64) -> F64:
    """Each row's weighted mean deviation; NaN where most of the weight is on bad pairs."""
    out = np.full(len(rows), np.nan)
    needed = 0.5 * weights.sum()
    for t in range(len(rows)):
        total = weight = 0.0
        for p in range(len(pairs)):
            value = rows[t, pairs[p]]
            if value >= 0.0:
                total += weights[p] * (value - means[p])
                weight += weights[p]
        if weight > needed:
            out[t] = total / weight
    return out


@step
def _area_spread(usual: F64) -> float:
    """The standard deviation of the area in signal like ``usual``, a series of deviations."""
    count = len(usual)
    variance = (usual**2).sum() / (count - 1)
    lagged = (usual[1:] * usual[:-1]).sum() / (count - 1) / max(variance, 1e-12)
    # A short series understates its own autocorrelation by about (1 + 3 r) / n.
    r = min(max(lagged + (1.0 + 3.0 * lagged) / count, 0.0), 0.8)
    modelled = 0.0
    for i in range(AREA_SPAN):
        for j in range(AREA_SPAN):
            modelled += variance * _AREA_WEIGHTS[i] * _AREA_WEIGHTS[j] * r ** abs(i - j)
    # Slow swings show in the areas themselves once the baseline is long enough to hold some.
    seen = 0.0
    for start in range(count - AREA_SPAN + 1):
        area = 0.0
        for i in range(AREA_SPAN):
            area += _AREA_WEIGHTS[i] * usual[start + i]
        seen += area * area / (count - AREA_SPAN + 1)
    # The baseline's mean is itself uncertain, which matters while the baseline is short.
    return math.sqrt(max(modelled, seen) * (1.0 + AREA_WINDOWS / count))


@kernel
def _running_area(
    baseline: F32, recent: F32, pairs: Ints, by_strength: bool
) -> tuple[float, float, float, float]:
    means, weights = np.zeros(len(pairs)), np.zeros(len(pairs))
    counts = np.zeros(len(pairs))
    for t in range(len(baseline)):
        for p in range(len(pairs)):
            value = baseline[t, pairs[p]]
            if value >= 0.0:
                means[p] += value
                counts[p] += 1.0
    for p in range(len(pairs)):
        if counts[p] >= MIN_PAIR_WINDOWS:
            means[p] /= counts[p]
            weights[p] = max(means[p] - CHANCE_MPC, 0.01) ** 2 if by_strength else 1.0
    usual = _deviations(baseline, pairs, means, weights)
    usual = usual[~np.isnan(usual)]
    latest = _deviations(recent, pairs, means, weights)
    latest = latest[~np.isnan(latest)][-AREA_SPAN:]
    if len(usual) < MIN_PAIR_WINDOWS or len(latest) < AREA_WINDOWS:
        return math.nan, math.nan, math.nan, math.nan
    mean = (means * weights).sum() / weights.sum()
    area = (latest * _AREA_WEIGHTS[AREA_SPAN - len(latest) :]).sum()
    return mean + latest[-SMOOTHING_WINDOWS:].mean(), mean, area, _area_spread(usual)


class Baseline:
    """MPC of all pairs in windows that do not overlap; negative where a channel was bad.

    All pairs are kept, so that a change of selection compares like with like.
    """

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._first, self._second = np.triu_indices(len(names), 1)
        self.pair_numbers = np.zeros((len(names), len(names)), np.int64)
        self.pair_numbers[self._first, self._second] = np.arange(len(self._first))
        self.pair_numbers += self.pair_numbers.T
        self._usual = np.full((BASELINE_WINDOWS, len(self._first)), -1.0, np.float32)
        self._recent = np.full((QUARANTINE_WINDOWS, len(self._first)), -1.0, np.float32)
        self._waiting = 0
        self.windows = 0

    def add(self, mpc: F32, good: np.ndarray) -> None:
        """Take the newest window. The one that leaves quarantine joins the baseline."""
        if self._waiting == QUARANTINE_WINDOWS:
            self._accept(self._recent[0])
        self._recent[:-1] = self._recent[1:]
        both_good = good[self._first] & good[self._second]
        self._recent[-1] = np.where(both_good, mpc[self._first, self._second], -1.0)
        self._waiting = min(self._waiting + 1, QUARANTINE_WINDOWS)

    def accept_newest(self) -> None:
        """While learning, windows do not wait."""
        self._accept(self._recent[-1])
        self.reject_waiting()

    def reject_waiting(self) -> None:
        self._waiting = 0

    def forget_recent(self) -> None:
        self._recent[:] = -1.0
        self.reject_waiting()

    def running_area(self, pairs: Ints, by_strength: bool) -> tuple[float, float, float, float]:
        """Smoothed MPC, its baseline mean, the area and the area's usual spread; or NaN.

        ``by_strength`` weights each pair by the square of its usual synchrony above chance.
        """
        return _running_area(self._usual[: self.windows], self._recent, pairs, by_strength)

    def renamed(self, names: tuple[str, ...]) -> "Baseline":
        """The same history for other channels; empty if it covers under half of their pairs."""
        other = Baseline(names)
        old = np.array([self._names.index(n) if n in self._names else -1 for n in names])
        first, second = old[other._first], old[other._second]
        known = (first >= 0) & (second >= 0)
        if known.mean() >= 0.5:
            columns = self.pair_numbers[first[known], second[known]]
            other._usual[:, known] = self._usual[:, columns]
            other._recent[:, known] = self._recent[:, columns]
            other._waiting, other.windows = self._waiting, self.windows
        return other

    def _accept(self, row: F32) -> None:
        self._usual[self.windows % BASELINE_WINDOWS] = row
        self.windows += 1
