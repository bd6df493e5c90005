"""One recorded file, whatever its format."""

import os
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from replay.formats.edf import EdfReader
from replay.source import Block, Event, Samples
from streamer.header import SignalHeader

SUFFIXES = (".edf", ".bdf")


class Reader(Protocol):
    """What a format supplies. Samples are numbered from 0, and the numbers run on through gaps."""

    header: SignalHeader
    start: datetime | None
    runs: list[range]
    """The numbers of the samples in each unbroken stretch."""
    notes: list[str]
    """Sentences that go on from the file's name."""

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, Samples]]:
        """What was recorded between two sample numbers, each piece with its own first number."""

    def annotations(self) -> Iterable[tuple[float, float, str]]:
        """Onset and duration in seconds, and text."""


class Recording:
    """A file's EEG and annotations, in seconds from its first sample. The file is not kept open.

    ``spans`` are the unbroken stretches. ``duration_s`` counts the gaps, ``signal_s`` does not.
    """

    def __init__(self, path: Path, reader: Reader) -> None:
        self.path, self._reader = path, reader
        self.header, self.start = reader.header, reader.start
        self.notes = [f"{path.name} {note}" for note in reader.notes]
        rate_hz = self.header.rate_hz
        self.spans = [(run.start / rate_hz, run.stop / rate_hz) for run in reader.runs]
        self.duration_s = self.spans[-1][1]
        self.signal_s = sum(map(len, reader.runs)) / rate_hz

    @cached_property
    def annotations(self) -> list[Event]:
        """The events in the file itself, in order of onset."""
        return sorted(map(Event._make, self._reader.annotations()))

    def read(self, start_s: float, stop_s: float) -> Samples:
        """(samples, channels) in the header's units, cut to the recording, with NaN in gaps."""
        start, stop = self._sample_at(start_s), self._sample_at(stop_s)
        samples = np.full((max(stop - start, 0), len(self.header.labels)), np.nan, np.float32)
        for first, piece in self._reader.pieces(start, stop):
            samples[first - start : first - start + len(piece)] = piece
        return samples

    def blocks(self) -> Iterator[Block]:
        """All of the signal, a little at a time."""
        for first, samples in self._reader.pieces(0, self._reader.runs[-1].stop):
            yield Block(self.header, first / self.header.rate_hz, samples)

    def _sample_at(self, time_s: float) -> int:
        return round(min(max(time_s, 0), self.duration_s) * self.header.rate_hz)


def open_recording(path: str | os.PathLike[str]) -> Recording:
    """Open a file in any format that is supported, or raise InputError."""
    return Recording(Path(path), EdfReader(Path(path)))
