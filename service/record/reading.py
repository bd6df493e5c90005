"""Reads the record, in any process and on any thread, whether or not it is being written."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from service.messages.alarm import Alarm
from service.messages.event import Event
from service.messages.wire import unix_time
from service.record import layout
from service.record.layout import SegmentName
from service.record.segment import Piece, Segment, read_header, read_pieces, read_spans
from service.record.trends import Span, Trends, alarm_spans, read_rows, seizure_alarm_s, sum_up
from streamer.errors import InputError

MAX_EEG_VALUES = 50_000_000
"""The most that ``eeg`` returns at once: two hours of 23 channels at 256 Hz."""
LONGEST_FOLLOWED_S = 6 * 3600.0
"""No clip or label follows one seizure for longer."""


class Place(NamedTuple):
    """A moment of a bed's signal, as alarms and marks give it."""

    stream_start: str
    stream_time: float


class Run(NamedTuple):
    """Signal in one montage, between two stream times of a stretch."""

    stream_start: str
    start_s: float
    stop_s: float
    montage: tuple[tuple[str, ...], float]


class Record:
    """The EEG in a data folder. Nothing is cached, and no file stays open between calls."""

    def __init__(self, data_folder: Path, name: str = layout.RECORD) -> None:
        self.folder, self._root = data_folder, data_folder / name

    def beds(self) -> list[str]:
        """Those that have any signal."""
        names = []
        for folder in layout.bed_folders(self._root):
            stays = (Stay(folder / str(n), n) for n in layout.patients_in(folder))
            names.append(next((segment.bed for stay in stays for segment in stay.segments()), None))
        return sorted(filter(None, names))

    def patients(self, bed: str) -> list[int]:
        """A bed's patients are numbered from 1. The last is the present one, signal or no."""
        return layout.patients_in(self._root / layout.bed_key(bed))

    def stay(self, bed: str, patient: int | None = None) -> "Stay":
        """One patient's record, by default the present one's. It is empty if there is none."""
        if patient is None:
            patient = max(self.patients(bed), default=1)
        return Stay(self._root / layout.bed_key(bed) / str(int(patient)), patient)

    def locate(self, message: Alarm | Event) -> "Location | None":
        """Where an alarm, mark or other event lies; None if no record reaches to it.

        The signal at that very moment may still be missing or deleted.
        """
        stays = [self.stay(message.bed, n) for n in reversed(self.patients(message.bed))]
        return next(filter(None, (stay.locate(message) for stay in stays)), None)


class Location(NamedTuple):
    patient: int
    time: float
    place: Place


class Stay:
    """One patient's record, in the files that there were when this was created.

    Times are on the record's clock, in seconds since 1970. That is the computer's clock, except
    that it never goes back, and runs ahead when signal is replayed faster than real time.
    """

    def __init__(self, folder: Path, patient: int) -> None:
        self.folder, self.patient = folder, patient
        self._names = layout.segments_in(folder)

    def segments(self, *, backwards: bool = False) -> Iterator[Segment]:
        names = self._names[::-1] if backwards else self._names
        return (segment for _, segment in self._headers(names))

    def span(self) -> Span | None:
        """From the first sample to the end of the last; None if there is no signal."""
        for name in reversed(self._names):
            if (stop := self._stop_of(name)) is not None:
                return self._names[0].start_ms / 1000, stop
        return None

    def eeg(self, start: float, stop: float, most_values: int | None = None) -> list[Piece]:
        """The signal between two times, in order. Pieces part at gaps and changes of montage."""
        _check_span(start, stop)
        groups: list[list[Piece]] = []
        values = 0
        for name, segment in self._headers(self._between(start, stop)):
            span_s = segment.stream_time_at(start), segment.stream_time_at(stop)
            for piece in read_pieces(name.path(self.folder), segment, *span_s):
                values += piece.samples.size
                if values > (most_values or MAX_EEG_VALUES):
                    raise InputError("That is too much EEG to read at once. Ask for less time.")
                if groups and _follows(groups[-1][-1], piece):
                    groups[-1].append(piece)
                else:
                    groups.append([piece])
        return [_joined(group) for group in groups]

    def trends(
        self, start: float, stop: float, bins: int = 1440, standby: Iterable[Span] = ()
    ) -> Trends:
        """``standby`` is the times that ``standby_spans`` gives; without it they count as blind."""
        _check_span(start, stop)
        names = self._between(start - 10, stop + 10)
        rows = read_rows(name.path(self.folder, layout.TRENDS) for name in names)
        return sum_up(rows, (start, stop), bins, standby, self._unknown())

    def locate(self, message: Alarm | Event) -> Location | None:
        """As ``Record.locate``, among this patient's signal."""
        if message.stream_start is not None and message.stream_time is not None:
            place = Place(message.stream_start, message.stream_time)
            time = self.time_of(place)
            return None if time is None else Location(self.patient, time, place)
        if not (stamp := message.signal_time or message.time):
            return None
        found = self.place_at(unix_time(stamp))
        return found and Location(self.patient, unix_time(stamp), found)

    def time_of(self, place: Place) -> float | None:
        """None if nothing of that stretch is here."""
        names = self._of_stretch(place.stream_start)
        for _, segment in self._headers(names[self._index_of(names, place.stream_time) :]):
            return segment.time_at(place.stream_time)
        return None

    def place_at(self, time: float) -> Place | None:
        """What to give a mark at this time; None before the record begins."""
        before = self._names[: bisect_right(self._names, (time * 1000, math.inf))]
        for _, segment in self._headers(reversed(before)):
            return Place(segment.stream_start, max(0.0, segment.stream_time_at(time)))
        return None

    def seizure_alarm_s(self, start: float) -> float:
        """How long the trends show the seizure alarm that was raised at ``start`` to be on."""
        names = self._between(start, start + LONGEST_FOLLOWED_S)
        return seizure_alarm_s(read_rows(n.path(self.folder, layout.TRENDS) for n in names), start)

    def alarmed(self) -> list[Span]:
        """When the trends show a seizure alarm to be on."""
        return alarm_spans(read_rows(name.path(self.folder, layout.TRENDS) for name in self._names))

    def pieces(self, stream_start: str, start_s: float, stop_s: float) -> Iterator[Piece]:
        """The signal between two stream times, a few seconds at a time."""
        names = self._of_stretch(stream_start)
        for name, segment in self._headers(names[self._index_of(names, start_s) :]):
            if segment.stream_time >= stop_s:
                return
            yield from read_pieces(name.path(self.folder), segment, start_s, stop_s)

    def runs(
        self, bridged_s: float = 0.0, near: tuple[str, float, float] | None = None
    ) -> list[Run]:
        """Where there is signal, parted at longer gaps. ``near`` a stretch and two stream times,
        only the files that hold those are read."""
        names = self._names
        if near is not None:
            names = self._of_stretch(near[0])
            first, last = (self._index_of(names, time_s) for time_s in near[1:])
            names = names[first : last + 1]
        runs: list[Run] = []
        for name, segment in self._headers(names):
            for start_s, stop_s in read_spans(name.path(self.folder)):
                run = Run(segment.stream_start, start_s, stop_s, (segment.labels, segment.rate_hz))
                if runs and _continues(runs[-1], run, bridged_s):
                    run = runs.pop()._replace(stop_s=stop_s)
                runs.append(run)
        return runs

    def _headers(self, names: Iterable[SegmentName]) -> Iterator[tuple[SegmentName, Segment]]:
        for name in names:
            if segment := read_header(name.path(self.folder)):
                yield name, segment

    def _between(self, start: float, stop: float) -> list[SegmentName]:
        # Names are rounded down to the millisecond.
        first, last = (bisect_right(self._names, (t * 1000, math.inf)) for t in (start - 1, stop))
        return self._names[max(first - 1, 0) : last]

    def _of_stretch(self, stream_start: str) -> list[SegmentName]:
        wanted_ms = layout.stretch_ms(stream_start)
        return [name for name in self._names if name.stretch_ms == wanted_ms]

    def _index_of(self, names: list[SegmentName], stream_time: float) -> int:
        """The last of a stretch's files to begin by then, or its first. Few headers are read."""
        low, high = 0, len(names)
        while high - low > 1:
            middle = (low + high) // 2
            # A damaged file is judged by the next sound one, which errs towards reading more.
            after = next((segment for _, segment in self._headers(names[middle:high])), None)
            if after is not None and after.stream_time <= stream_time:
                low = middle
            else:
                high = middle
        return low

    def _stop_of(self, name: SegmentName) -> float | None:
        path = name.path(self.folder)
        segment, spans = read_header(path), read_spans(path)
        return segment.time_at(spans[-1][1]) if segment and spans else None

    def _unknown(self) -> list[Span]:
        """Files are marked as kept when they expire, so what followed one may have been deleted."""
        starts = [name.start_ms / 1000 for name in self._names] + [math.inf]
        unknown = [(-math.inf, starts[0])]
        for name, (start, following) in zip(self._names, pairwise(starts), strict=True):
            if name.path(self.folder, layout.KEPT).exists():
                unknown.append((self._stop_of(name) or start, following))
        return unknown


def _check_span(start: float, stop: float) -> None:
    if not -1e12 < start < stop < 1e12:
        raise InputError(f"Cannot read the record from {start} to {stop}. Give two times in order.")


def _follows(before: Piece, after: Piece) -> bool:
    same = (before.stream_start, before.labels, before.rate_hz) == (
        after.stream_start,
        after.labels,
        after.rate_hz,
    )
    missing_s = max(after.stream_time - before.stream_stop_s, after.start - before.stop)
    return same and missing_s * after.rate_hz < 0.5


def _joined(group: list[Piece]) -> Piece:
    samples = np.concatenate([piece.samples for piece in group])
    step_uv = np.array([piece.step_uv for piece in group]).max(axis=0)
    last = group[-1]
    return replace(group[0], stop=last.stop, watched=last.watched, samples=samples, step_uv=step_uv)


def _continues(before: Run, after: Run, bridged_s: float) -> bool:
    same = (before.stream_start, before.montage) == (after.stream_start, after.montage)
    return same and after.start_s - before.stop_s <= bridged_s + 0.5 / after.montage[1]
