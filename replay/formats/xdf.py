"""XDF as LabRecorder leaves it: one EEG stream on the stream clock, and the marker streams.

pyxdf would hold every sample of a file. So opening keeps only the stamps and where in the file the
samples lie, and reading hands pyxdf a slice of the file at a time.
"""

import io
import logging
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from streamer.arrays import F32, F64
from streamer.channels.labels import may_be_eeg_stream
from streamer.clock import Gap, StreamClock
from streamer.errors import InputError
from streamer.header import MAX_RATE_HZ, MIN_RATE_HZ, SignalHeader
from streamer.text import listing, printable

MAX_SAMPLES = 100_000_000
"""Of a channel. Their stamps are all in memory while the file is being opened."""

_MAGIC = b"XDF:"
_SLICE_VALUES = 2**17
_CLOCK_SAMPLES = 2**14

# pyxdf logs a traceback for damage that it recovers from.
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


@dataclass
class _Part:
    """One stream of the file. ``slices`` has file position and samples so far, from the start."""

    number: int
    info: dict[str, Any] = field(default_factory=dict)
    slices: list[tuple[int, int]] = field(default_factory=lambda: [(len(_MAGIC), 0)])

    def text(self, name: str) -> str:
        return _text(self.info, name)

    def describe(self) -> str:
        return printable(f"{self.number} {self.text('name')!r} ({self.text('type')})", 70)


class XdfReader:
    """``stream`` is the name, source id or number of the EEG stream, if there are several."""

    def __init__(self, path: Path, stream: str | None) -> None:
        self._path = path
        self.files, self.notes = [path], list[str]()
        scan = _Scan(path)
        self._parts = _choose(scan, stream)
        self.header = _header(self._parts[0].info)
        each = [scan.streams[part.number]["time_stamps"] for part in self._parts]
        self._counts = [len(stamps) for stamps in each]
        stamps = each[0] if len(each) == 1 else np.concatenate(each)
        self.runs = self._find_runs(stamps)
        self._markers = self._place(_markers(scan, self.header.name), stamps)
        self.start = None
        with suppress(ValueError):
            self.start = datetime.fromisoformat(scan.created).replace(tzinfo=None)
        if scan.damaged or "footer" not in scan.streams[self._parts[-1].number]:
            self.notes.append("does not end properly, as after a crash. What is whole is read.")

    def annotations(self) -> list[tuple[float, float, str]]:
        return self._markers

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, F32]]:
        """What was recorded between two sample numbers, each piece with its own first number."""
        skipped, before = 0, 0
        held_from, held = 0, np.empty((0, 0), np.float32)
        for run in self.runs:
            skipped += run.start - before
            before = run.stop
            number, end = max(start, run.start), min(stop, run.stop)
            while number < end:
                if number - skipped >= held_from + len(held):
                    held_from, held = self._slice_with(number - skipped)
                piece = held[number - skipped - held_from :][: end - number]
                yield number, piece
                number += len(piece)

    def _slice_with(self, index: int) -> tuple[int, F32]:
        """The slice that holds a recorded sample, and how many were recorded before it."""
        before = 0
        for part, count in zip(self._parts, self._counts, strict=True):
            if index < before + count:
                at = bisect_right(part.slices, index - before, key=lambda edge: edge[1])
                (low, first), (high, last) = part.slices[at - 1 : at + 1]
                samples = _read_slice(self._path, part, low, high)
                if len(samples) != last - first:
                    raise InputError(f"{self._path} changed while it was being read. Start again.")
                return before + first, samples[: count - first]
            before += count
        raise AssertionError("the runs hold more samples than the streams")

    def _find_runs(self, stamps: F64) -> list[range]:
        """The stretches between the gaps that the service would have found in the live stream."""
        rate_hz = self.header.rate_hz
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            return [range(len(stamps))]
        clock, released = StreamClock(rate_hz), []
        real_hz = None
        for first in range(0, len(stamps), _CLOCK_SAMPLES):
            some = stamps[first : first + _CLOCK_SAMPLES]
            released += clock.push(np.empty((len(some), 0)), some)
            if clock.rate_mismatch:
                real_hz = clock.real_rate_hz
        if real_hz:
            self.notes.append(
                f"declares {rate_hz:g} Hz, but its stamps show {real_hz:.4g} Hz. "
                "If the stamps are right, set input.rate_hz."
            )
        runs = [range(0)]
        for piece in released + clock.flush():
            run = runs[-1]
            if not isinstance(piece, Gap):
                runs[-1] = range(run.start, run.stop + len(piece))
            elif missing := round(piece.seconds * rate_hz):
                runs.append(range(run.stop + missing, run.stop + missing))
        return [run for run in runs if run]

    def _place(
        self, markers: list[tuple[float, str]], stamps: F64
    ) -> list[tuple[float, float, str]]:
        """Put each marker by the sample stamped before it, as stamps drift from the count."""
        rate_hz = self.header.rate_hz
        recorded = np.cumsum([len(run) for run in self.runs])

        def position_s(index: int) -> float:
            run = int(np.searchsorted(recorded, index, "right"))
            if run == len(recorded):
                return math.inf
            return float(self.runs[run].stop - recorded[run] + index) / rate_hz

        last_stamp = stamps[-1]
        np.fmax.accumulate(stamps, out=stamps)
        if markers and stamps[-1] - last_stamp > 1:
            self.notes.append("has stamps that step back, so later markers may be misplaced.")
        placed = []
        for stamp, text in markers:
            index = max(int(np.searchsorted(stamps, stamp, "right")) - 1, 0)
            onset_s = min(position_s(index) + float(stamp - stamps[index]), position_s(index + 1))
            if math.isfinite(onset_s):
                placed.append((onset_s, 0.0, text))
        return placed


class _Prefix(io.FileIO):
    """A file that seems to end at ``end``."""

    end = 2**62

    def readinto(self, buffer: Any) -> int | None:
        return super().readinto(memoryview(buffer)[: max(self.end - self.tell(), 0)])


class _Scan:
    """One pass over the file: the markers, and of EEG the stamps on the recorder's clock."""

    def __init__(self, path: Path) -> None:
        self.path, self.damaged = path, False
        with path.open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise InputError(f"{path} is not an XDF file. Copy or download it again.")
        self._skipped: list[_Part] = []
        try:
            self._load(_Prefix.end)
        except Exception:  # noqa: BLE001 (damage in pyxdf raises whatever its bytes lead to)
            self.damaged = True
            self._load(self._whole_until)
        if self._too_long:
            raise InputError(
                f"{path} holds over {MAX_SAMPLES:,} samples a channel, which is the limit. "
                "Record shorter files, and give their folder."
            )

    def _load(self, end: int) -> None:
        self._parts: dict[int, _Part] = {}
        self._counts: dict[int, int] = defaultdict(int)
        self._whole_until, self._too_long = len(_MAGIC), False
        raw = _Prefix(self.path)
        raw.end = end
        with io.BufferedReader(raw) as self._file, np.errstate(all="ignore"):
            # pyxdf's dejitter would smear real gaps.
            streams, header = pyxdf.load_xdf(
                self._file, self._wanted(), on_chunk=self._take, dejitter_timestamps=False
            )
        self.created = _text((header or {}).get("info"), "datetime")
        self.streams = {stream["info"]["stream_id"]: stream for stream in streams}
        self.eeg = list(self._parts.values())
        listed = [_Part(number, stream["info"]) for number, stream in self.streams.items()]
        self.all = sorted(listed + self._skipped, key=lambda part: part.number)

    def _wanted(self) -> list[int] | None:
        """Signals that cannot be EEG are skipped, since sound would take minutes."""
        try:
            found = pyxdf.resolve_streams(self.path)
        except Exception:  # noqa: BLE001 (as above; the full pass can recover from more)
            return None
        wanted, self._skipped = [], []
        for one in found:
            is_signal = one["channel_format"] != "string" and one["nominal_srate"] > 0
            if is_signal and (one["channel_count"] < 2 or one["nominal_srate"] > 4 * MAX_RATE_HZ):
                info = {name: [one[name]] for name in ("name", "type")}
                self._skipped.append(_Part(one["stream_id"], info))
            else:
                wanted.append(one["stream_id"])
        return wanted or None

    def _take(self, values: Any, stamps: F64, stream: Any, number: int) -> tuple[Any, F64, Any]:
        """Note where a chunk of samples ends, and let pyxdf keep only its stamps."""
        info, position = stream["info"], self._file.tell()
        self._whole_until = position
        if not _is_signal(info) or not len(stamps):
            return values, stamps, stream
        part = self._parts.setdefault(number, _Part(number, info))
        slices = part.slices
        self._counts[number] += len(stamps)
        if len(slices) > 1 and (slices[-1][1] - slices[-2][1]) * values.shape[1] < _SLICE_VALUES:
            slices.pop()
        slices.append((position, self._counts[number]))
        if self._counts[number] > MAX_SAMPLES:
            self._too_long = True
            self._file.seek(0, io.SEEK_END)
        return np.empty((0, values.shape[1])), stamps, stream


def _choose(scan: _Scan, wanted: str | None) -> list[_Part]:
    """The EEG stream. A sender that was restarted returns as another, which goes on from it."""
    if wanted is None:
        found = [part for part in scan.eeg if _may_be_eeg(part.info)]
    else:
        found = [p for p in scan.eeg if wanted in (p.text("name"), p.text("source_id"))]
        found = found or [part for part in scan.eeg if wanted == str(part.number)]
    if not found:
        named = "EEG stream" if wanted is None else f"stream {printable(wanted)!r}"
        advice = " If one is EEG, choose it with --stream." if scan.eeg else ""
        raise InputError(
            f"{scan.path} has no {named} with samples. Found: "
            f"{listing((part.describe() for part in scan.all), 8) or 'no stream'}.{advice}"
        )
    stamps = {part.number: scan.streams[part.number]["time_stamps"] for part in found}
    found.sort(key=lambda part: stamps[part.number][0])
    for earlier, later in pairwise(found):
        in_turn = stamps[earlier.number][-1] < stamps[later.number][0]
        same_sender = earlier.text("source_id") == later.text("source_id")
        if not (in_turn and same_sender and _header(earlier.info) == _header(later.info)):
            raise InputError(
                f"{scan.path} has {len(found)} EEG streams: "
                f"{listing((part.describe() for part in scan.all if part.number in stamps), 8)}. "
                "Choose one with --stream, by name or number."
            )
    return found


def _markers(scan: _Scan, eeg_name: str) -> list[tuple[float, str]]:
    """Stamp and text of each marker, but for streams that are named after another EEG stream."""
    names = {part.text("name") for part in scan.eeg if _may_be_eeg(part.info)} | {eeg_name}
    markers = []
    for stream in scan.streams.values():
        name = _text(stream["info"], "name")
        owner = max((one for one in names if name.startswith(one)), key=len, default=eeg_name)
        if _is_signal(stream["info"]) or (owner and owner != eeg_name):
            continue
        for stamp, values in zip(stream["time_stamps"], stream["time_series"], strict=False):
            words = " ".join(v if isinstance(v, str) else f"{v:.12g}" for v in values).split()
            if words:
                markers.append((float(stamp), " ".join(words)))
    return markers


def _read_slice(path: Path, part: _Part, low: int, high: int) -> F32:
    """A stream's samples between two file positions, read as if they were a file of their own."""
    fields = ("channel_count", "nominal_srate", "channel_format")
    xml = "".join(f"<{name}>{part.text(name)}</{name}>" for name in fields)
    header = b"\2\0" + part.number.to_bytes(4, "little")
    header += f"<info><name>slice</name>{xml}</info>".encode()
    with path.open("rb") as file:
        file.seek(low)
        data = _MAGIC + b"\4" + len(header).to_bytes(4, "little") + header + file.read(high - low)
    with np.errstate(all="ignore"):
        streams, _ = pyxdf.load_xdf(
            io.BytesIO(data), part.number, synchronize_clocks=False, dejitter_timestamps=False
        )
        return np.asarray(streams[0]["time_series"], np.float32)


def _header(info: dict[str, Any]) -> SignalHeader:
    """Labels, units and types as a live inlet reads them; blank where the stream is silent."""
    count = int(_text(info, "channel_count"))
    description = _child(info, "desc")
    # Neuroelectrics has no <channels> wrapper, and <name> for <label>.
    listed = (_child(description, "channels") or description).get("channel", [])
    channels = [*listed, *[None] * count][:count]
    return SignalHeader(
        name=_text(info, "name"),
        rate_hz=float(_text(info, "nominal_srate")),
        labels=tuple(_text(one, "label") or _text(one, "name") for one in channels),
        units=tuple(_text(one, "unit") for one in channels),
        types=tuple(_text(one, "type") for one in channels),
    )


def _is_signal(info: dict[str, Any]) -> bool:
    is_numeric = _text(info, "channel_format") != "string"
    return is_numeric and 0 < float(_text(info, "nominal_srate")) < math.inf


def _may_be_eeg(info: dict[str, Any]) -> bool:
    rate_hz, count = float(_text(info, "nominal_srate")), int(_text(info, "channel_count"))
    return may_be_eeg_stream(_text(info, "type"), rate_hz, count)


def _child(node: dict[str, Any], name: str) -> dict[str, Any]:
    """pyxdf gives an XML element as a dict of lists, and one without children as its text."""
    child = (node.get(name) or [None])[0]
    return child if isinstance(child, dict) else {}


def _text(node: Any, name: str) -> str:
    child = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return child.strip() if isinstance(child, str) else ""
