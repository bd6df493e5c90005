"""One recorded file, whatever its format."""

import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from replay.formats.edf import EdfReader
from replay.source import Block, Event, Samples
from streamer.errors import InputError
from streamer.header import SignalHeader
from streamer.text import printable

FORMATS = {
    ".edf": "EDF",
    ".bdf": "BDF",
    ".xdf": "XDF",
    ".vhdr": "BrainVision",
    ".set": "EEGLAB",
    ".fif": "FIF",
    ".eeg": "Nihon Kohden",
}
"""By suffix. Of copies in several formats, the first is preferred."""
SUFFIXES = tuple(FORMATS)

# Files that belong to a recording whose name ends otherwise.
_PARTS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
# What EDF+ writes in place of a date that is unknown or was removed.
_UNKNOWN_DATE = date(1985, 1, 1)


@dataclass(frozen=True)
class ReadOptions:
    """What a user decides about reading recordings.

    ``stream`` is the name, source id or number of the EEG stream, where a file has several.
    Annotations with one of ``seizure_texts`` are seizures whatever their wording, and those with
    one of ``not_seizure_texts`` are not. A text is matched whole, in any case; ``*`` is a wildcard.
    """

    stream: str | None = None
    seizure_texts: Sequence[str] = ()
    not_seizure_texts: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("seizure_texts", "not_seizure_texts"):
            texts = getattr(self, name)
            object.__setattr__(self, name, (texts,) if isinstance(texts, str) else tuple(texts))
        refused = {text.casefold() for text in self.not_seizure_texts}
        for text in self.seizure_texts:
            if text.casefold() in refused:
                raise InputError(f"{printable(text)!r} is given both as a seizure and as none.")


DEFAULT_OPTIONS = ReadOptions()


class Reader(Protocol):
    """What a format supplies. Samples are numbered from 0, and the numbers run on through gaps."""

    header: SignalHeader
    start: datetime | None
    files: list[Path]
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
    ``files`` are those that hold the signal. ``time_of_day`` may be known though ``start`` is not.
    """

    def __init__(self, path: Path, reader: Reader, options: ReadOptions) -> None:
        self.path, self._reader, self.options = path, reader, options
        self.header, self.files = reader.header, reader.files
        self.time_of_day = reader.start.time() if reader.start else None
        self.start = reader.start if reader.start and reader.start.date() != _UNKNOWN_DATE else None
        self.notes = [f"{path.name} {note}" for note in reader.notes]
        rate_hz = self.header.rate_hz
        self.spans = [(run.start / rate_hz, run.stop / rate_hz) for run in reader.runs]
        self.duration_s = self.spans[-1][1]
        self.signal_s = sum(map(len, reader.runs)) / rate_hz

    @cached_property
    def annotations(self) -> list[Event]:
        """The events in the file itself, in order of onset."""
        with _plain_errors(self.path):
            return sorted(map(Event._make, self._reader.annotations()))

    def read(self, start_s: float, stop_s: float) -> Samples:
        """(samples, channels) in the header's units, cut to the recording, with NaN in gaps."""
        start, stop = self._sample_at(start_s), self._sample_at(stop_s)
        samples = np.full((max(stop - start, 0), len(self.header.labels)), np.nan, np.float32)
        for first, piece in self._pieces(start, stop):
            samples[first - start : first - start + len(piece)] = piece
        return samples

    def blocks(self) -> Iterator[Block]:
        """All of the signal, a little at a time."""
        for first, samples in self._pieces(0, self._reader.runs[-1].stop):
            yield Block(self.header, first / self.header.rate_hz, samples)

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[int, Samples]]:
        with _plain_errors(self.path):
            yield from self._reader.pieces(start, stop)

    def _sample_at(self, time_s: float) -> int:
        return round(min(max(time_s, 0), self.duration_s) * self.header.rate_hz)


def open_recording(
    path: str | os.PathLike[str], options: ReadOptions = DEFAULT_OPTIONS
) -> Recording:
    """Open a file in any of ``FORMATS``, or raise InputError."""
    path = Path(path)
    with _plain_errors(path):
        # Opening a named pipe would wait for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is not a file. Give a recording.")
        path = main_file(path)
        return Recording(path, _reader(path, options), options)


def main_file(path: Path) -> Path:
    """The file that a recording goes by, given any of its parts: ``X.vhdr`` for ``X.eeg``."""
    suffix = _PARTS.get(path.suffix.lower())
    return path.with_suffix(suffix) if suffix and path.with_suffix(suffix).is_file() else path


def _reader(path: Path, options: ReadOptions) -> Reader:
    suffix = path.suffix.lower()
    name = FORMATS.get(suffix)
    with path.open("rb") as file:
        opening = file.read(8)
    if name in ("EDF", "BDF") or opening in (b"0       ", b"\xffBIOSEMI"):
        return EdfReader(path)
    if name is None:
        known = ", ".join(f"{name} ({suffix})" for suffix, name in FORMATS.items())
        raise InputError(f"{path} is not a recording in a format that is read: {known}.")
    if suffix == ".eeg" and not opening.startswith((b"EEG-", b"QI-", b"DAE-")):
        raise InputError(f"{path} is not a Nihon Kohden file. For BrainVision, give the .vhdr.")
    try:
        if suffix == ".xdf":
            from replay.formats.xdf import XdfReader

            return XdfReader(path, options.stream)
        from replay.formats.mne_files import MneReader

        return MneReader(path)
    except ModuleNotFoundError:
        raise InputError(f'{path} is {name}. To read it: pip install "ictalert[formats]"') from None


@contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    """Turn whatever a format's library raises into one line that names the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            where = error.filename or path
            raise InputError(f"Cannot read {where}: {error.strerror}. Check the path.") from None
        cause = printable(" ".join(str(error).split()) or type(error).__name__, 200).rstrip(".")
        raise InputError(f"{path} cannot be read ({cause}). Copy or export it again.") from error
