"""One EDF or BDF file, read from disk a few records at a time.

edfio is not used for this. It loads a BDF file whole, and maps an EDF file into memory, so that
resident memory grows with what has been read; it also joins the records of EDF+D across their gaps.
The tests hold this reader to edfio's values.
"""

import os
import stat
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from replay.edf.layout import MAX_DURATION_S, Layout, Signal, read_layout
from replay.edf.tal import read_annotations, record_onsets
from replay.source import Block, Event, Samples
from streamer.channels.electrodes import electrode
from streamer.errors import InputError
from streamer.header import MAX_RATE_HZ, MIN_RATE_HZ, SignalHeader
from streamer.text import listing

# Large enough to hide the cost of a call, small enough to stay in the processor's cache.
_BLOCK_VALUES = 2**17
# Writers round the onsets of records, some to the millisecond.
_ONSET_ROUNDING_S = 0.002


class _Run(NamedTuple):
    """Records that follow each other without a gap. ``first_sample`` counts earlier gaps too."""

    first_sample: int
    first_record: int
    n_records: int


def open_recording(path: str | os.PathLike[str]) -> "Recording":
    path = Path(path)
    with _opened(path) as file:
        try:
            layout = read_layout(file, os.fstat(file.fileno()).st_size)
            return Recording(path, layout, record_onsets(file, layout))
        except InputError as error:
            raise InputError(f"{path} {error}") from None


class Recording:
    """Times are in seconds from the first sample. No file stays open between calls."""

    def __init__(self, path: Path, layout: Layout, onsets_s: Iterator[float | None]) -> None:
        self.path = path
        self._layout = layout
        self._signals, left_out = _choose_signals(layout)
        self._per_record = self._signals[0].samples_per_record
        # Rounded, so that 25 samples in 0.1 s and 250 in 1 s are one and the same rate.
        rate_hz = float(f"{self._per_record / layout.record_s:.12g}")
        self.header = SignalHeader(
            name=path.stem,
            rate_hz=rate_hz,
            labels=tuple(signal.label for signal in self._signals),
            units=tuple(signal.unit for signal in self._signals),
            types=tuple("EEG" if _names_eeg(signal.label) else "" for signal in self._signals),
        )
        self._first_onset_s = next(onsets_s) or 0.0
        self._runs = self._find_runs(onsets_s)
        last = self._runs[-1]
        self.duration_s = (last.first_sample + last.n_records * self._per_record) / rate_hz
        self.signal_s = layout.n_records * self._per_record / rate_hz
        self.start = layout.start and layout.start + timedelta(seconds=self._first_onset_s)

        notes = list(layout.notes)
        if left_out:
            notes.append(f"mixes rates; left out as not at {rate_hz:g} Hz: {listing(left_out, 8)}.")
        if unscaled := [s.label for s in self._signals if s.gain == 0 and _names_eeg(s.label)]:
            notes.append(f"gives no scale for these, so they read as flat: {listing(unscaled, 8)}.")
        self.notes = [f"{path.name} {note}" for note in notes]

    @cached_property
    def annotations(self) -> list[Event]:
        """The EDF+ annotations, in order of onset."""
        with _opened(self.path) as file:
            return sorted(
                event._replace(onset_s=event.onset_s - self._first_onset_s)
                for event in read_annotations(file, self._layout)
            )

    def read(self, start_s: float, stop_s: float) -> Samples:
        """(samples, channels) in the header's units, cut to the recording, with NaN in gaps."""
        start, stop = (
            round(min(max(time_s, 0), self.duration_s) * self.header.rate_hz)
            for time_s in (start_s, stop_s)
        )
        samples = np.full((max(stop - start, 0), len(self._signals)), np.nan, np.float32)
        for first, piece in self._pieces(start, stop):
            samples[first - start : first - start + len(piece)] = piece
        return samples

    def blocks(self) -> Iterator[Block]:
        rate_hz = self.header.rate_hz
        for first, samples in self._pieces(0, round(self.duration_s * rate_hz)):
            yield Block(self.header, first / rate_hz, samples)

    def _find_runs(self, later_onsets_s: Iterator[float | None]) -> list[_Run]:
        layout = self._layout
        if not layout.discontinuous:
            return [_Run(0, 0, layout.n_records)]
        runs, first_sample, first_record = [], 0, 0
        expected_s = self._first_onset_s
        for record, onset_s in enumerate(later_onsets_s, 1):
            expected_s += layout.record_s
            if onset_s is None:
                raise InputError(f"is EDF+D, but record {record + 1} has no time. Export it again.")
            shift_s, expected_s = onset_s - expected_s, onset_s
            if abs(shift_s) <= max(_ONSET_ROUNDING_S, 1 / self.header.rate_hz):
                continue
            if shift_s < 0 or onset_s - self._first_onset_s > MAX_DURATION_S:
                raise InputError(
                    f"is damaged: its time jumps by {shift_s:g} s at record {record + 1}. "
                    "Export it again."
                )
            runs.append(_Run(first_sample, first_record, record - first_record))
            first_sample += (record - first_record) * self._per_record
            first_sample += round(shift_s * self.header.rate_hz)
            first_record = record
        return [*runs, _Run(first_sample, first_record, layout.n_records - first_record)]

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[int, Samples]]:
        """What was recorded between two sample numbers, each piece with its own first number."""
        per_record = self._per_record
        step = max(1, _BLOCK_VALUES * self._layout.sample_bytes // self._layout.record_bytes)
        with _opened(self.path) as file:
            for run in self._runs:
                low = max(0, (start - run.first_sample) // per_record)
                high = min(run.n_records, -((run.first_sample - stop) // per_record))
                for record in range(low, high, step):
                    samples = self._decode(
                        file, run.first_record + record, min(step, high - record)
                    )
                    first = run.first_sample + record * per_record
                    yield max(first, start), samples[max(start - first, 0) : stop - first]

    def _decode(self, file: BinaryIO, first_record: int, n_records: int) -> Samples:
        layout = self._layout
        file.seek(layout.header_bytes + first_record * layout.record_bytes)
        raw = file.read(n_records * layout.record_bytes)
        if len(raw) < n_records * layout.record_bytes:
            raise InputError(f"{self.path} shrank while it was being read. Start again.")
        if layout.sample_bytes == 2:
            digital = np.frombuffer(raw, "<i2")
        else:
            # Overlapping 32-bit reads put each sample in the top 24 bits, sign included.
            digital = np.ndarray(len(raw) // 3, "<i4", b"\0" + raw, strides=3) >> 8
        records = digital.reshape(n_records, -1)
        samples = np.empty((n_records, self._per_record, len(self._signals)), np.float32)
        for column, signal in enumerate(self._signals):
            values = records[:, signal.first_sample : signal.first_sample + self._per_record]
            samples[:, :, column] = values * signal.gain + signal.offset
        return samples.reshape(-1, len(self._signals))


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        # Opening a named pipe would wait for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is not a file. Give an EDF or BDF file.")
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _choose_signals(layout: Layout) -> tuple[list[Signal], list[str]]:
    """The signals at the rate of the EEG, and the labels of the others."""
    signals = [s for s in layout.signals if s.samples_per_record and not s.holds_annotations]
    by_length = defaultdict(list)
    for signal in signals:
        by_length[signal.samples_per_record].append(signal)

    def merit(length: int) -> tuple[bool, int, int, int]:
        usable = MIN_RATE_HZ <= length / layout.record_s <= MAX_RATE_HZ
        group = by_length[length]
        return usable, sum(_names_eeg(signal.label) for signal in group), len(group), length

    best = max(by_length, key=merit)
    return by_length[best], [s.label for s in signals if s.samples_per_record != best]


def _names_eeg(label: str) -> bool:
    return label.upper().startswith("EEG") or electrode(label) is not None
