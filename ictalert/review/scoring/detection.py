"""Seizure alarms by SzCORE's event scoring, through its own scorer, and their delay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictalert.review.scoring.spans import Additive, Span, joined, overlap_s, total_s
from service.detection.monitor import LONG_GAP_S

_RULES = EventScoring.Parameters()
BEFORE_S: float = _RULES.toleranceStart
AFTER_S: float = _RULES.toleranceEnd


@dataclass(frozen=True)
class DetectionCounts(Additive):
    """``seizures`` and ``false_alarms`` are events, after SzCORE's merging and splitting."""

    seizures: int = 0
    found: int = 0
    false_alarms: int = 0
    delays_s: tuple[float, ...] = ()
    signal_s: float = 0.0
    clear_s: float = 0.0
    """Signal so far from any seizure that an alarm in it would be false."""


def score_detection(
    seizures: Sequence[Span], alarms: Sequence[Span], signal: Sequence[Span]
) -> DetectionCounts:
    """Each stretch of ``signal`` between long gaps is scored as SzCORE scores a file."""
    near = joined((onset_s - BEFORE_S, end_s + AFTER_S) for onset_s, end_s in seizures)
    signal_s = total_s(signal)
    counts = DetectionCounts(
        signal_s=signal_s, clear_s=signal_s - sum(overlap_s(signal, *span) for span in near)
    )
    for start_s, stop_s in joined(signal, LONG_GAP_S):
        # The scorer takes an event without length for a false alarm wherever it is, and an alarm
        # raised by the last window has none. So every event gets a second, and room for it.
        reference, hypothesis = (
            joined(
                (begin_s - start_s, max(min(end_s, stop_s), begin_s + 1) - start_s)
                for begin_s, end_s in spans
                if start_s <= begin_s < stop_s + 1
            )
            for spans in (seizures, alarms)
        )
        if reference or hypothesis:
            counts += _score_stretch(reference, hypothesis, math.ceil(stop_s - start_s) + 2)
    return counts


def _score_stretch(seizures: list[Span], alarms: list[Span], length_s: int) -> DetectionCounts:
    """The scorer needs events in order, and shortens one that has another inside it."""
    scored = EventScoring(
        Annotation(seizures, 1, length_s), Annotation(alarms, 1, length_s), _RULES
    )
    onsets_s = {onset_s for onset_s, _ in seizures}
    delays_s = []
    # The later pieces of a seizure that was split have no onset to be late for.
    for onset_s, end_s in (event for event in scored.ref.events if event[0] in onsets_s):
        for raised_s, cleared_s in alarms:
            if cleared_s > onset_s - BEFORE_S and raised_s < end_s + AFTER_S:
                delays_s.append(float(max(raised_s - onset_s, -BEFORE_S)))
                break
    return DetectionCounts(scored.refTrue, scored.tp, scored.fp, tuple(delays_s))
