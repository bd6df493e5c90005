"""EDF+ time-stamped annotation lists (TALs): when each record starts, and what was noted in it."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from replay.edf.layout import Layout, decode_text
from replay.source import Event

_SECONDS = rb"\d{1,10}(?:\.\d*)?"
_STAMP = re.compile(rb"([+-]%b)(?:\x15(%b))?" % (_SECONDS, _SECONDS))
_TIME_KEEPING_BYTES = 64


def record_onsets(file: BinaryIO, layout: Layout) -> Iterator[float | None]:
    """Each record's start in seconds from the header's time; None where it does not say."""
    fields = _fields(layout)
    for record in range(layout.n_records):
        if not fields:
            yield None
            continue
        position, size = fields[0]
        file.seek(position + record * layout.record_bytes)
        stamp = _STAMP.match(file.read(min(size, _TIME_KEEPING_BYTES)))
        yield float(stamp[1]) if stamp else None


def read_annotations(file: BinaryIO, layout: Layout) -> Iterator[Event]:
    """Onsets are in seconds from the header's time."""
    for position, size in _fields(layout):
        for record in range(layout.n_records):
            file.seek(position + record * layout.record_bytes)
            for tal in file.read(size).rstrip(b"\0").split(b"\0"):
                yield from _parse_tal(tal)


def _parse_tal(tal: bytes) -> Iterator[Event]:
    first, *texts = tal.split(b"\x14")
    stamp = _STAMP.fullmatch(first)
    if stamp is None:
        return
    for previous, text in zip([first, *texts], texts, strict=False):
        # Nihon Kohden leaves out the zero byte between the time-keeping list and the next one.
        if not previous and (next_stamp := _STAMP.fullmatch(text)):
            stamp = next_stamp
        elif words := decode_text(text):
            yield Event(float(stamp[1]), float(stamp[2] or 0), words)


def _fields(layout: Layout) -> list[tuple[int, int]]:
    """File position and size of each annotation signal in the first record."""
    width = layout.sample_bytes
    return [
        (layout.header_bytes + signal.first_sample * width, signal.samples_per_record * width)
        for signal in layout.signals
        if signal.holds_annotations
    ]
