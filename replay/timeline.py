"""Files and folders of one patient, laid end to end on one clock."""

import os
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from replay.annotations import seizures_of
from replay.edf import Recording, open_recording
from replay.source import Block, Seizure
from streamer.errors import InputError
from streamer.header import SignalHeader
from streamer.text import printable

SUFFIXES = (".edf", ".bdf")
# The gap put between files whose headers cannot say how far apart they were.
ASSUMED_GAP_S = 10.0
# Header times are in whole seconds, so a shorter gap is no more exact than this one; and over LSL
# it could not be told from jitter.
_SHORTEST_GAP_S = 1.0
_BIDS_COPIES = ("derivatives", "sourcedata")


@dataclass(frozen=True)
class Timeline:
    """``recordings`` pairs each file with its offset in seconds from the first sample."""

    name: str
    recordings: list[tuple[float, Recording]]
    file_notes: list[str]

    @property
    def start(self) -> datetime | None:
        return self.recordings[0][1].start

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
        return [*self.file_notes, *self._annotations[1]]

    @property
    def annotations(self) -> list[list[Seizure] | None]:
        """Each recording's seizures on its own clock; None where it is not annotated."""
        return self._annotations[0]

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
        return self.annotations[self.index_at(position_s)] is not None

    def blocks(self) -> Iterator[Block]:
        for offset_s, recording in self.recordings:
            header = self._header(recording)
            for block in recording.blocks():
                yield Block(header, offset_s + block.start_s, block.samples)

    def _header(self, recording: Recording) -> SignalHeader:
        """Under one name, headers differ only where the montage does."""
        return replace(recording.header, name=self.name)

    @cached_property
    def _annotations(self) -> tuple[list[list[Seizure] | None], list[str]]:
        found: list[list[Seizure] | None] = []
        problems: list[str] = []
        for _, recording in self.recordings:
            try:
                found.append(seizures_of(recording, problems.append))
            except InputError as error:
                # The signal is sound, and can be analysed without anything to compare it with.
                found.append(None)
                problems.append(f"Annotations left out: {error}")
        return found, list(dict.fromkeys(problems))


def open_timeline(paths: Iterable[str | os.PathLike[str]]) -> Timeline:
    """Files play by header time; those without one follow, by name."""
    given = [Path(path) for path in paths]
    if not given:
        raise InputError("Nothing to read. Give an EDF or BDF file, or a folder of them.")
    recordings, notes = open_recordings(given)
    recordings.sort(key=lambda r: (r.start or datetime.max, _natural_order(r.path)))
    notes += [note for recording in recordings for note in recording.notes]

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
    return Timeline(printable(_name(given, recordings), limit=255), placed, notes)


def find_recordings(folder: Path, on_skip: Callable[[str], None] = lambda _: None) -> list[Path]:
    """EDF and BDF files at any depth, by name. ``on_skip`` hears of folders that cannot be read.

    Hidden names are passed over, and so are the copies that a BIDS tree keeps beside its subjects.
    Links to folders are followed, unless they lead back up or to a folder that was searched.
    """

    def on_error(error: OSError) -> None:
        on_skip(f"Cannot read the folder {error.filename}: {error.strerror}.")

    root = folder.resolve()
    found, tops, seen = [], [folder], set(root.parents)
    # Links wait their turn at the end of ``tops``, so a folder goes by its own name if it can.
    for top in tops:
        for parent, folders, names in os.walk(top, onerror=on_error):
            if (real := Path(parent).resolve()) in seen:
                folders.clear()
                continue
            seen.add(real)
            copies = _BIDS_COPIES if any(name.startswith("sub-") for name in folders) else ()
            folders[:] = sorted(n for n in folders if not n.startswith(".") and n not in copies)
            below = (Path(parent, name) for name in folders)
            tops += filter(os.path.islink, below)
            found += [
                Path(parent, name)
                for name in names
                if name.lower().endswith(SUFFIXES) and not name.startswith(".")
            ]
    return sorted(found, key=_natural_order)


def require_recordings(folder: Path, on_skip: Callable[[str], None]) -> list[Path]:
    """As ``find_recordings``, but to find none is an error."""
    unread: list[str] = []
    if not (files := find_recordings(folder, unread.append)):
        if unread:
            raise InputError(f"{unread[0]} Check its permissions.")
        raise InputError(f"{folder} holds no .edf or .bdf file. Give a folder of recordings.")
    for reason in unread:
        on_skip(reason)
    return files


def open_recordings(paths: Iterable[str | os.PathLike[str]]) -> tuple[list[Recording], list[str]]:
    """Each file once, and notes on those left out.

    A file that cannot be read is an error if it was named, and a note if it was found in a folder.
    """
    recordings: dict[Path, Recording] = {}
    left_out: list[str] = []
    for path in map(Path, paths):
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            recording = open_recording(path)
            recordings.setdefault(path.resolve(), recording)
            continue
        files, errors = require_recordings(path, left_out.append), []
        for file in files:
            try:
                recording = open_recording(file)
                recordings.setdefault(file.resolve(), recording)
            except InputError as error:
                errors.append(error)
        if len(errors) == len(files):
            raise errors[0]
        left_out.extend(map(str, errors))
    return list(recordings.values()), [f"Left out: {reason}" for reason in left_out]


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


def _natural_order(path: Path) -> list[tuple[str, int]]:
    """Puts run2 before run10."""
    parts = re.findall(r"([^0-9]*)([0-9]*)", str(path.absolute()).casefold())
    return [(text, int(digits or -1)) for text, digits in parts]


def _name(given: list[Path], recordings: list[Recording]) -> str:
    first = recordings[0].path
    if len(recordings) == 1 and first in given:
        return first.stem
    folder = given[0] if given[0].is_dir() else first.parent
    return folder.resolve().name or first.stem
