"""A bed's own recent synchrony and spectrum, for every pair, and how far the last minute strays."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from service.detection.paper import AREA_WINDOWS, SMOOTHING_WINDOWS
from service.detection.seizure.state import copy_into
from streamer.arrays import F32, Ints, Mask
from streamer.features.extractor import Window
from streamer.features.quality import GOOD
from streamer.kernels.compile import kernel
from streamer.kernels.lanes import aligned_zeros, if_less, item, load, load_wide, store, wide

BASELINE_WINDOWS = 360
"""Thirty minutes of good signal."""
QUARANTINE_WINDOWS = 24
"""Windows wait two minutes before they join, so that the start of an episode can be taken out."""
MIN_PAIR_WINDOWS = 10
_LEAST_GOOD_PAIRS = 0.15

# A pair's measures: MPC, coherence from delta to beta, and its channels' log power in five bands.
_MPC, _BANDS, _LEVELS = 0, slice(1, 5), slice(5, 10)
_TIES, _MEASURES = 5, 10
_ROW = 16  # With room to spare, so that a pair's measures move as wide lanes.
_LEVEL_EDGES_HZ = np.array([1, 4, 8, 13, 21, 36])
_CHANCE_MPC, _CHANCE_COHERENCE = 0.2, 0.13
"""Unrelated channels reach about these in 5 s. Only synchrony above them can fall."""
_LEAST_VARIANCE = 0.004
_LEAST_COHERENCE = 0.02
# Running means with this memory are as old, on average, as a plain mean of the whole baseline.
_MEMORY_WINDOWS = BASELINE_WINDOWS // 2

# Smoothing and then summing is one weighted sum of the latest windows.
_AREA_WEIGHTS = np.convolve(np.ones(AREA_WINDOWS), np.ones(SMOOTHING_WINDOWS) / SMOOTHING_WINDOWS)
AREA_SPAN = len(_AREA_WEIGHTS)
_OVERLAPS = np.correlate(_AREA_WEIGHTS, _AREA_WEIGHTS, "full")[AREA_SPAN - 1 :]


class Change(NamedTuple):
    """How a group of pairs has moved from its baseline in the last minute."""

    mpc_smoothed: float
    mpc_mean: float
    area: float
    bands: list[float]
    """Each band's change of coherence above chance, from -1 (all lost) to 1 (all new)."""
    shift: float
    """The RMS change of the natural logarithm of power, over five bands."""


@kernel
def _measure(mpc: F32, coherence: F32, power: F32, quality: Ints, levels: F32, out: F32) -> None:
    """Fill ``out`` (pairs, measures) from one window, with the help of ``levels`` (channels, 5)."""
    channels, pair = len(quality), 0
    for c in range(channels):
        for band in range(_MEASURES - _TIES):
            total = 1e-6
            for hz in range(_LEVEL_EDGES_HZ[band], _LEVEL_EDGES_HZ[band + 1]):
                total += power[hz - 1, c]
            levels[c, band] = math.log(total)
    for a in range(channels):
        for b in range(a + 1, channels):
            out[pair, _MPC] = mpc[a, b] if quality[a] == GOOD and quality[b] == GOOD else -1.0
            for band in range(_TIES - 1):
                out[pair, 1 + band] = coherence[band, a, b]
            for band in range(_MEASURES - _TIES):
                out[pair, _TIES + band] = (levels[a, band] + levels[b, band]) / 2
            pair += 1


@kernel
def _follow(measures: F32, counts: F32, means: F32, variances: F32) -> None:
    """Take one window into the running means and variances of its good pairs."""
    for pair in range(len(counts)):
        at = _ROW * pair
        if item(measures, at + _MPC) >= 0:
            counts[pair] += counts[pair] < _MEMORY_WINDOWS
            share, moved = 1 / counts[pair], load_wide(measures, at) - load_wide(means, at)
            store(means, at, load_wide(means, at) + share * moved)
            store(variances, at, (1 - share) * (load_wide(variances, at) + share * moved * moved))


@kernel
def _weights(counts: F32, means: F32, variances: F32, by_strength: bool, out: F32) -> None:
    for pair in range(len(counts)):
        for m in range(_MEASURES):
            weight = 1.0 if counts[pair] >= MIN_PAIR_WINDOWS else 0.0
            if m < _TIES:
                weight /= variances[pair, m] + _LEAST_VARIANCE
                chance = _CHANCE_MPC if m == _MPC else _CHANCE_COHERENCE
                weight *= max(means[pair, m] - chance, 0.002) if by_strength else 1.0
            out[pair, m] = weight


@kernel
def _usual_spread(history: F32, means: F32, weights: F32, pairs: Ints, work: F32) -> float:
    """The standard deviation of a group's area, from the windows that are mostly good; or NaN.

    ``work`` is a row for the group's deviations and one for the weight behind each, end to end.
    """
    total = 0.0
    for t in range(0, len(work), 16):
        store(work, t, wide(0.0))
    for number in range(len(pairs)):
        pair = item(pairs, number)
        weight, mean = item(weights, _ROW * pair + _MPC), item(means, _ROW * pair + _MPC)
        total += weight
        for t in range(0, BASELINE_WINDOWS, 8):
            mpc = load(history, BASELINE_WINDOWS * pair + t)
            share = if_less(mpc, 0.0, 0.0, weight)
            store(work, t, load(work, t) + share * (mpc - mean))
            store(work, BASELINE_WINDOWS + t, load(work, BASELINE_WINDOWS + t) + share)
    count, centre = 0, 0.0
    for t in range(BASELINE_WINDOWS):
        if item(work, BASELINE_WINDOWS + t) > 0.5 * total:
            work[count] = usual = item(work, t) / item(work, BASELINE_WINDOWS + t)
            count, centre = count + 1, centre + usual
    if count < MIN_PAIR_WINDOWS:
        return math.nan
    centre, variance, lagged, before = centre / count, 0.0, 0.0, 0.0
    for t in range(count):
        work[t] = moved = item(work, t) - centre
        variance, lagged, before = variance + moved * moved, lagged + moved * before, moved
    variance /= count - 1
    lagged /= (count - 1) * (variance + 1e-12)
    # A short series understates its own autocorrelation by about (1 + 3 r) / n.
    r = lagged + (1.0 + 3.0 * lagged) / count
    r = 0.0 if r < 0 else 0.8 if r > 0.8 else r
    modelled, factor = variance * _OVERLAPS[0], 2.0 * variance
    for lag in range(1, AREA_SPAN):
        factor *= r
        modelled += factor * _OVERLAPS[lag]
    # Slow swings show in the areas themselves once the baseline is long enough to hold some.
    starts, seen = count - AREA_SPAN + 1, 0.0
    for t in range(0, starts, 16):
        areas = wide(0.0)
        for i in range(AREA_SPAN):
            areas += item(_AREA_WEIGHTS, i) * load_wide(work, t + i)
        store(work, t, areas * areas)
    for t in range(starts):
        seen += item(work, t) / starts
    # The baseline's mean is itself uncertain, which matters while the baseline is short.
    return math.sqrt((seen if seen > modelled else modelled) * (1.0 + AREA_WINDOWS / count))


@kernel
def _latest_change(
    recent: F32, newest: int, means: F32, weights: F32, pairs: Ints, out: F32
) -> float:
    """Fill ``out`` with a row of a group's usual measures, and then one of their running areas.

    The bands' areas are given as ``Change`` has them. Returns the smoothed deviation of MPC, or NaN
    if too few recent windows are mostly good.
    """
    usual = total = areas = wide(0.0)
    for number in range(len(pairs)):
        at = _ROW * item(pairs, number)
        usual, total = (
            usual + load_wide(weights, at) * load_wide(means, at),
            total + load_wide(weights, at),
        )
    store(out, 0, total)
    age, smoothed, enough = 0, 0.0, 0.5 * item(out, _MPC)
    for back in range(QUARANTINE_WINDOWS):
        window = (newest - back + QUARANTINE_WINDOWS) % QUARANTINE_WINDOWS * means.size
        moved = present = wide(0.0)
        for number in range(len(pairs) if age < AREA_SPAN else 0):
            at = _ROW * item(pairs, number)
            if item(recent, window + at + _MPC) >= 0:
                weight = load_wide(weights, at)
                moved += weight * (load_wide(recent, window + at) - load_wide(means, at))
                present += weight
        store(out, 0, present)
        if item(out, _MPC) > enough:
            store(out, 0, moved / present)
            areas += item(_AREA_WEIGHTS, age) * load_wide(out, 0)
            smoothed += item(out, _MPC) / SMOOTHING_WINDOWS if age < SMOOTHING_WINDOWS else 0.0
            age += 1
    store(out, 0, usual / total)
    store(out, _ROW, areas)
    for band in range(1, _TIES):
        mean, change = item(out, band), item(out, _ROW + band) / AREA_WINDOWS
        above = (mean + change if change > 0 else mean) - _CHANCE_COHERENCE
        out[_ROW + band] = change / (above if above > _LEAST_COHERENCE else _LEAST_COHERENCE)
    return smoothed if age >= AREA_WINDOWS else math.nan


class Baseline:
    """The measures of all pairs, in windows that do not overlap. MPC is -1 where a pair was bad.

    All pairs are kept, so that a change of selection compares like with like. Steady pairs weigh
    more, and with ``by_strength`` so do those that have far to fall.
    """

    def __init__(self, names: tuple[str, ...], by_strength: bool) -> None:
        self._names, self._by_strength = names, by_strength
        self._first, self._second = np.triu_indices(len(names), 1)
        pairs = len(self._first)
        self.pair_numbers = np.zeros((len(names), len(names)), np.int64)
        self.pair_numbers[self._first, self._second] = np.arange(pairs)
        self.pair_numbers += self.pair_numbers.T
        self._history = aligned_zeros(pairs, BASELINE_WINDOWS)
        self._recent = aligned_zeros(QUARANTINE_WINDOWS, pairs, _ROW)
        self._history[:] = self._recent[:] = -1.0
        self._counts = np.zeros(pairs, np.float32)
        self._means = aligned_zeros(pairs, _ROW)
        self._variances = aligned_zeros(pairs, _ROW)
        self._newest = self._waiting = 0
        self.windows = 0
        self._levels = np.zeros((len(names), _MEASURES - _TIES), np.float32)
        self._weights = aligned_zeros(pairs, _ROW)
        self._work = aligned_zeros(2 * BASELINE_WINDOWS)
        self._sums = np.zeros(2 * _ROW, np.float32)

    def add(self, window: Window) -> None:
        """Take the newest window. The one that leaves quarantine joins the baseline."""
        self._newest = (self._newest + 1) % QUARANTINE_WINDOWS
        newest = self._recent[self._newest]
        if self._waiting == QUARANTINE_WINDOWS:
            self._accept(newest)
        _measure(window.mpc, window.coherence, window.power, window.quality, self._levels, newest)
        self._waiting = min(self._waiting + 1, QUARANTINE_WINDOWS)

    def accept_newest(self) -> None:
        """While learning, windows do not wait."""
        self._accept(self._recent[self._newest])
        self.reject_waiting()

    def reject_waiting(self) -> None:
        self._waiting = 0

    def forget_recent(self) -> None:
        self._recent[:] = -1.0
        self.reject_waiting()

    def pairs_among(self, channels: Mask) -> Ints:
        return np.flatnonzero(channels[self._first] & channels[self._second])

    def change(self, pairs: Ints) -> Change | None:
        """None if too little of the group has been good lately."""
        group = self._means, self._weights, pairs
        smoothed = _latest_change(self._recent, self._newest, *group, self._sums)
        if math.isnan(smoothed):
            return None
        usual, areas = self._sums.item(_MPC), self._sums[_ROW:].tolist()
        shift = math.hypot(*areas[_LEVELS]) / math.sqrt(_MEASURES - _TIES) / AREA_WINDOWS
        return Change(usual + smoothed, usual, areas[_MPC], areas[_BANDS], shift)

    def spread(self, pairs: Ints) -> float:
        """The area's standard deviation in the baseline; NaN if too little of that was good."""
        return _usual_spread(self._history, self._means, self._weights, pairs, self._work)

    def renamed(self, names: tuple[str, ...]) -> "Baseline":
        """The same history for other channels; empty if it covers under half of their pairs."""
        other = Baseline(names, self._by_strength)
        old = np.array([self._names.index(n) if n in self._names else -1 for n in names])
        first, second = old[other._first], old[other._second]
        known = (first >= 0) & (second >= 0)
        if known.mean() >= 0.5:
            rows = self.pair_numbers[first[known], second[known]]
            other._history[known] = self._history[rows]
            other._recent[:, known] = self._recent[:, rows]
            other._counts[known] = self._counts[rows]
            other._means[known] = self._means[rows]
            other._variances[known] = self._variances[rows]
            other._waiting, other.windows = self._waiting, self.windows
            other._newest = self._newest
            other._weigh()
        return other

    def learnt(self) -> dict[str, NDArray[Any]]:
        """A copy of what is usual, without the windows in quarantine."""
        return {name: array.copy() for name, array in self._state().items()}

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> bool:
        """Take up what ``learnt`` gave. False, with nothing changed, if it does not fit."""
        state = self._state()
        if not copy_into(state, saved):
            return False
        self.windows = max(int(state["windows"]), 0)
        self._weigh()
        return True

    def _state(self) -> dict[str, NDArray[Any]]:
        return {
            "channels": np.array(self._names),
            "windows": np.array(self.windows),
            "history": self._history,
            "counts": self._counts,
            "means": self._means[:, :_MEASURES],
            "variances": self._variances[:, :_MEASURES],
        }

    def _accept(self, measures: F32) -> None:
        mpc = measures[:, _MPC]
        # Otherwise half an hour of poor signal would push the whole baseline out.
        if np.count_nonzero(mpc >= 0) >= _LEAST_GOOD_PAIRS * len(mpc):
            self._history[:, self.windows % BASELINE_WINDOWS] = mpc
            self.windows += 1
            _follow(measures, self._counts, self._means, self._variances)
            self._weigh()

    def _weigh(self) -> None:
        _weights(self._counts, self._means, self._variances, self._by_strength, self._weights)
