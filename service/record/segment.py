"""The file that holds some minutes of one montage's signal, and is only ever appended to.

After a line with the format's version and one of JSON come blocks of unbroken signal. Each has its
own scale and checksum, so a file is readable while it grows and wherever a crash cuts it off. EDF
would need each channel's range in advance, and cannot hold a missing sample.
"""

import json
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from streamer.arrays import F32
from streamer.errors import InputError

VERSION = 1

_FIRST_WORDS = b"ictalert eeg "
# A mark, the first sample's number in the segment, the count of samples, and the body's CRC-32.
_BLOCK = struct.Struct("<4sIII")
_MARK = b"blk1"
_MISSING = -32768
_MOST_HEADER_BYTES = 2**20
_FINEST_EXPONENT = -10


@dataclass(frozen=True)
class Piece:
    """Unbroken, unfiltered signal: (samples, channels) in microvolts, NaN where one is missing.

    ``start`` and ``stop`` are on the record's clock, in seconds since 1970. ``stream_start`` and
    ``stream_time`` give the first sample's place as alarms do. ``watched`` are the columns that the
    detectors used, and ``step_uv`` is each column's resolution.
    """

    labels: tuple[str, ...]
    rate_hz: float
    watched: tuple[int, ...]
    stream_start: str
    stream_time: float
    start: float
    stop: float
    samples: F32
    step_uv: F32 | float = 0.0

    @property
    def stream_stop_s(self) -> float:
        return self.stream_time + len(self.samples) / self.rate_hz


@dataclass(frozen=True)
class Segment:
    """A file's header. From ``start``, the clock goes ``pace`` seconds for each of stream time."""

    bed: str
    stream_start: str
    stream_time: float
    start: float
    pace: float
    rate_hz: float
    labels: tuple[str, ...]
    watched: tuple[int, ...]

    def time_at(self, stream_time: float) -> float:
        return self.start + (stream_time - self.stream_time) * self.pace

    def stream_time_at(self, time: float) -> float:
        return self.stream_time + (time - self.start) / self.pace

    def encoded(self) -> bytes:
        return b"%s%d\n%s\n" % (_FIRST_WORDS, VERSION, json.dumps(asdict(self)).encode())

    def block(self, stream_time: float, samples_uv: F32) -> bytes:
        """16 bits a sample, in steps of a power of two that just span each channel's range."""
        channels = np.ascontiguousarray(samples_uv.T)
        low, high = channels.min(axis=1), channels.max(axis=1)
        lost = None
        if not np.isfinite(low).all() or not np.isfinite(high).all():
            lost = ~np.isfinite(channels)
            channels = np.where(lost, np.float32(np.nan), channels)
            low = np.nan_to_num(np.fmin.reduce(channels, axis=1))
            high = np.nan_to_num(np.fmax.reduce(channels, axis=1))
            channels = np.where(lost, low[:, None], channels)
        middles = low / 2 + high / 2
        reach = np.maximum(np.maximum(high - middles, middles - low), 2.0**_FINEST_EXPONENT)
        exponents = np.maximum(np.frexp(reach / 32767)[1], _FINEST_EXPONENT)
        steps = np.ldexp(np.float32(1), exponents)
        middles = np.rint(middles / steps.astype(np.float64)) * steps
        digital = (channels - middles.astype(np.float32)[:, None]) / steps[:, None]
        digital = np.rint(digital, out=digital).clip(-32767, 32767).astype("<i2")
        if lost is not None:
            digital[lost] = _MISSING
        body = b"".join((middles.astype("<f4"), exponents.astype("i1"), digital))
        first = round((stream_time - self.stream_time) * self.rate_hz)
        return _BLOCK.pack(_MARK, first, len(samples_uv), zlib.crc32(body)) + body


def read_header(path: Path) -> Segment | None:
    """None if the file is gone, damaged or only just begun."""
    try:
        with path.open("rb") as file:
            return _header(file, path)
    except FileNotFoundError:
        return None


def read_spans(path: Path) -> list[tuple[float, float]]:
    """The stream times between which a file has signal."""
    spans: list[tuple[float, float]] = []
    for segment, first, count, _ in _blocks(path, 0, 0):
        start_s = segment.stream_time + first / segment.rate_hz
        stop_s = segment.stream_time + (first + count) / segment.rate_hz
        if spans and spans[-1][1] == start_s:
            start_s = spans.pop()[0]
        spans.append((start_s, stop_s))
    return spans


def read_pieces(path: Path, segment: Segment, start_s: float, stop_s: float) -> Iterator[Piece]:
    """The samples from stream time ``start_s`` up to ``stop_s``, a block at a time."""
    low, high = (
        math.ceil(min(max((time_s - segment.stream_time) * segment.rate_hz, 0), 2**32) - 1e-3)
        for time_s in (start_s, stop_s)
    )
    for _, first, _, body in _blocks(path, low, high):
        if body:
            samples, step_uv = _decoded(body, len(segment.labels))
            samples = samples[max(low - first, 0) : high - first]
            begins_s = segment.stream_time + max(first, low) / segment.rate_hz
            ends_s = begins_s + len(samples) / segment.rate_hz
            yield Piece(
                *(segment.labels, segment.rate_hz, segment.watched, segment.stream_start),
                *(begins_s, segment.time_at(begins_s), segment.time_at(ends_s), samples),
                step_uv=step_uv,
            )


def _header(file: BinaryIO, path: Path) -> Segment | None:
    try:
        version = int(file.readline(64).removeprefix(_FIRST_WORDS))
    except ValueError:
        return None
    if version > VERSION:
        raise InputError(f"{path} was written by a newer ictalert. Upgrade to read it.")
    try:
        fields = json.loads(file.readline(_MOST_HEADER_BYTES))
        return Segment(**fields | {key: tuple(fields[key]) for key in ("labels", "watched")})
    except (ValueError, TypeError, KeyError):
        return None


def _blocks(path: Path, low: int, high: int) -> Iterator[tuple[Segment, int, int, bytes | None]]:
    """Each whole block, with its body if that is sound and has samples between the two numbers."""
    try:
        with path.open("rb") as file:
            size = file.seek(0, 2)
            file.seek(0)
            segment = _header(file, path)
            while segment and len(head := file.read(_BLOCK.size)) == _BLOCK.size:
                mark, first, count, checksum = _BLOCK.unpack(head)
                length = len(segment.labels) * (5 + 2 * count)
                if mark != _MARK or file.tell() + length > size or 0 < high <= first:
                    return
                body = None
                if max(first, low) < min(first + count, high):
                    body = file.read(length)
                else:
                    file.seek(length, 1)
                yield segment, first, count, body if body and zlib.crc32(body) == checksum else None
    except FileNotFoundError:
        return


def _decoded(body: bytes, columns: int) -> tuple[F32, F32]:
    middles = np.frombuffer(body, "<f4", columns)
    steps = np.ldexp(np.float32(1), np.frombuffer(body, "i1", columns, 4 * columns))
    digital = np.frombuffer(body, "<i2", offset=5 * columns).reshape(columns, -1).T
    samples: F32 = digital * steps + middles
    samples[digital == _MISSING] = np.nan
    return samples, steps
