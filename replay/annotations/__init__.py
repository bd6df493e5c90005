"""Seizure times and other events, from whichever kind of annotation a recording has."""

from collections.abc import Callable
from pathlib import Path

from replay.annotations.chbmit import read_seizures_file, seizures_in_summary
from replay.annotations.events_tsv import read_events
from replay.annotations.wording import seizures_among
from replay.layouts import annotation_paths, events_path
from replay.recording import Recording
from replay.source import Event, Seizure


def seizures_of(
    recording: Recording, on_note: Callable[[str], None] = lambda _: None
) -> list[Seizure] | None:
    """In order of onset. An empty list means annotated and free of seizures; None, not annotated.

    The first of these that speaks of seizures decides: an events TSV, a ``.seizures`` file, a
    CHB-MIT summary, the EDF+ annotations. ``on_note`` hears of seizures outside the recording.
    """
    seizures = _annotated_seizures(recording)
    if seizures is None:
        return None
    # A file that was cut short may end before seizures that were in it once.
    inside = sorted(
        Seizure(max(onset_s, 0.0), min(duration_s + min(onset_s, 0.0), left_s))
        for onset_s, duration_s in seizures
        if (left_s := recording.duration_s - max(onset_s, 0.0)) > 0 and onset_s + duration_s >= 0
    )
    if outside := len(seizures) - len(inside):
        on_note(
            f"Annotated seizures left out as not within the {recording.duration_s:g} s of "
            f"{recording.path.name}: {outside}. Onsets must be in seconds from its start."
        )
    return inside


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


def _annotated_seizures(recording: Recording) -> list[Seizure] | None:
    seizures: list[Seizure] | None
    for path in annotation_paths(recording.path):
        if path.suffix == ".tsv":
            events = read_events(path)
            seizures = seizures_among(events) if events else []
        elif path.suffix == ".seizures":
            seizures = read_seizures_file(path)
        else:
            seizures = seizures_in_summary(path, recording.path.name)
        if seizures is not None:
            return seizures
    return seizures_among(recording.annotations)
