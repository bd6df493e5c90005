"""Seizure times and other events, from whichever kind of annotation a recording has."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from replay.annotations.chbmit import read_seizures_file, seizures_in_summary
from replay.annotations.events_tsv import read_events
from replay.annotations.marks import Form, Marks, Verdict, matches
from replay.annotations.siena import read_seizure_list
from replay.annotations.tables import read_seizeit, read_temple
from replay.layouts import Kind, annotation_files, events_path
from replay.recording import ReadOptions, Recording
from replay.source import Event, Seizure
from streamer.errors import InputError
from streamer.text import printable

_TEXTS_IN_A_LINE = 12
_MOST_LINES = 20
_HEADINGS = {
    Verdict.TAKEN: "Taken as seizures (overrule with --not-seizure-text)",
    Verdict.ENDS: "Taken as the end of a seizure",
    Verdict.DOUBTFUL: "Doubtful, and not taken as seizures (overrule with --seizure-text)",
    Verdict.OVERRULED: "Not taken as seizures, as you asked",
}


@dataclass(frozen=True)
class Annotations:
    """What is known of one recording's seizures, and how its annotations were understood.

    ``seizures`` is empty if it is annotated as free of them, and None if it is not annotated or if
    ``error`` says why its annotations cannot be used. ``texts`` counts each text under its verdict.
    """

    seizures: list[Seizure] | None
    texts: Counter[tuple[Verdict, str]]
    options: ReadOptions
    notes: list[str]
    error: str | None = None


def annotations_of(recording: Recording) -> Annotations:
    """The first source that speaks of seizures decides: a file beside the recording, or itself."""
    marks, notes = Marks(recording.options), list[str]()
    try:
        for events, form in _sources(recording, notes.append):
            seizures = marks.seizures_among(events, form)
            if seizures is not None or (not events and form is not Form.NOTES):
                seizures = _inside(seizures or [], recording, notes.append)
                return Annotations(seizures, marks.texts, recording.options, notes)
    except InputError as error:
        # The signal is sound, and can be analysed without anything to compare it with.
        notes = [f"Annotations of {recording.path.name} left out: {error}"]
        return Annotations(None, Counter(), recording.options, notes, str(error))
    return Annotations(None, marks.texts, recording.options, notes)


def seizures_of(recording: Recording) -> list[Seizure] | None:
    """The seizures of ``annotations_of``. Annotations that cannot be used raise InputError."""
    found = annotations_of(recording)
    if found.error:
        raise InputError(found.error)
    return found.seizures


def wording_of(found: Sequence[Annotations]) -> list[str]:
    """Lines that show which texts were taken as seizures and which doubtful ones were not."""
    texts: Counter[tuple[Verdict, str]] = Counter()
    for one in found:
        texts.update(one.texts)
    lines = []
    for verdict, heading in _HEADINGS.items():
        shown = [
            f"{printable(text, 120)!r} ({count})"
            for (given, text), count in texts.most_common()
            if given is verdict
        ]
        most = _TEXTS_IN_A_LINE * _MOST_LINES
        if len(shown) > most:
            shown[most - 1 :] = [f"and {len(shown) - most + 1} more"]
        for first in range(0, len(shown), _TEXTS_IN_A_LINE):
            lines.append(f"{heading}: {', '.join(shown[first : first + _TEXTS_IN_A_LINE])}.")
    for options in {one.options for one in found}:
        for pattern in (*options.seizure_texts, *options.not_seizure_texts):
            if not any(matches(pattern, text) for _, text in texts):
                lines.append(
                    f"No annotation was overruled by {printable(pattern)!r}. "
                    "Give the whole text, or use * for the rest."
                )
    return lines


def events_of(recording: Recording, place: Path | None = None) -> list[Event]:
    """All events of a recording: those of the table beside it, or else its own.

    ``place`` is a table to take instead, or a folder that holds a table for each recording.
    """
    if place and not place.is_dir():
        return read_events(place)
    table = events_path(place / recording.path.name if place else recording.path)
    if table.is_file():
        return read_events(table)
    return [] if place else recording.annotations


def _sources(
    recording: Recording, on_note: Callable[[str], None]
) -> Iterator[tuple[list[Event], Form]]:
    """The events of each source in turn. None is read before it is needed."""
    for kind, path in annotation_files(recording.path):
        listed: list[Seizure] | None = None
        if kind is Kind.EVENTS:
            yield read_events(path), Form.TABLE
        elif kind is Kind.TEMPLE:
            yield read_temple(path), Form.TABLE
        elif kind is Kind.SEIZEIT:
            yield read_seizeit(path), Form.LIST
        elif kind is Kind.WFDB:
            listed = read_seizures_file(path)
        elif kind is Kind.CHBMIT:
            listed = seizures_in_summary(path, f"{recording.path.stem}.edf")
        else:
            listed = read_seizure_list(path, recording, on_note)
        if listed is not None:
            yield [Event(*seizure, "seizure") for seizure in listed], Form.LIST
    yield recording.annotations, Form.NOTES


def _inside(
    seizures: list[Seizure], recording: Recording, on_note: Callable[[str], None]
) -> list[Seizure]:
    """Cut to the recording: a file that was cut short may end before seizures that it once held."""
    inside, name, length_s = [], recording.path.name, recording.duration_s
    for onset_s, duration_s in seizures:
        start_s = max(onset_s, 0.0)
        if start_s >= length_s or onset_s + duration_s < 0:
            continue
        inside.append(Seizure(start_s, min(duration_s + min(onset_s, 0.0), length_s - start_s)))
        if onset_s + duration_s > length_s + 1:
            on_note(f"The seizure at {start_s:g} s ends after {name} does, and is cut there.")
    if len(inside) < len(seizures):
        on_note(
            f"Annotated seizures left out as not within the {length_s:g} s of {name}: "
            f"{len(seizures) - len(inside)}. Onsets must be in seconds from its start."
        )
    endless = sum(duration_s == 0 for _, duration_s in inside)
    if endless:
        on_note(f"Seizures in {name} that have no end, and count as 0 s long: {endless}.")
    return inside
