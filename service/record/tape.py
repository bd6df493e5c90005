"""The writer's side of one stretch: turns what its recorder has queued into files."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from service.history.folder import open_private
from service.messages.wire import in_words, unix_time
from service.record import layout
from service.record.layout import SegmentName
from service.record.reading import Stay
from service.record.recorder import Chunk, Recorder
from service.record.retention import Retention
from service.record.segment import Segment
from service.record.trends import FIRST_LINE
from streamer.arrays import F32
from streamer.channels.labels import named
from streamer.channels.montage import used_columns
from streamer.channels.unit_names import microvolts_in

log = logging.getLogger(__name__)

# Signal waits this long at most, and the stream clock may have held it for 1.5 s before.
_WAIT_S = 1.5
# The intake settles the unit on its first 2 s.
_WAIT_FOR_UNIT_S = 2.75
_LONGEST_BLOCK_S = 4.0
# An amplifier's clock may be 2% off before that is called a wrong rate.
_MOST_SLEW = 0.025
_TOLERATED_S = 0.25
_JUMP_BEYOND_S = 60.0
_BETWEEN_STRETCHES_S = 1.0


class Tape:
    """Appends a stretch to files of some minutes each, none of which stays open."""

    def __init__(
        self, recorder: Recorder, folder: Path, retention: Retention, trends: bool
    ) -> None:
        self.recorder = recorder
        self.bytes_per_s = 0.0
        self._folder = folder
        self._retention, self._trends = retention, trends
        self._segment: Segment | None = None
        self._name: SegmentName | None = None
        self._begun_at = 0.0
        self._bytes = 0
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=8)

    def due(self) -> bool:
        recorder = self.recorder
        if not recorder.chunks:
            return recorder.closed and bool(recorder.slots)
        if recorder.closed or recorder.wanted_s > recorder.written_s:
            return True
        first, last = recorder.chunks[0], recorder.chunks[-1]
        wait_s = _WAIT_FOR_UNIT_S if last.scale_uv is None else _WAIT_S
        waited_s = abs(time.time() - first.arrived)
        return waited_s >= wait_s or last.stop_s - first.start_s >= wait_s + 0.5

    def write(self) -> None:
        """Write all that is queued. After an ``OSError`` that is lost, and a new file is begun."""
        recorder = self.recorder
        chunks = [recorder.chunks.popleft() for _ in range(len(recorder.chunks))]
        slots = [recorder.slots.popleft() for _ in range(len(recorder.slots))]
        recorder.taken_bytes += sum(chunk.samples.nbytes for chunk in chunks)
        try:
            for chunk, samples_uv in _unbroken(chunks):
                self._arrivals.append((chunk.stop_s, chunk.arrived))
                self._write_signal(chunk, samples_uv)
            if slots and self._trends and self._name and (segment := self._segment):
                rows = b"".join(slot.encoded(segment.time_at(slot.start_s)) for slot in slots)
                self._append(layout.TRENDS, rows)
        except OSError:
            self._name = None
            raise
        finally:
            if chunks:
                recorder.written_s = chunks[-1].stop_s

    def _write_signal(self, last: Chunk, samples_uv: F32) -> None:
        rate_hz = last.header.rate_hz
        labels = tuple(named(last.header.labels))
        watched = tuple(used_columns(last.montage.derivations)) if last.montage else ()
        self.bytes_per_s = len(labels) * (2 * rate_hz + 3) + 40
        start_s = last.stop_s - len(samples_uv) / rate_hz
        for first, stop in _blocks_with_signal(samples_uv, round(_LONGEST_BLOCK_S * rate_hz)):
            at_s, now = start_s + first / rate_hz, self._segment
            if (
                now is None
                or self._name is None
                or (now.labels, now.rate_hz, now.watched) != (labels, rate_hz, watched)
                or at_s - now.stream_time >= self._retention.segment_s
                or self._bytes >= self._retention.segment_bytes
            ):
                now = self._begin(at_s, labels, rate_hz, watched)
            if not self._append(layout.EEG, now.block(at_s, samples_uv[first:stop])):
                now = self._begin(at_s, labels, rate_hz, watched)
                self._append(layout.EEG, now.block(at_s, samples_uv[first:stop]))

    def _begin(
        self, stream_time: float, labels: tuple[str, ...], rate_hz: float, watched: tuple[int, ...]
    ) -> Segment:
        start, pace = self._set_clock(stream_time)
        bed, stream_start = self.recorder.bed, self.recorder.stream_start
        segment = Segment(bed, stream_start, stream_time, start, pace, rate_hz, labels, watched)
        name = SegmentName(int(start * 1000), layout.stretch_ms(stream_start))
        if name == self._name:  # Its file was deleted before it had any more signal.
            name = name._replace(start_ms=name.start_ms - 1)
        self._segment, self._name, self._bytes = segment, name, 0
        self._begun_at = time.monotonic()
        header = segment.encoded()
        self._retention.make_room(len(header))
        layout.make_private(self._folder)
        self._retention.add(self._folder, name, len(header))
        with open(name.path(self._folder), "xb", opener=open_private) as file:
            file.write(header)
        if self._trends:
            with open(name.path(self._folder, layout.TRENDS), "wb", opener=open_private) as file:
                file.write(FIRST_LINE)
        return segment

    def _set_clock(self, stream_time: float) -> tuple[float, float]:
        """The start and pace that bring the record's clock to the computer's within one file."""
        if self._segment is None:
            start = unix_time(self.recorder.stream_start) + stream_time
            return self._after_the_last_stretch(start), 1.0
        start = self._segment.time_at(stream_time)
        # Delay only ever adds to the time of arrival, so the least is the truest.
        behind_s = stream_time + min(arrived - at_s for at_s, arrived in self._arrivals) - start
        if behind_s > _JUMP_BEYOND_S:
            return start + behind_s, 1.0
        replayed = time.monotonic() - self._begun_at < 0.9 * (
            stream_time - self._segment.stream_time
        )
        if replayed or abs(behind_s) < _TOLERATED_S:
            return start, 1.0
        slew = behind_s / max(self._retention.segment_s, 60.0)
        return start, 1 + min(max(slew, -_MOST_SLEW), _MOST_SLEW)

    def _after_the_last_stretch(self, start: float) -> float:
        earlier = Stay(self._folder, self.recorder.patient).span()
        if earlier is None or start > earlier[1] + _BETWEEN_STRETCHES_S:
            return start
        if earlier[1] - start > _JUMP_BEYOND_S:
            log.warning(
                "The record's clock is %s ahead, because signal was replayed at speed or the "
                "computer's clock was set back. 'ictalert new-patient' sets it right.",
                in_words(earlier[1] - start),
                extra={"bed": self.recorder.bed},
            )
        return earlier[1] + _BETWEEN_STRETCHES_S

    def _append(self, suffix: str, content: bytes) -> bool:
        """False if the file has been deleted."""
        assert self._name is not None
        self._retention.make_room(len(content))
        try:
            with self._name.path(self._folder, suffix).open("r+b") as file:
                file.seek(0, 2)
                self._retention.add(self._folder, self._name, len(content))
                file.write(content)
        except FileNotFoundError:
            return False
        self._bytes += len(content)
        return True


def _unbroken(chunks: list[Chunk]) -> Iterator[tuple[Chunk, F32]]:
    """Each series of chunks that follow each other, in microvolts, with the last of them."""
    for _, group in groupby(chunks, key=lambda chunk: id(chunk.header)):
        same = list(group)
        # What came before the unit was settled is in the unit that was then found.
        for index in reversed(range(len(same) - 1)):
            if same[index].scale_uv is None:
                later = same[index + 1]
                same[index] = same[index]._replace(scale_uv=later.scale_uv, montage=later.montage)
        breaks = [index for index in range(1, len(same)) if _differ(same[index - 1], same[index])]
        for first, stop in pairwise([0, *breaks, len(same)]):
            last = same[stop - 1]
            scale_uv = last.scale_uv
            if scale_uv is None:
                scale_uv = np.array([microvolts_in(unit) or 1.0 for unit in last.header.units])
            samples = np.concatenate([chunk.samples for chunk in same[first:stop]])
            with np.errstate(over="ignore", invalid="ignore"):
                samples_uv = (samples * scale_uv).astype(np.float32)
            yield last, samples_uv


def _differ(before: Chunk, after: Chunk) -> bool:
    gap = abs(after.start_s - before.stop_s) * after.header.rate_hz > 0.5
    return gap or before.scale_uv is not after.scale_uv


def _blocks_with_signal(samples: F32, longest: int) -> Iterator[tuple[int, int]]:
    """Rows in which every channel is missing are a gap."""
    edges = [0, len(samples)]
    if np.isnan(samples[:, 0]).any():
        present = ~np.isnan(samples).all(axis=1)
        edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).tolist()
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        for start in range(first, stop, longest):
            yield start, min(start + longest, stop)
