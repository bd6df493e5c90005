"""One EDF or BDF file, read from disk a few records at a time.

edfio is not used for this. It loads a BDF file whole, and maps an EDF file into memory, so that
resident memory grows with what has been read; it also joins the records of EDF+D across their gaps.
The tests hold this reader to edfio's values.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import BinaryIO

import numpy as np

from replay.formats.edf_header import MAX_DURATION_S, Layout, Signal, decode_text, read_layout
from streamer.arrays import F32
from streamer.channels.electrodes import electrode
from streamer.errors import InputError
from streamer.header import MAX_RATE_HZ, MIN_RATE_HZ, SignalHeader
from streamer.text import listing

# Large enough to hide the cost of a call, small enough to stay in the processor's cache.
_BLOCK_VALUES = 2**17
# Writers round the onsets of records, some to the millisecond.
_ONSET_ROUNDING_S = 0.002
# EDF+ time-stamped annotation lists (TALs) say when each record starts, and what was noted in it.
_SECONDS = rb"\d{1,10}(?:\.\d*)?"
_STAMP = re.compile(rb"([+-]%b)(?:\x15(%b))?" % (_SECONDS, _SECONDS))
_TIME_KEEPING_BYTES = 64


class EdfReader:
    """The signals at the rate of the EEG, and the EDF+ annotations."""

    def __init__(self, path: Path) -> None:
        self._path, self.files = path, [path]
        with path.open("rb") as file:
            try:
                self._layout = layout = read_layout(file, os.fstat(file.fileno()).st_size)
                self._signals, left_out = _choose_signals(layout)
                self._per_record = self._signals[0].samples_per_record
                # Rounded, so that 25 samples in 0.1 s and 250 in 1 s are one and the same rate.
                rate_hz = float(f"{self._per_record / layout.record_s:.12g}")
                self._first_onset_s = _record_onset_s(file, layout, 0) or 0.0
                self.runs = self._find_runs(file, rate_hz)
            except InputError as error:
                raise InputError(f"{path} {error}") from None
        self.header = SignalHeader(
            name=path.stem,
            rate_hz=rate_hz,
            labels=tuple(signal.label for signal in self._signals),
            units=tuple(signal.unit for signal in self._signals),
            types=tuple("EEG" if _names_eeg(signal.label) else "" for signal in self._signals),
        )
        self.start = layout.start and layout.start + timedelta(seconds=self._first_onset_s)
        self.notes = notes = list(layout.notes)
        if left_out:
            notes.append(f"mixes rates; left out as not at {rate_hz:g} Hz: {listing(left_out, 8)}.")
        unscaled = [s.label for s in self._signals if s.gain == 0 and _names_eeg(s.label)]
        if unscaled:
            notes.append(f"gives no scale for these, so they read as flat: {listing(unscaled, 8)}.")

    def annotations(self) -> Iterator[tuple[float, float, str]]:
        """Onset from the first sample and duration, in seconds, and text."""
        with self._path.open("rb") as file:
            for position, size in self._layout.annotation_fields:
                for record in range(self._layout.n_records):
                    file.seek(position + record * self._layout.record_bytes)
                    for tal in file.read(size).rstrip(b"\0").split(b"\0"):
                        yield from _parse_tal(tal, self._first_onset_s)

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, F32]]:
        """What was recorded between two sample numbers, each piece with its own first number."""
        per_record, records_before = self._per_record, 0
        step = max(1, _BLOCK_VALUES * self._layout.sample_bytes // self._layout.record_bytes)
        with self._path.open("rb") as file:
            for run in self.runs:
                low = max(0, (start - run.start) // per_record)
                high = -((run.start - min(stop, run.stop)) // per_record)
                for record in range(low, high, step):
                    samples = self._decode(file, records_before + record, min(step, high - record))
                    first = run.start + record * per_record
                    yield max(first, start), samples[max(start - first, 0) : stop - first]
                records_before += len(run) // per_record

    def _find_runs(self, file: BinaryIO, rate_hz: float) -> list[range]:
        layout = self._layout
        if not layout.discontinuous:
            return [range(layout.n_records * self._per_record)]
        runs, start, stop = [], 0, self._per_record
        previous_s = self._first_onset_s
        for record in range(1, layout.n_records):
            onset_s = _record_onset_s(file, layout, record)
            if onset_s is None:
                raise InputError(f"is EDF+D, but record {record + 1} has no time. Export it again.")
            shift_s = onset_s - (previous_s + layout.record_s)
            if abs(shift_s) > max(_ONSET_ROUNDING_S, 1 / rate_hz):
                if shift_s < 0 or onset_s - self._first_onset_s > MAX_DURATION_S:
                    raise InputError(
                        f"is damaged: its time jumps by {shift_s:g} s at record {record + 1}. "
                        "Export it again."
                    )
                runs.append(range(start, stop))
                start = stop = stop + round(shift_s * rate_hz)
            stop += self._per_record
            previous_s = onset_s
        return [*runs, range(start, stop)]

    def _decode(self, file: BinaryIO, first_record: int, n_records: int) -> F32:
        layout = self._layout
        file.seek(layout.header_bytes + first_record * layout.record_bytes)
        raw = file.read(n_records * layout.record_bytes)
        if len(raw) < n_records * layout.record_bytes:
            raise InputError(f"{self._path} shrank while it was being read. Start again.")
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


def _record_onset_s(file: BinaryIO, layout: Layout, record: int) -> float | None:
    """A record's start in seconds from the header's time; None if it does not say."""
    if not layout.annotation_fields:
        return None
    position, size = layout.annotation_fields[0]
    file.seek(position + record * layout.record_bytes)
    stamp = _STAMP.match(file.read(min(size, _TIME_KEEPING_BYTES)))
    return float(stamp[1]) if stamp else None


def _parse_tal(tal: bytes, origin_s: float) -> Iterator[tuple[float, float, str]]:
    first, *texts = tal.split(b"\x14")
    stamp = _STAMP.fullmatch(first)
    if stamp is None:
        return
    for previous, text in zip([first, *texts], texts, strict=False):
        # Nihon Kohden leaves out the zero byte between the time-keeping list and the next one.
        if not previous and (next_stamp := _STAMP.fullmatch(text)):
            stamp = next_stamp
        elif words := decode_text(text):
            yield float(stamp[1]) - origin_s, float(stamp[2] or 0), words
