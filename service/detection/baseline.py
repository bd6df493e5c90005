"""A bed's own recent MPC, for every pair, and how far a running area strays in it."""

import math

import numpy as np

from service.detection.paper import AREA_WINDOWS, SMOOTHING_WINDOWS
from streamer.arrays import F32, Ints, Mask
from streamer.features.extractor import Window
from streamer.features.quality import GOOD
from streamer.kernels.compile import kernel, step

BASELINE_WINDOWS = 360
"""Thirty minutes of good signal."""
QUARANTINE_WINDOWS = 24
"""Windows wait two minutes before they join, so that the start of an episode can be taken out."""
MIN_PAIR_WINDOWS = 10
CHANCE_MPC = 0.2
"""Unrelated channels reach about this in 5 s. Only synchrony above it can fall."""
_LEAST_VARIANCE = 0.004
_LEAST_GOOD_PAIRS = 0.15
_MPC, _LEVEL = 0, 1

# Smoothing and then summing is one weighted sum of the latest windows.
_AREA_WEIGHTS = np.convolve(np.ones(AREA_WINDOWS), np.ones(SMOOTHING_WINDOWS) / SMOOTHING_WINDOWS)
AREA_SPAN = len(_AREA_WEIGHTS)
_OVERLAPS = np.correlate(_AREA_WEIGHTS, _AREA_WEIGHTS, "full")[AREA_SPAN - 1 :]


@step
def _deviations(history: F32, pairs: Ints, means: F32, weights: F32) -> tuple[F32, F32]:
    """Weighted mean deviations of MPC and of level, in the windows whose weight is mostly good."""
    windows = history.shape[2]
    mpc, level = np.zeros(windows, np.float32), np.zeros(windows, np.float32)
    total = np.zeros(windows, np.float32)
    for p, pair in enumerate(pairs):
        mpcs, levels = history[_MPC, pair], history[_LEVEL, pair]
        weight, usual_mpc, usual_level = weights[p], means[_MPC, p], means[_LEVEL, p]
        for t in range(windows):
            share = weight * np.float32(mpcs[t] >= 0)
            mpc[t] += share * (mpcs[t] - usual_mpc)
            level[t] += share * (levels[t] - usual_level)
            total[t] += share
    kept = total > 0.5 * weights.sum()
    return mpc[kept] / total[kept], level[kept] / total[kept]


@step
def _means_and_weights(baseline: F32, pairs: Ints, by_strength: bool) -> tuple[F32, F32]:
    means, weights = np.zeros((2, len(pairs)), np.float32), np.zeros(len(pairs), np.float32)
    for p, pair in enumerate(pairs):
        mpcs, levels = baseline[_MPC, pair], baseline[_LEVEL, pair]
        count = mpc = square = level = np.float32(0.0)
        for t in range(len(mpcs)):
            good = np.float32(mpcs[t] >= 0)
            count += good
            mpc += good * mpcs[t]
            square += good * mpcs[t] * mpcs[t]
            level += good * levels[t]
        if count >= MIN_PAIR_WINDOWS:
            means[_MPC, p], means[_LEVEL, p] = mpc / count, level / count
            variance = square / count - means[_MPC, p] ** 2 + _LEAST_VARIANCE
            strength = max(means[_MPC, p] - CHANCE_MPC, 0.002) if by_strength else 1.0
            weights[p] = strength / variance
    return means, weights


@step
def _area_spread(usual: F32) -> float:
    """The standard deviation of the area in signal like ``usual``, a series of deviations."""
    count = len(usual)
    variance = (usual**2).sum() / (count - 1)
    lagged = (usual[1:] * usual[:-1]).sum() / (count - 1) / max(variance, 1e-12)
    # A short series understates its own autocorrelation by about (1 + 3 r) / n.
    r = min(max(lagged + (1.0 + 3.0 * lagged) / count, 0.0), 0.8)
    modelled = 0.0
    for lag in range(AREA_SPAN):
        modelled += (2 if lag else 1) * variance * _OVERLAPS[lag] * r**lag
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
    means, weights = _means_and_weights(baseline, pairs, by_strength)
    usual, usual_levels = _deviations(baseline, pairs, means, weights)
    latest, levels = _deviations(recent, pairs, means, weights)
    if len(usual) < MIN_PAIR_WINDOWS or len(latest) < AREA_WINDOWS:
        return math.nan, math.nan, math.nan, math.nan
    # In many people synchrony waxes and wanes with the size of the alpha rhythm. What the level
    # explains in this bed's baseline, within the levels seen there, is expected and no change.
    slope = max((usual * usual_levels).sum() / ((usual_levels**2).sum() + 1e-6), 0.0)
    low, high = usual_levels.min(), usual_levels.max()
    area = smoothed = expected = 0.0
    for age in range(min(len(latest), AREA_SPAN)):
        explained = slope * min(max(levels[-1 - age], low), high)
        area += _AREA_WEIGHTS[age] * (latest[-1 - age] - explained)
        if age < SMOOTHING_WINDOWS:
            smoothed += latest[-1 - age] / SMOOTHING_WINDOWS
            expected += explained / SMOOTHING_WINDOWS
    mean = (means[_MPC] * weights).sum() / weights.sum()
    return mean + smoothed, mean + expected, area, _area_spread(usual - slope * usual_levels)


class Baseline:
    """MPC and level (log energy) of all pairs, in windows that do not overlap; -1 where bad.

    All pairs are kept, so that a change of selection compares like with like.
    """

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._first, self._second = np.triu_indices(len(names), 1)
        self.pair_numbers = np.zeros((len(names), len(names)), np.int64)
        self.pair_numbers[self._first, self._second] = np.arange(len(self._first))
        self.pair_numbers += self.pair_numbers.T
        self._usual = np.full((2, len(self._first), BASELINE_WINDOWS), -1.0, np.float32)
        self._recent = np.full((2, len(self._first), QUARANTINE_WINDOWS), -1.0, np.float32)
        self._waiting = 0
        self.windows = 0

    def add(self, window: Window) -> None:
        """Take the newest window. The one that leaves quarantine joins the baseline."""
        if self._waiting == QUARANTINE_WINDOWS:
            self._accept(self._recent[..., 0])
        self._recent[..., :-1] = self._recent[..., 1:]
        first, second = self._first, self._second
        good, level = window.quality == GOOD, np.log(window.energy + 0.01)
        self._recent[_MPC, :, -1] = np.where(
            good[first] & good[second], window.mpc[first, second], -1
        )
        self._recent[_LEVEL, :, -1] = (level[first] + level[second]) / 2
        self._waiting = min(self._waiting + 1, QUARANTINE_WINDOWS)

    def accept_newest(self) -> None:
        """While learning, windows do not wait."""
        self._accept(self._recent[..., -1])
        self.reject_waiting()

    def reject_waiting(self) -> None:
        self._waiting = 0

    def forget_recent(self) -> None:
        self._recent[:] = -1.0
        self.reject_waiting()

    def pairs_among(self, channels: Mask) -> Ints:
        return np.flatnonzero(channels[self._first] & channels[self._second])

    def running_area(self, pairs: Ints, by_strength: bool) -> tuple[float, float, float, float]:
        """Smoothed MPC, its expected value, the area and the area's usual spread; or NaN.

        Steady pairs weigh more, and with ``by_strength`` so do those that have far to fall.
        """
        return _running_area(self._usual, self._recent, pairs, by_strength)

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

    def _accept(self, window: F32) -> None:
        # Otherwise half an hour of poor signal would push the whole baseline out.
        if np.count_nonzero(window[_MPC] >= 0) >= _LEAST_GOOD_PAIRS * len(self._first):
            self._usual[..., self.windows % BASELINE_WINDOWS] = window
            self.windows += 1
