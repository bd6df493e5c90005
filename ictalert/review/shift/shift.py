"""What the journal and the record say of a shift, gathered for each patient of each bed."""

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ictalert.review.scoring.spans import Span, joined
from service.history.reading import read_events
from service.messages.alarm import Alarm
from service.messages.wire import timestamp_at, unix_time
from service.record.cases import Case, read_cases, seen_for_s, standby_spans
from service.record.reading import Record, Stay
from service.record.trends import Trends, without

SHIFT_S = 12 * 3600.0
LONGEST_S = 31 * 86_400.0

# A fault that was raised this long before the shift, and never cleared, still counts in it.
_LOOK_BACK_S = 7 * 86_400.0
_BINS = 900


class Entry(NamedTuple):
    """A case at its time on the record's clock. ``seen_s`` is how long it lasted at least."""

    time: float
    case: Case
    seen_s: float


@dataclass(frozen=True)
class Section:
    """One patient's part of a shift."""

    bed: str
    stay: Stay
    trends: Trends
    entries: list[Entry]
    is_one_of_several: bool = False

    @property
    def name(self) -> str:
        return f"{self.bed}, patient {self.stay.patient}" if self.is_one_of_several else self.bed

    def of(self, *kinds: str) -> list[Entry]:
        return [entry for entry in self.entries if entry.case.kind in kinds]

    @property
    def onsets(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.case.may_be_a_seizure]

    def seizures(self) -> list[Span]:
        """Those that a person confirmed or marked. An alarm and a mark of one count once."""
        confirmed = (entry for entry in self.onsets if entry.case.verdict == "seizure")
        return joined((entry.time, entry.time + entry.seen_s) for entry in confirmed)


def gather(folder: Path, bed: str, since: float | None, until: float | None) -> list[Section]:
    """Without ``until``, up to now or the end of a record that has run ahead of the clock."""
    record, now = Record(folder), time.time()
    patients = _patients(folder, bed, record)
    if since is None:
        ends = [span[1] for stay, _ in patients if (span := stay.span())]
        since = (max([now, *ends]) if until is None else until) - SHIFT_S
    looked_from = timestamp_at(min(since, now) - _LOOK_BACK_S)
    cases = read_cases(folder, bed, since=looked_from, kinds=("seizure", "warning", "technical"))
    entries: dict[int, list[Entry]] = {stay.patient: [] for stay, _ in patients}
    for case in cases:
        stay, at = _whose(case, patients)
        entries[stay.patient].append(Entry(at, case, seen_for_s(stay, case)))

    sections = []
    for stay, (admitted, left) in patients:
        own = sorted(entries[stay.patient], key=lambda entry: entry.time)
        # A replay at speed puts signal and alarms beyond the time at which the patient left.
        last = max([min(left, now), *(stay.span() or ()), *(entry.time + 1 for entry in own)])
        start, stop = max(since, admitted), min(last, math.inf if until is None else until)
        if stop - start >= 1:
            trends = _trends(folder, bed, stay, (start, stop), own)
            shown = [e for e in own if e.time < stop and _end_of(e, now) >= start]
            sections.append(Section(bed, stay, trends, shown))
    sections = [one for one in sections if one.entries or one.trends.watched] or sections[-1:]
    return [replace(one, is_one_of_several=len(sections) > 1) for one in sections]


def _patients(folder: Path, bed: str, record: Record) -> list[tuple[Stay, Span]]:
    """With their times of coming and leaving. The record may know of more than the journal."""
    changes = [unix_time(event.time) for event in read_events(folder, bed=bed, type="new_patient")]
    present = max([len(changes) + 1, *record.patients(bed)])
    stays = [record.stay(bed, patient) for patient in range(1, present + 1)]
    for stay in reversed(stays[1 : present - len(changes)]):
        span = stay.span()
        changes.insert(0, span[0] if span else min(changes, default=time.time()))
    return list(zip(stays, zip([0.0, *changes], [*changes, math.inf], strict=True), strict=True))


def _whose(case: Case, patients: list[tuple[Stay, Span]]) -> tuple[Stay, float]:
    opening = case.opening
    for stay, _ in reversed(patients):
        if opening.stream_start and (found := stay.locate(opening)):
            return stay, found.time
    at = unix_time(opening.signal_time or opening.time or "")
    return next(stay for stay, (_, left) in patients if at < left), at


def _end_of(entry: Entry, now: float) -> float:
    """A technical alarm lasts until it is cleared."""
    case = entry.case
    if case.kind != "technical" or case.seen_s is not None:
        return entry.time + entry.seen_s
    if case.cleared is None:
        return max(now, entry.time)
    return entry.time + unix_time(case.cleared.time or "") - unix_time(case.opening.time or "")


def lasted_s(entry: Entry) -> float:
    return _end_of(entry, time.time()) - entry.time


def _trends(folder: Path, bed: str, stay: Stay, span: Span, entries: list[Entry]) -> Trends:
    """Where there is no record, the journal's alarms still tell of some of the time blind."""
    standby = standby_spans(folder, bed, stay)
    trends = stay.trends(*span, _BINS, standby)
    faults = [
        (entry.time, entry.time + lasted_s(entry))
        for entry in entries
        if isinstance(alarm := entry.case.opening, Alarm)
        and (alarm.kind, alarm.priority) == ("technical", "medium")
    ]
    unknown = without(trends.unknown, faults)
    blind = joined([*trends.blind, *without(trends.unknown, unknown)])
    # Hours before anything is known of a bed would only squeeze its trends into a corner.
    first = min([stop for start, stop in unknown if start == span[0]], default=span[0])
    first = min([first, *(max(entry.time, span[0]) for entry in entries)])
    if span[0] < first < span[1] - 1:
        return _trends(folder, bed, stay, (first, span[1]), entries)
    return replace(trends, blind=blind, unknown=unknown)
