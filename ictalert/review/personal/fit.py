"""From a patient's windows to the patterns of their seizures, and of what only looks like one.

No other people's EEG ships with the product. What keeps the detector quiet on EEG that it never saw
is that it starts from the general network's logit, and adds to it only near a seizure's pattern.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ictalert.review.personal.stretches import Seen, Stretch
from service.detection.personal.weights import (
    CHANGES,
    NEUTRAL_LIKENESS,
    PER_LIKENESS,
    PersonalWeights,
    general_logit,
    likeness,
    sizes,
    standardised,
    summed,
)
from service.detection.seizure.v2.detector import Stage
from service.detection.seizure.v2.inputs import INPUTS, MEASURES
from service.detection.seizure.v2.rule import AT_REST, Trigger, score_of
from streamer.arrays import F32, F64, Mask

_WINDOWS_A_PATTERN = 6
_SHORTEST_OVERLAP_S = 3.0
_MOST_PATTERNS = 48
_MOST_NUMBERS = 80_000
"""Of each kind of pattern, so that the file stays under the limit of settings with any cap."""
_ORDINARY_SHARE = 0.75
_NEAR_AN_ALARM = -0.5
_TWIN_LIKENESS = 0.7
"""Background that is this like a seizure may be one that nobody marked, and is not learnt."""
_OWN_EVIDENCE = 2.0
"""A seizure that was fitted on should reach this, since the next will be less like its patterns."""
_LARGEST_BIAS = 2.0


class Judged(NamedTuple):
    """A stretch's windows. ``values`` is (windows, fitted channels, inputs)."""

    stretch: Stretch
    ends_s: F64
    general: F32
    values: F32
    has_background: Mask
    general_alarm: Mask


class Fitted(NamedTuple):
    """``plain`` seizures hardly stand out, and ``twins`` are places that may be unmarked ones."""

    weights: PersonalWeights
    plain: list[Judged]
    twins: list[str]


def usual_measures(background: Sequence[Seen]) -> dict[str, F32]:
    """Each channel's mean, which stands in where a recording has too little before a window."""
    rows = defaultdict(list)
    for window in background:
        for name, row in zip(window.channels, window.rows, strict=True):
            rows[name].append(row[: len(MEASURES)])
    return {name: np.mean(own, axis=0) for name, own in rows.items()}


def judge(
    stretch: Stretch,
    windows: Sequence[Seen],
    stage: Stage,
    channels: tuple[str, ...],
    usual: dict[str, F32],
) -> Judged:
    values = np.zeros((len(windows), len(channels), len(INPUTS)), np.float32)
    general = np.zeros(len(windows), np.float32)
    for number, window in enumerate(windows):
        rows = window.rows.copy()
        for name, row in zip(window.channels, rows, strict=True):
            if not window.has_background:
                own = row[: len(MEASURES)]
                row[CHANGES] = own - usual.get(name, own)
        general[number] = general_logit(stage, rows, len(window.montage))
        for name, row in zip(window.channels, standardised(stage, rows), strict=True):
            if name in channels:
                values[number, channels.index(name)] = row
    return Judged(
        stretch,
        np.array([window.end_s for window in windows]),
        general,
        values,
        np.array([window.has_background for window in windows], bool),
        np.array([window.general_alarm for window in windows], bool),
    )


def fit(
    stage: Stage,
    channels: tuple[str, ...],
    seizures: Sequence[Judged],
    rejected: Sequence[Judged],
    background: Sequence[Judged],
) -> Fitted:
    """It draws no random numbers: the same EEG gives the same detector."""
    most = int(np.clip(_MOST_NUMBERS // (len(channels) * len(INPUTS)), 4, _MOST_PATTERNS))
    usual_size = float(np.median(np.concatenate([_change(one.values) for one in background])))
    each = [_patterns(one, max(most // len(seizures), 1), usual_size) for one in seizures]
    stands_out = [_change(own).max() > usual_size for own in each]
    plain = [one for one, stands in zip(seizures, stands_out, strict=True) if not stands]
    patterns = np.concatenate(each)[-most:]

    # Some of any likeness is only that it is the same head. That must not raise the logit.
    ordinary = np.concatenate([likeness(one.values, patterns) for one in background])
    excess = max(float(np.quantile(ordinary, _ORDINARY_SHARE)) - NEUTRAL_LIKENESS, 0.0)
    weights = PersonalWeights(channels, stage, patterns, patterns[:0], -PER_LIKENESS * excess)

    # Seizures that the general network makes nothing of need a lift, if the background has room.
    peaks = [evidence(weights, one).max() for one in seizures]
    lifts = [_OWN_EVIDENCE - float(np.median(peaks)), 0.0 if plain else _LARGEST_BIAS]
    for one in background:
        logits = weights.logits(one.general, one.values)
        is_twin = likeness(one.values, patterns) > _TWIN_LIKENESS
        if len(logits) >= _WINDOWS_A_PATTERN and not is_twin.any():
            lifts.append(_NEAR_AN_ALARM - float(np.sort(logits)[-_WINDOWS_A_PATTERN]))
    weights = replace(weights, bias=weights.bias + max(min(lifts), 0.0))

    # Each rejected alarm's highest peak comes first, then the highest of all the rest.
    ranked, twins = [], []
    for one in rejected:
        for rank, (height, _, pattern) in enumerate(_peaks(weights, one)):
            if rank == 0 or height > _NEAR_AN_ALARM:
                ranked.append((np.inf if rank == 0 else height, pattern))
    for one in background:
        peaks_here = [peak for peak in _peaks(weights, one) if peak[0] > _NEAR_AN_ALARM]
        twins_s = [
            end_s
            for height, end_s, pattern in peaks_here
            if height > 0 and likeness(pattern[None], patterns)[0] > _TWIN_LIKENESS
        ]
        if twins_s:
            twins.append(one.stretch.place(min(twins_s) - 1))
        else:
            ranked += [(height, pattern) for height, _, pattern in peaks_here]
    ranked.sort(key=lambda item: -item[0])
    others = np.array([pattern for _, pattern in ranked[:most]], np.float32)
    return Fitted(replace(weights, others=others.reshape(-1, *patterns.shape[1:])), plain, twins)


def evidence(weights: PersonalWeights, judged: Judged) -> F64:
    logits = weights.logits(judged.general, judged.values).tolist()
    return np.array(list(accumulate(logits, summed, initial=AT_REST))[1:])


def alarm_on(weights: PersonalWeights, judged: Judged, threshold: float) -> Mask:
    """For each window, whether the personal detector alone would have its alarm on."""
    trigger = Trigger(threshold)
    return np.array([trigger.push(score_of(sum_)) for sum_ in evidence(weights, judged)], bool)


def _patterns(seizure: Judged, most: int, usual_size: float) -> F32:
    """Means of a few windows each: the largest, and those larger than the background's changes."""
    first_s = min(seizure.stretch.onset_s + _SHORTEST_OVERLAP_S, seizure.ends_s[-1])
    values = seizure.values[seizure.ends_s >= first_s]
    count = int(np.clip(round(len(values) / _WINDOWS_A_PATTERN), 1, most))
    means = np.array([part.mean(axis=0) for part in np.array_split(values, count)])
    return np.asarray(means[_change(means) >= min(usual_size, _change(means).max())])


def _change(patterns: F32) -> F32:
    """How far each is from its background."""
    return sizes(patterns[..., CHANGES])


def _peaks(weights: PersonalWeights, judged: Judged) -> list[tuple[float, float, F32]]:
    """The height, time and pattern of each peak of the evidence, highest first."""
    heights, peaks = evidence(weights, judged), []
    while len(heights) and heights.max() > -np.inf:
        top = int(heights.argmax())
        first = max(top + 1 - _WINDOWS_A_PATTERN, 0)
        pattern = judged.values[first : top + 1].mean(axis=0)
        peaks.append((float(heights[top]), float(judged.ends_s[top]), pattern))
        heights[first : top + _WINDOWS_A_PATTERN] = -np.inf
    return peaks
