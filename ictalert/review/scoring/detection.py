"""Seizure alarms by SzCORE's event scoring, through its own scorer, and their delay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictalert.review.scoring.spans import Additive, Span, joined, overlap_s, total_s, without
from service.detection.monitor import LONG_GAP_S

_RULES = EventScoring.Parameters()
BEFORE_S: float = _RULES.toleranceStart
AFTER_S: float = _RULES.toleranceEnd
FIRST_MINUTE_S = 60.0
"""So long after a stream opens, the detector knows too little of the person's usual EEG."""


@dataclass(frozen=True)
class Finds(Additive):
    """Seizures of one kind, and those of them that had an alarm."""

    seizures: int = 0
    found: int = 0
    delays_s: tuple[float, ...] = ()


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
    unrecorded: int = 0
    """Annotated seizures that lie wholly in a gap. No other count has them."""
    under_way: Finds = field(default_factory=Finds)
    """Seizures that begin in a stream's first minute, or before it."""
    after_background: Finds = field(default_factory=Finds)
    """All the later ones, and the ``spliced``."""
    spliced: int = 0
    """Seizures under way that were played again, after other EEG of the same person."""
    controls: int = 0
    """Clips without a seizure that were spliced likewise."""
    controls_alarmed: int = 0
    streams: int = 0
    """Those whose first minute could have held a false alarm."""
    first_minute_false_alarms: int = 0
    """Alarms under 90 s apart are one, so this is also the number of streams that had one."""
    later_false_alarms: int = 0
    later_s: float = 0.0
    """Signal after each stream's first minute."""
    later_clear_s: float = 0.0


class _Event(NamedTuple):
    """A seizure as SzCORE counts them. ``onset_s`` is shared by the pieces of one that is split."""

    onset_s: float
    found: bool
    delay_s: float | None


def score_detection(
    seizures: Sequence[Span],
    alarms: Sequence[Span],
    signal: Sequence[Span],
    new_stream_after_s: float = math.inf,
) -> DetectionCounts:
    """Score what was recorded: each stretch of ``signal`` between long gaps, as SzCORE does a file.

    After a gap longer than ``new_stream_after_s`` there is a first minute again.
    """
    # The scorer takes an event without length for a false alarm wherever it is, and an alarm
    # raised by the last window has none. So every event gets a second.
    seizures = joined((onset_s, max(end_s, onset_s + 1)) for onset_s, end_s in seizures)
    recorded = [seizure for seizure in seizures if overlap_s(signal, *seizure)]
    near = joined((onset_s - BEFORE_S, end_s + AFTER_S) for onset_s, end_s in seizures)
    events: list[_Event] = []
    false_s: list[float] = []
    for stretch in joined(signal, LONG_GAP_S):
        new_events, unmatched = _score_stretch(recorded, alarms, stretch)
        if events and new_events and any(a < stretch[0] < b for a, b in _seen(recorded, signal)):
            # One seizure on both sides of the gap is found by an alarm on either.
            after_gap = new_events.pop(0)
            if not events[-1].found:
                events[-1] = events[-1]._replace(found=after_gap.found)
        events += new_events
        false_s += [alarm[0] for alarm in unmatched if not overlap_s(near, *alarm)]

    openings = [(at_s, at_s + FIRST_MINUTE_S) for at_s, _ in joined(signal, new_stream_after_s)]

    def is_early(at_s: float) -> bool:
        return any(start_s <= at_s <= stop_s for start_s, stop_s in openings)

    every, clear = _finds(events), without(signal, near)
    early_false = sum(map(is_early, false_s))
    return DetectionCounts(
        every.seizures,
        every.found,
        len(false_s),
        every.delays_s,
        total_s(signal),
        total_s(clear),
        unrecorded=len(seizures) - len(recorded),
        under_way=_finds([event for event in events if is_early(event.onset_s)]),
        after_background=_finds([event for event in events if not is_early(event.onset_s)]),
        streams=sum(overlap_s(clear, *opening) > 0 for opening in openings),
        first_minute_false_alarms=early_false,
        later_false_alarms=len(false_s) - early_false,
        later_s=total_s(without(signal, openings)),
        later_clear_s=total_s(without(clear, openings)),
    )


def _seen(seizures: Sequence[Span], signal: Sequence[Span]) -> list[Span]:
    """Each seizure from its first recorded moment to its last."""
    seen = []
    for onset_s, end_s in seizures:
        parts = [span for span in signal if span[0] < end_s and onset_s < span[1]]
        seen.append((max(onset_s, parts[0][0]), min(end_s, parts[-1][1])))
    return seen


def _finds(events: Sequence[_Event]) -> Finds:
    delays_s = tuple(event.delay_s for event in events if event.delay_s is not None)
    return Finds(len(events), sum(event.found for event in events), delays_s)


def _score_stretch(
    seizures: Sequence[Span], alarms: Sequence[Span], stretch: Span
) -> tuple[list[_Event], list[Span]]:
    """The stretch's seizures, and the alarms that found none of them.

    An alarm belongs to the stretch in which it was raised, and a seizure to each that it reaches.
    """
    start_s, stop_s = stretch
    reached = [(max(a, start_s), b) for a, b in seizures if a < stop_s and b > start_s]
    raised = [alarm for alarm in alarms if start_s <= alarm[0] < stop_s + 1]
    if not reached and not raised:
        return [], []
    # The scorer needs events in order, and shortens one that has another inside it.
    reference, hypothesis = (
        joined((a - start_s, max(min(b, stop_s), a + 1) - start_s) for a, b in spans)
        for spans in (reached, raised)
    )
    length_s = math.ceil(stop_s - start_s) + 2
    scored = EventScoring(
        Annotation(reference, 1, length_s), Annotation(hypothesis, 1, length_s), _RULES
    )

    def samples(from_s: float, to_s: float) -> slice:
        return slice(max(round(from_s * scored.fs), 0), round(to_s * scored.fs))

    events, onset_s = [], 0.0
    for from_s, to_s in scored.ref.events:
        found = bool(scored.hyp.mask[samples(from_s - BEFORE_S, to_s + AFTER_S)].any())
        delay_s = None
        # The later pieces of a seizure that was split have no onset to be late for.
        if any(from_s == first_s for first_s, _ in reference):
            onset_s = from_s
            delay_s = _delay_s(from_s, to_s, hypothesis)
        events.append(_Event(start_s + onset_s, found, delay_s))
    unmatched = [alarm for alarm in scored.hyp.events if not scored.tpMask[samples(*alarm)].any()]
    return events, [(start_s + from_s, start_s + to_s) for from_s, to_s in unmatched]


def _delay_s(onset_s: float, end_s: float, alarms: Sequence[Span]) -> float | None:
    for raised_s, cleared_s in alarms:
        if cleared_s > onset_s - BEFORE_S and raised_s < end_s + AFTER_S:
            return float(max(raised_s - onset_s, -BEFORE_S))
    return None
