"""Writes recorded signal as an EDF+ file that every common reader opens.

edfio is not used for this. It holds a whole file in memory, which a seizure of an hour would make
felt, and it times records in binary fractions, which pyedflib refuses at rates such as 199.7 Hz.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import BinaryIO, NamedTuple

import numpy as np

from service.record.segment import Piece
from streamer.arrays import F32, F64
from streamer.text import printable

OWN_PREFIX = "ictalert "
"""Every annotation begins with this, so that none is taken for a person's label of a seizure."""

# The most that fits the eight characters which EDF gives a physical limit.
_LIMIT_UV = 9_999_998.0
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MICRO = 1_000_000
# pyedflib cuts longer texts, even in the middle of a character.
_MOST_TEXT_BYTES = 500
_TIMEKEEPING_BYTES = 20


class Annotation(NamedTuple):
    """Timed from the start of the file. ``text`` is anybody's, and is made safe on writing."""

    onset_s: float
    duration_s: float | None
    text: str


class EdfFile:
    """One montage's signal, measured when this is created and streamed out by ``write``.

    ``pieces`` is called once for each. Lost samples repeat the last one, and are annotated. With
    ``pad``, so are those that complete the last record; otherwise an incomplete one is left off.
    """

    def __init__(self, pieces: Callable[[], Iterable[Piece]], *, pad: bool) -> None:
        self._pieces = pieces
        self.first: Piece | None = None
        self._lost: list[tuple[int, int]] = []
        self._count = self._records = 0
        self._per_record = self._record_us = 1
        self._low: F64 = np.array(np.nan)
        self._high: F64 = np.array(np.nan)
        self._coarsest_uv: F64 = np.array(0.0)
        for piece in pieces():
            self._measure(piece)
        if self.first is None:
            return
        self._per_record, self._record_us = _record_length(self.first.rate_hz, self._count, pad)
        self._records = self._count // self._per_record
        if pad and self._count % self._per_record:
            self._records += 1
            self._lost.append((self._count, self._records * self._per_record))
        low, high = np.nan_to_num(self._low), np.nan_to_num(self._high)
        # A step finer than the record's would promise more than the samples can keep.
        spare_uv = np.maximum(65535 * self._coarsest_uv - (high - low), 0) / 2
        self._low = np.floor(np.clip(low - spare_uv, -_LIMIT_UV, _LIMIT_UV)) - 1
        self._high = np.ceil(np.clip(high + spare_uv, -_LIMIT_UV, _LIMIT_UV)) + 1

    @property
    def duration_s(self) -> float:
        """0 if there is too little signal for a file."""
        return self._records * self._record_us / _MICRO

    @property
    def step_uv(self) -> F64:
        """Each channel's resolution."""
        return (self._high - self._low) / 65535

    def size_bytes(self, annotations: Sequence[Annotation]) -> int:
        """At most; the header and the annotations' share are rounded up."""
        room = _room(self._texts(annotations, 0))
        columns = len(self._low)
        return 256 * (columns + 2) + self._records * (2 * columns * self._per_record + room + 20)

    def write(self, file: BinaryIO, start: datetime, annotations: Sequence[Annotation]) -> None:
        """EDF+ gives the second in the header, and the fraction in every onset."""
        fraction_us = start.microsecond
        texts = self._texts(annotations, fraction_us)
        room = _room(texts)
        file.write(self._header(start, room))
        for number, samples in enumerate(self._digital_records()):
            onset = _decimal(fraction_us + number * self._record_us)
            text = f"+{onset}\x14\x14\0".encode() + texts.get(number, b"")
            file.write(samples + text.ljust(room, b"\0"))

    def _measure(self, piece: Piece) -> None:
        low, high = np.fmin.reduce(piece.samples), np.fmax.reduce(piece.samples)
        self.first = self.first or piece
        row = self._row_of(piece)
        if row > self._count:
            self._lost.append((self._count, row))
        self._count = row + len(piece.samples)
        self._low, self._high = np.fmin(self._low, low), np.fmax(self._high, high)
        self._coarsest_uv = np.maximum(self._coarsest_uv, piece.step_uv)

    def _row_of(self, piece: Piece) -> int:
        assert self.first is not None
        return round((piece.stream_time - self.first.stream_time) * piece.rate_hz)

    def _texts(self, annotations: Sequence[Annotation], fraction_us: int) -> dict[int, bytes]:
        """Each record's annotations. They are spread out, since every record gets the same room."""
        sample_s = self._record_us / _MICRO / self._per_record
        lost = [Annotation(a * sample_s, (b - a) * sample_s, "no data") for a, b in self._lost]
        inside = [
            _cut_to(annotation, self.duration_s)
            for annotation in (*annotations, *lost)
            if -(annotation.duration_s or 0) <= annotation.onset_s <= self.duration_s
        ]
        texts: dict[int, bytes] = {}
        for index, annotation in enumerate(sorted(inside, key=lambda one: one.onset_s)):
            number = index * self._records // len(inside)
            texts[number] = texts.get(number, b"") + _encoded(annotation, fraction_us)
        return texts

    def _header(self, start: datetime, room: int) -> bytes:
        assert self.first is not None
        columns = len(self._low)
        date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}"
        fields: list[tuple[int, Sequence[object]]] = [
            (8, ["0"]),
            (80, ["X X X X", f"Startdate {date} X X ictalert"]),
            (8, [f"{start:%d.%m.%y}", f"{start:%H.%M.%S}", 256 * (columns + 2)]),
            (44, ["EDF+C"]),
            (8, [self._records, _decimal(self._record_us)]),
            (4, [columns + 1]),
            (16, [*map(_label, self.first.labels), "EDF Annotations"]),
            (80, [""] * (columns + 1)),
            (8, ["uV"] * columns + [""]),
            (8, [*map(int, self._low), -1]),
            (8, [*map(int, self._high), 1]),
            (8, [-32768] * (columns + 1)),
            (8, [32767] * (columns + 1)),
            (80, [""] * (columns + 1)),
            (8, [self._per_record] * columns + [room // 2]),
            (32, [""] * (columns + 1)),
        ]
        return "".join(str(cell).ljust(width) for width, row in fields for cell in row).encode()

    def _digital_records(self) -> Iterator[bytes]:
        columns, step_uv = len(self._low), self.step_uv
        waiting = np.empty((0, columns), "<i2")
        for samples in self._unbroken():
            digital = np.clip(np.rint((samples - self._low) / step_uv), 0, 65535) - 32768
            waiting = np.concatenate((waiting, digital.astype("<i2")))
            while len(waiting) >= self._per_record:
                yield waiting[: self._per_record].T.tobytes()
                waiting = waiting[self._per_record :]

    def _unbroken(self) -> Iterator[F32]:
        """Exactly the file's samples, even if the record has changed since it was measured."""
        assert self.first is not None
        total, done = self._records * self._per_record, 0
        held: F32 = ((self._low + self._high) / 2).astype(np.float32)
        for piece in self._pieces():
            row = self._row_of(piece)
            if not done <= row < total or piece.labels != self.first.labels:
                continue
            yield from _repeated(held, row - done)
            samples = _filled(piece.samples[: total - row], held)
            yield samples
            held, done = samples[-1], row + len(samples)
        if done < min(total, self._count):
            raise FileNotFoundError(2, "part of the signal was deleted meanwhile")
        yield from _repeated(held, total - done)


def _record_length(rate_hz: float, count: int, pad: bool) -> tuple[int, int]:
    """Samples and microseconds of a record, such that they give the rate and suit ``count``."""
    samples = np.arange(math.ceil(rate_hz / 16), math.ceil(rate_hz) + 1)
    lengths_us = np.rint(samples / rate_hz * _MICRO)
    errors = np.abs(samples * _MICRO / lengths_us / rate_hz - 1)
    # Where no length is exact, every file must still give one and the same rate.
    rates_hz = samples / lengths_us
    true = np.abs(rates_hz / rates_hz[errors.argmin()] - 1) < 1e-14
    samples, lengths_us = samples[true][::-1], lengths_us[true][::-1]
    best = int(np.argmin((-count if pad else count) % samples))
    return int(samples[best]), int(lengths_us[best])


def _filled(samples: F32, before: F32) -> F32:
    lost = np.isnan(samples)
    if not lost.any():
        return samples
    last_good = np.maximum.accumulate(np.where(lost, 0, np.arange(1, len(samples) + 1)[:, None]))
    return np.take_along_axis(np.vstack((before, samples)), last_good, axis=0)


def _repeated(row: F32, count: int) -> Iterator[F32]:
    for done in range(0, count, 4096):
        yield np.broadcast_to(row, (min(4096, count - done), len(row)))


def _cut_to(annotation: Annotation, file_s: float) -> Annotation:
    onset_s, duration_s, text = annotation
    if duration_s is None:
        return annotation
    return Annotation(max(onset_s, 0), min(onset_s + duration_s, file_s) - max(onset_s, 0), text)


def _encoded(annotation: Annotation, fraction_us: int) -> bytes:
    onset_s, duration_s, text = annotation
    # Rounded down, so that MNE never finds an annotation reaching beyond the data.
    timing = f"+{_decimal(fraction_us + math.floor(onset_s * _MICRO + 1e-3))}"
    if duration_s is not None:
        timing += f"\x15{_decimal(math.floor(duration_s * _MICRO + 1e-3))}"
    # To MNE, what follows "@@" is a channel's name.
    text = printable(OWN_PREFIX + " ".join(text.split()), _MOST_TEXT_BYTES).replace("@@", "@ @ ")
    text = text.encode()[:_MOST_TEXT_BYTES].decode(errors="ignore")
    return f"{timing}\x14{text}\x14\0".encode()


def _room(texts: dict[int, bytes]) -> int:
    room = _TIMEKEEPING_BYTES + max(map(len, texts.values()), default=0)
    return room + room % 2


def _decimal(microseconds: int) -> str:
    return f"{microseconds // _MICRO}.{microseconds % _MICRO:06}".rstrip("0").rstrip(".")


def _label(label: str) -> str:
    text = printable(label).encode("ascii", "replace").decode().strip()[:16]
    return "Annotations" if text in ("EDF Annotations", "BDF Annotations") else text
