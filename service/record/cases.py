"""The journal as a reviewer sees it: one case for each alarm or mark, with all that befell it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from service.history.reading import read_events, read_history
from service.messages.alarm import DETECTION, Alarm
from service.messages.event import Event, Verdict
from service.messages.wire import timestamp_at, unix_time
from service.record.reading import Place, Record, Stay
from service.record.trends import Span


@dataclass
class Case:
    """``opening`` is the alarm as it was raised, or the mark. ``verdicts`` are in order."""

    opening: Alarm | Event
    acknowledged: Alarm | None = None
    cleared: Alarm | None = None
    end: Event | None = None
    verdicts: list[Event] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.opening.id or ""

    @property
    def what(self) -> str:
        """``mark``, or the alarm's reason."""
        return self.opening.reason if isinstance(self.opening, Alarm) else "mark"

    @property
    def kind(self) -> str:
        """``mark``, or the alarm's kind."""
        return self.opening.kind if isinstance(self.opening, Alarm) else "mark"

    @property
    def may_be_a_seizure(self) -> bool:
        """Whether it gives a seizure's onset, as warnings and reminders do not."""
        return self.what in ("mark", DETECTION)

    @property
    def verdict(self) -> Verdict | None:
        """The latest. A mark says by itself that there was a seizure."""
        if self.verdicts:
            return self.verdicts[-1].verdict
        return "seizure" if self.what == "mark" else None

    @property
    def duration_s(self) -> float | None:
        """None while it goes on, if its end was not seen, or if a mark gave none."""
        if isinstance(self.opening, Event):
            return self.opening.duration_s or None
        if self.end is not None and self.end.stream_time is not None:
            return self.end.stream_time - self.opening.stream_time + 1
        if self.cleared is None or self.cleared.evidence.get("ended") is False:
            return None
        return self.cleared.evidence.get("duration_s")

    @property
    def seen_s(self) -> float | None:
        """How long it lasted at least, if the journal says."""
        if self.duration_s is not None or self.cleared is None:
            return self.duration_s
        last_s = self.cleared.evidence.get("last_pattern_s")
        return None if last_s is None else last_s - (self.opening.stream_time or 0.0) + 1

    @property
    def notes(self) -> list[Event]:
        """The mark and the verdicts that have a note."""
        own = [self.opening] if isinstance(self.opening, Event) else []
        return [event for event in (*own, *self.verdicts) if event.note]


def read_cases(
    folder: Path,
    bed: str | None = None,
    *,
    since: str | None = None,
    kinds: Iterable[str] = ("seizure", "warning"),
) -> list[Case]:
    """Alarms of these kinds raised from ``since`` on, and the marks made from then on."""
    cases: dict[str, Case] = {}
    for kind in kinds:
        for alarm in read_history(folder, bed=bed, kind=kind, since=since):
            if alarm.state == "raised":
                cases[alarm.id] = Case(alarm)
            elif alarm.id in cases:
                setattr(cases[alarm.id], alarm.state, alarm)
    for event in read_events(folder, bed=bed, since=since):
        if event.type == "mark":
            cases[event.id or ""] = Case(event)
        elif (case := cases.get(event.id or "")) is None:
            continue
        elif event.type == "verdict":
            case.verdicts.append(event)
        elif event.type == "seizure_end":
            case.end = event
    return sorted(cases.values(), key=lambda c: c.opening.signal_time or c.opening.time or "")


def spans_of(stay: Stay, case: Case, duration_s: float) -> list[tuple[Place, float]]:
    """Where ``duration_s`` from a case's onset lie: a place and a length for each stretch."""
    if case.what != "mark" and case.opening.stream_start is None:
        return []
    if (found := stay.locate(case.opening)) is None:
        return []
    spans = [(found.place, duration_s)]
    # A person goes on watching while the service restarts.
    end = stay.place_at(found.time + duration_s) if case.what == "mark" else None
    if end is not None and end.stream_start != found.place.stream_start:
        spans.append((Place(end.stream_start, 0.0), end.stream_time))
    return spans


def seen_for_s(stay: Stay, case: Case) -> float:
    """How long a case is known to have lasted, by the journal or else by the record."""
    if case.seen_s is not None:
        return case.seen_s
    found = stay.locate(case.opening) if case.what == DETECTION else None
    return stay.seizure_alarm_s(found.time) if found else 0.0


def reviewed_spans(folder: Path, bed: str, stream_start: str) -> list[Span]:
    """The stream times, in one stretch, of everything that has a verdict or is a mark."""
    # A day's slack, for a clock that was set back since the stretch began.
    since = timestamp_at(unix_time(stream_start) - 86_400)
    if not any(e.type in ("verdict", "mark") for e in read_events(folder, bed=bed, since=since)):
        return []
    record = Record(folder)
    stays = [record.stay(bed, patient) for patient in record.patients(bed)]
    return [
        (place.stream_time, place.stream_time + length_s)
        for case in read_cases(folder, bed, since=since)
        if case.verdicts or case.what == "mark"
        for stay in stays
        for place, length_s in spans_of(stay, case, seen_for_s(stay, case))
        if place.stream_start == stream_start
    ]


def standby_spans(folder: Path, bed: str, stay: Stay) -> list[Span]:
    """A bed's times of standby, on the clock of one patient's record."""
    spans: list[Span] = []
    is_on = False
    for event in read_events(folder, bed=bed):
        if event.type not in ("standby", "standby_end"):
            continue
        found = stay.locate(event)
        time = found.time if found else unix_time(event.time)
        if is_on:
            start, planned_stop = spans.pop()
            # An end that came while the service was stopped is journalled late.
            spans.append((start, min(time, planned_stop) if event.stream_start is None else time))
        is_on = event.type == "standby"
        if is_on:
            spans.append((time, time + (event.duration_s or 0.0)))
    return spans
