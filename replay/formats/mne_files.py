"""BrainVision, EEGLAB, FIF and Nihon Kohden files, read through MNE a few seconds at a time."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import numpy as np

from replay.formats.edf_header import decode_text
from streamer.arrays import F32
from streamer.channels.electrodes import electrode
from streamer.errors import InputError
from streamer.header import SignalHeader
from streamer.text import printable, read_text

MAX_SET_BYTES = 2 * 2**30
"""An EEGLAB file that holds its own samples, with no .fdt beside it, must be loaded whole."""
JOIN_S = 0.5
"""Left out after a join, so that the step is a gap. Times stay those of the file's annotations."""

_BLOCK_VALUES = 2**19
_JOINS = ("boundary", "BAD boundary", "EDGE boundary", "New Segment/")
_MAX_MARKER_BYTES = 64 * 2**20
# Type, text, position, size, channel and perhaps a date.
_MARKER = re.compile(r"Mk\d+=([^,]*),(.*?),(\d{1,12}),(\d{0,12}),-?\d*(?:,(\d{20})?)?")
_NOT_RECORDED = "BAD_ACQ_SKIP"
_MEG = ("mag", "grad", "ref_meg", "chpi", "ias", "syst", "exci")
_BRAIN = ("eeg", "seeg", "ecog", "dbs")
_BODY = ("eog", "ecg", "emg")
# MNE's warnings that something was lost. The others are about electrode places and file names.
_LOSS = re.compile(r"[Aa]nnotation|\.21E|Split raw|Invalid tag")


class MneReader:
    """Every channel but MEG, and the file's annotations."""

    def __init__(self, path: Path) -> None:
        self._path = path
        raw, losses = self._raw()
        self.notes = [f"is incomplete: {printable(loss, 300)}" for loss in losses]
        parts = [Path(name) for name in raw.filenames]
        self.files = [path, *(part for part in parts if not part.samefile(path))]
        kinds = raw.get_channel_types()
        self._columns = [column for column, kind in enumerate(kinds) if kind not in _MEG]
        if not self._columns or not raw.n_times:
            raise InputError(f"{path} holds no EEG. Give a recording that does.")
        described = [
            self._describe(raw.ch_names[column], kinds[column]) for column in self._columns
        ]
        labels, units, types = zip(*described, strict=True)
        # BrainVision gives a rounded interval in place of the rate.
        rate_hz = float(f"{raw.info['sfreq']:.7g}")
        self.header = SignalHeader(path.stem, rate_hz, labels, units, types)
        self._scale = np.array([1e6 if unit == "uV" else 1.0 for unit in units])
        self.start = None
        if measured := raw.info["meas_date"]:
            self.start = measured.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
        if path.suffix.lower() == ".vhdr":
            self._events = self._read_markers()
        else:
            self._events = list(self._read_events(raw))
        self.runs = self._find_runs(int(raw.n_times))

    def annotations(self) -> list[tuple[float, float, str]]:
        return self._events

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, F32]]:
        """What was recorded between two sample numbers, each piece with its own first number."""
        raw, _ = self._raw()
        step = max(1, _BLOCK_VALUES // len(raw.ch_names))
        for run in self.runs:
            end = min(stop, run.stop)
            for first in range(max(start, run.start), end, step):
                with np.errstate(all="ignore"):
                    values = raw.get_data(self._columns, first, min(first + step, end))
                    samples = np.ascontiguousarray(values.T * self._scale, np.float32)
                yield first, samples

    def _raw(self) -> tuple[Any, list[str]]:
        return _open(self._path.absolute(), self._path.stat().st_mtime_ns)

    def _describe(self, label: str, kind: str) -> tuple[str, str, str]:
        """A channel's label, unit and type."""
        suffix = self._path.suffix.lower()
        # For Nihon Kohden MNE guesses types from letters, and takes FZ, CZ and PZ for "misc".
        if suffix == ".eeg" and electrode(label):
            kind = "eeg"
        if kind not in _BRAIN + _BODY:
            return label, "", "" if electrode(label) else "MISC"
        # FIF stays in volts: many hold microvolts by mistake, which can then be inferred.
        return label, "V" if suffix == ".fif" else "uV", "EEG" if kind in _BRAIN else kind.upper()

    def _read_events(self, raw: Any) -> Iterator[tuple[float, float, str]]:
        for event in raw.annotations:
            text, duration_s = str(event["description"]), float(event["duration"])
            if self._path.suffix.lower() == ".eeg":
                text = _decode_log(text.encode("latin-1"))
            # EEGLAB's events often have a duration of NaN.
            yield (
                float(event["onset"] - raw.first_time),
                duration_s if duration_s > 0 else 0.0,
                text,
            )

    def _read_markers(self) -> list[tuple[float, float, str]]:
        """BrainVision's markers, and the start. MNE fails on a comma in one, or on ANSI text."""
        header = decode_text(self._path.read_bytes().replace(b"\n", b"|"))
        named = re.search(r"\|MarkerFile=([^|]*[^|\s])", header)
        path = self._path.parent / (named[1] if named else "")
        if not path.is_file():
            path = self._path.with_suffix(".vmrk")
        if not named and not path.is_file():
            return []
        try:
            lines = read_text(path, max_bytes=_MAX_MARKER_BYTES).split("\n")
        except InputError as error:
            self.notes.append(f"is read without its markers. {error}")
            return []
        markers = [_MARKER.fullmatch(line.strip()) for line in lines if re.match(r"Mk\d", line)]
        if None in markers:
            self.notes.append(f"has markers that cannot be read: {markers.count(None)}.")
        events, rate_hz = [], self.header.rate_hz
        for marker in filter(None, markers):
            kind, text, position, size, moment = marker.groups()
            onset_s = (int(position) - 1) / rate_hz
            if moment and not self.start:
                with suppress(ValueError, OverflowError):
                    self.start = datetime.strptime(moment, "%Y%m%d%H%M%S%f")
                    self.start -= timedelta(seconds=max(onset_s, 0))
            text = text if kind == "Comment" else f"{kind}/{text}"
            # A marker of a moment is one sample long.
            duration_s = int(size) / rate_hz if int(size or 0) > 1 else 0.0
            events.append((onset_s, duration_s, text.replace(r"\1", ",")))
        return events

    def _find_runs(self, count: int) -> list[range]:
        rate_hz = self.header.rate_hz
        holes, joins = set(), set()
        for onset_s, duration_s, text in self._events:
            first = math.ceil(onset_s * rate_hz - 0.25)
            if text == _NOT_RECORDED:
                holes.add((first, first + round(duration_s * rate_hz)))
            elif text.startswith(_JOINS) and 1 < first < count - 1:
                joins.add((first, first + math.ceil(JOIN_S * rate_hz)))
        if joins:
            self.notes.append(
                f"was paused or cut (joins: {len(joins)}). Its times do not count what is missing, "
                f"and {JOIN_S:g} s after each join is taken as a gap."
            )
        runs, start = [], 0
        for low, high in [*sorted(holes | joins), (count, count)]:
            runs.append(range(start, min(low, count)))
            start = max(start, high)
        if not any(runs):
            raise InputError(f"{self._path} holds no EEG. Give a recording that does.")
        return [run for run in runs if run]


@lru_cache(maxsize=1)
def _open(path: Path, _modified_ns: int) -> tuple[Any, list[str]]:
    """MNE's Raw, and its warnings of loss. Only one is kept, as it may hold all of its samples."""
    suffix, options = path.suffix.lower(), dict[str, Any]()
    if suffix == ".set":
        _check_eeglab(path)
    elif suffix == ".vhdr":
        options["overrides"] = {"marker_fname": False}
    elif suffix == ".eeg":
        # MNE drops a note that it cannot decode, and Latin-1 decodes any.
        options["encoding"] = "latin-1"
    name = {".vhdr": "brainvision", ".set": "eeglab", ".fif": "fif", ".eeg": "nihon"}[suffix]
    with warnings.catch_warnings(record=True, action="always") as caught:
        raw = getattr(mne.io, f"read_raw_{name}")(path, verbose="warning", **options)
    said = (str(warning.message) for warning in caught or ())
    return raw, [text for text in dict.fromkeys(said) if _LOSS.search(text)]


def _check_eeglab(path: Path) -> None:
    if path.stat().st_size > MAX_SET_BYTES:
        raise InputError(
            f"{path} would have to be loaded whole, and the limit for that is "
            f"{MAX_SET_BYTES // 2**30} GiB. Save it from EEGLAB as two files, .set and .fdt."
        )
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5 and not find_spec("pymatreader"):
        raise InputError(f"{path} is a MATLAB 7.3 file. To read it: pip install pymatreader")


def _decode_log(raw: bytes) -> str:
    """A Nihon Kohden note: UTF-8, or else Shift JIS or Latin-1, as the recorder's Windows has."""
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        is_japanese = len(re.findall(b"[\x81-\x9f]", raw)) >= 2
        text = raw.decode("cp932" if is_japanese else "cp1252", "replace")
    return " ".join(text.replace("\0", " ").split())
