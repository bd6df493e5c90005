"""Which pairs' synchrony changes most in the minutes before a patient's seizures."""

from collections.abc import Callable, Iterable
from itertools import combinations

import numpy as np

from ictalert.review.analyze import analyze
from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.scoring.prediction import MIN_LEAD_S, leading
from service.detection.snapshot import Snapshot
from service.settings.model import Settings
from streamer.arrays import F64
from streamer.features.quality import GOOD
from streamer.features.timing import WINDOW_S

# Aggarwal and Gandhi saw the change 4 to 10 minutes ahead.
_NEAR_S = 600.0
_FEWEST_WINDOWS = 24
_USUAL, _BEFORE = range(2)

Pair = tuple[str, str]
Moments = dict[tuple[str, ...], F64]
"""For each montage: (usual or before a seizure, count or sum or squares, channels, channels)."""


def gather_moments(
    excerpt: Excerpt, settings: Settings, on_progress: Callable[[float], None]
) -> Moments:
    moments: Moments = {}
    seizures = excerpt.seizure_spans
    onsets_s = [onset_s for onset_s, _ in leading(seizures)]

    def add(snapshot: Snapshot) -> None:
        window, names, now_s = snapshot.window, snapshot.channels, snapshot.stream_time
        if window.index % WINDOW_S:
            return
        if names not in moments:
            moments[names] = np.zeros((2, 3, len(names), len(names)))
        if any(MIN_LEAD_S <= onset_s - now_s <= _NEAR_S for onset_s in onsets_s):
            kind = _BEFORE
        elif any(onset_s - _NEAR_S < now_s < end_s + _NEAR_S for onset_s, end_s in seizures):
            return
        else:
            kind = _USUAL
        good = np.outer(window.quality == GOOD, window.quality == GOOD)
        mpc = np.where(good, window.mpc, 0.0)
        moments[names][kind] += (good, mpc, mpc**2)

    list(analyze(excerpt, settings, on_features=add, on_progress=on_progress))
    return moments


def changes(gathered: Iterable[Moments]) -> dict[Pair, float]:
    """Each pair's change before seizures, in its usual standard deviations.

    Only channels that every montage has are used, since a named pair must always be there.
    """
    montages = [item for moments in gathered for item in moments.items()]
    if not montages:
        return {}
    common = [name for name in montages[0][0] if all(name in names for names, _ in montages)]
    total = np.zeros((2, 3, len(common), len(common)))
    for names, moments in montages:
        rows = [names.index(name) for name in common]
        total += moments[:, :, rows][:, :, :, rows]
    count = total[:, 0]
    mean, square = (total[:, power] / np.maximum(count, 1) for power in (1, 2))
    spread = np.sqrt(np.maximum(square[_USUAL] - mean[_USUAL] ** 2, 1e-6))
    change = (mean[_BEFORE] - mean[_USUAL]) / spread
    return {
        (common[a], common[b]): float(change[a, b])
        for a, b in combinations(range(len(common)), 2)
        if count[:, a, b].min() >= _FEWEST_WINDOWS
    }
