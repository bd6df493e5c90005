"""What people's verdicts and marks make of each part of one patient's record."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from ictalert.review.scoring.spans import Span, joined, overlap_s
from service.record.cases import Case, seen_for_s, spans_of
from service.record.reading import Stay
from service.record.trends import without

# SzCORE's tolerances: within them, a detection counts as being of the seizure.
DOUBT_BEFORE_S = 30.0
DOUBT_AFTER_S = 60.0
UNTIMED_MARK_S = 10.0
"""A mark without a duration is a seizure for this long, and in doubt for ``_UNTIMED_DOUBT_S``."""
_UNTIMED_DOUBT_S = 180.0


@dataclass
class Labels:
    """Of one stretch, in stream time. What is neither in ``seizures`` nor ``unreviewed`` is
    background. ``rejected`` are the seizure alarms that were judged false."""

    seizures: list[Span] = field(default_factory=list)
    unreviewed: list[Span] = field(default_factory=list)
    rejected: list[Span] = field(default_factory=list)
    cases: list[tuple[Case, Span]] = field(default_factory=list)


def label(stay: Stay, cases: Iterable[Case]) -> defaultdict[str, Labels]:
    """The labels of each stretch, by its ``stream_start``."""
    labels: defaultdict[str, Labels] = defaultdict(Labels)
    for case in cases:
        length_s = seen_for_s(stay, case) or (UNTIMED_MARK_S if case.what == "mark" else 1.0)
        for place, span_s in spans_of(stay, case, length_s):
            span = (place.stream_time, place.stream_time + span_s)
            labels[place.stream_start].cases.append((case, span))
    for one in labels.values():
        _settle(one)
    return labels


def forgotten_alarms(stay: Stay, cases: Iterable[Case]) -> list[Span]:
    """Times around seizure alarms that the trends show but a damaged journal has lost."""
    known = []
    for case in cases:
        if case.may_be_a_seizure and (found := stay.locate(case.opening)):
            known.append((found.time - 2, found.time + seen_for_s(stay, case) + DOUBT_AFTER_S))
    known = joined(known)
    lost = (span for span in stay.alarmed() if not overlap_s(known, *span))
    return [(start - DOUBT_BEFORE_S, stop + DOUBT_AFTER_S) for start, stop in lost]


def _settle(labels: Labels) -> None:
    onsets = [(case, span) for case, span in labels.cases if case.may_be_a_seizure]
    labels.seizures = joined(span for case, span in onsets if case.verdict == "seizure")
    doubts = []
    for case, (start_s, stop_s) in onsets:
        meets_a_seizure = overlap_s(labels.seizures, start_s, stop_s) > 0
        is_untimed_mark = case.what == "mark" and case.duration_s is None
        doubt_s = _UNTIMED_DOUBT_S if is_untimed_mark else DOUBT_AFTER_S
        if case.verdict == "not_seizure":
            if case.what != "mark" and not meets_a_seizure:
                labels.rejected.append((start_s, stop_s))
        elif case.verdict == "seizure":
            if case.duration_s is None:
                doubts.append((start_s, stop_s + doubt_s))
        elif meets_a_seizure:
            # Somebody has looked here, and the seizure needs the signal that leads up to it.
            doubts.append((start_s, stop_s))
        else:
            doubts.append((start_s - DOUBT_BEFORE_S, stop_s + doubt_s))
    for case, (start_s, stop_s) in labels.cases:
        # A warning gives no onset, so the seizure that a person saw there may be unlabelled.
        is_suspected = case.kind == "warning" and case.verdict in ("seizure", "unsure")
        if is_suspected and not overlap_s(labels.seizures, start_s, stop_s + _UNTIMED_DOUBT_S):
            doubts.append((start_s - DOUBT_BEFORE_S, stop_s + _UNTIMED_DOUBT_S))
    labels.unreviewed = without(joined(doubts), labels.seizures)
