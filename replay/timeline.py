"""Files and folders of one patient, laid end to end on one clock."""

import os
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from replay.annotations import Annotations, annotations_of, wording_of
from replay.layouts import find_recordings, natural_order
from replay.recording import DEFAULT_OPTIONS, ReadOptions, Recording, open_recording
from replay.source import Block, Seizure
from streamer.errors import InputError
from streamer.header import SignalHeader
from streamer.text import printable

# The gap put between files whose headers cannot say how far apart they were.
ASSUMED_GAP_S = 10.0
# Header times are in whole seconds, so a shorter gap is no more exact than this one; and over LSL
# it could not be told from jitter.
_SHORTEST_GAP_S = 1.0


@dataclass(frozen=True)
class Timeline:
    """``recordings`` pairs each file with its offset in seconds from the first sample."""

    name: str
    recordings: list[tuple[float, Recording]]
    file_notes: list[str]

    @property
    def duration_s(self) -> float:
        offset_s, last = self.recordings[-1]
        return offset_s + last.duration_s

    @property
    def signal_s(self) -> float:
        return sum(recording.signal_s for _, recording in self.recordings)

    @property
    def headers(self) -> list[SignalHeader]:
        return list(dict.fromkeys(self._header(recording) for _, recording in self.recordings))

    @property
    def notes(self) -> list[str]:
        problems = (note for one in self._annotations for note in one.notes)
        return [*self.file_notes, *dict.fromkeys(problems)]

    @property
    def wording(self) -> list[str]:
        """Which annotation texts were taken as seizures, and which doubtful ones were not."""
        return wording_of(self._annotations)

    @property
    def annotations(self) -> list[list[Seizure] | None]:
        """Each recording's seizures on its own clock; None where it is not annotated."""
        return [one.seizures for one in self._annotations]

    @property
    def seizures(self) -> list[Seizure]:
        return [
            Seizure(offset_s + seizure.onset_s, seizure.duration_s)
            for (offset_s, _), seizures in zip(self.recordings, self.annotations, strict=True)
            for seizure in seizures or ()
        ]

    def index_at(self, position_s: float) -> int:
        """Which recording is playing at a position; in a gap, the one before it."""
        return max(bisect_right(self.recordings, position_s, key=lambda pair: pair[0]) - 1, 0)

    def time_at(self, position_s: float) -> datetime | None:
        offset_s, recording = self.recordings[self.index_at(position_s)]
        return recording.start and recording.start + timedelta(seconds=position_s - offset_s)

    def name_at(self, position_s: float) -> str:
        return self.recordings[self.index_at(position_s)][1].path.name

    def is_annotated(self, position_s: float) -> bool:
        return self._annotations[self.index_at(position_s)].seizures is not None

    def blocks(self) -> Iterator[Block]:
        for offset_s, recording in self.recordings:
            header = self._header(recording)
            for block in recording.blocks():
                yield Block(header, offset_s + block.start_s, block.samples)

    def _header(self, recording: Recording) -> SignalHeader:
        """Under one name, headers differ only where the montage does."""
        return replace(recording.header, name=self.name)

    @cached_property
    def _annotations(self) -> list[Annotations]:
        return [annotations_of(recording) for _, recording in self.recordings]


def open_timeline(
    paths: Iterable[str | os.PathLike[str]], options: ReadOptions = DEFAULT_OPTIONS
) -> Timeline:
    """The recordings of one patient, named one by one or by their folders."""
    given = [Path(path) for path in paths]
    if not given:
        raise InputError("Nothing to read. Give a recording, or a folder of them.")
    recordings, left_out = open_recordings(given, options)
    timeline = timeline_of(recordings)
    name = printable(given[0].resolve().name, limit=255) if given[0].is_dir() else ""
    return replace(timeline, name=name or timeline.name, file_notes=left_out + timeline.file_notes)


def timeline_of(recordings: Iterable[Recording]) -> Timeline:
    """Files play by header time; those without one follow, by name."""
    recordings = sorted(recordings, key=lambda r: (r.start or datetime.max, natural_order(r.path)))
    notes = [note for recording in recordings for note in recording.notes]
    placed, unplaced = [(0.0, recordings[0])], []
    for before, after in pairwise(recordings):
        gap_s = _gap_between(before, after)
        if gap_s is None:
            unplaced.append(after.path.name)
            gap_s = ASSUMED_GAP_S
        placed.append((placed[-1][0] + before.duration_s + gap_s, after))
    if unplaced:
        more = f" and {len(unplaced) - 1} more" if len(unplaced) > 1 else ""
        notes.append(
            f"Header times are missing or overlap for {unplaced[0]}{more}; "
            f"a gap of {ASSUMED_GAP_S:g} s is assumed before each."
        )
    folders = {recording.path.absolute().parent for recording in recordings}
    if len(folders) > 1:
        notes.append(f"Files from {len(folders)} folders are taken as one patient's.")
    first = recordings[0].path
    name = first.parent.resolve().name if len(recordings) > 1 else ""
    return Timeline(printable(name or first.stem, limit=255), placed, notes)


def open_recordings(
    paths: Iterable[str | os.PathLike[str]], options: ReadOptions = DEFAULT_OPTIONS
) -> tuple[list[Recording], list[str]]:
    """Each recording once, and notes on those left out.

    A file that cannot be read is an error if it was named, and a note if it was found in a folder.
    """
    recordings: list[Recording] = []
    left_out: list[str] = []
    for path in map(Path, paths):
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            recordings.append(open_recording(path, options))
            continue
        errors: list[str] = []
        found = open_readable(find_recordings(path, left_out.append), options, errors.append)
        if not found:
            raise InputError(errors[0])
        recordings += found
        left_out += errors
    return _distinct(recordings), [f"Left out: {reason}" for reason in left_out]


def open_readable(
    files: Iterable[Path], options: ReadOptions, on_skip: Callable[[str], None]
) -> list[Recording]:
    """The recordings that can be opened. ``on_skip`` hears why each of the others cannot."""
    recordings = []
    for file in files:
        try:
            recordings.append(open_recording(file, options))
        except InputError as error:
            on_skip(str(error))
    return _distinct(recordings)


def _distinct(recordings: list[Recording]) -> list[Recording]:
    """Without repeats, and without the later files of a FIF recording that is split."""
    parts = {file.resolve() for recording in recordings for file in recording.files[1:]}
    by_file: dict[Path, Recording] = {}
    for recording in recordings:
        by_file.setdefault(recording.path.resolve(), recording)
    return [recording for file, recording in by_file.items() if file not in parts]


def _gap_between(before: Recording, after: Recording) -> float | None:
    """Whole samples of the earlier file, as a live stream would count them; None if unknown."""
    if before.start is None or after.start is None:
        return None
    rate_hz = before.header.rate_hz
    missing = round(((after.start - before.start).total_seconds() - before.duration_s) * rate_hz)
    if missing == 0:
        return 0.0
    if missing <= -_SHORTEST_GAP_S * rate_hz or after.start == before.start:
        return None
    return max(missing, round(_SHORTEST_GAP_S * rate_hz)) / rate_hz
