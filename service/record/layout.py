"""Where the record's files lie: ``<bed>/<patient>/<stretch>-<start>.eeg``.

A *stretch* is what one ``Feed`` saw, and so has one stream time and one patient. It is known by the
``stream_start`` of its alarms. Both times in a file's name are in milliseconds since 1970.
"""

import hashlib
import os
import re
from pathlib import Path
from typing import NamedTuple

from service.messages.wire import unix_time

RECORD = "record"
BUFFER = "clip-buffer"
"""Takes the place of the record while that is off: the few minutes that a clip reaches back."""
BASELINES = "baselines"
CLIPS = "clips"

EEG, TRENDS, KEPT = ".eeg", ".trends", ".kept"

_SEGMENT = re.compile(r"([0-9]{1,15})-([0-9]{1,15})\.eeg")
_PATIENT = re.compile(r"[1-9][0-9]{0,8}")
_BED = re.compile(r"[a-z0-9-]*-[0-9a-f]{12}")


class SegmentName(NamedTuple):
    start_ms: int
    stretch_ms: int

    def path(self, folder: Path, suffix: str = EEG) -> Path:
        return folder / f"{self.stretch_ms}-{self.start_ms}{suffix}"


def bed_key(bed: str) -> str:
    """A file name for a bed, whatever its own name holds and whether or not case counts."""
    readable = "-".join(re.findall("[a-z0-9]+", bed.lower()))[:24] or "bed"
    return f"{readable}-{hashlib.sha256(bed.encode(errors='replace')).hexdigest()[:12]}"


def baselines_path(data_folder: Path, bed: str, patient: int) -> Path:
    return data_folder / BASELINES / f"{bed_key(bed)}-{patient}.npz"


def stretch_ms(stream_start: str) -> int:
    """A stretch's part of its files' names; -1, which none has, if this is no timestamp."""
    try:
        return round(unix_time(stream_start) * 1000)
    except (ValueError, OverflowError, OSError):
        return -1


def bed_folders(root: Path) -> list[Path]:
    return [root / name for name in sorted(_names(root)) if _BED.fullmatch(name)]


def patients_in(bed_folder: Path) -> list[int]:
    return sorted(int(name) for name in _names(bed_folder) if _PATIENT.fullmatch(name))


def segments_in(patient_folder: Path) -> list[SegmentName]:
    """In order of time."""
    matches = filter(None, map(_SEGMENT.fullmatch, _names(patient_folder)))
    return sorted(SegmentName(int(match[2]), int(match[1])) for match in matches)


def make_private(folder: Path) -> None:
    """``mkdir`` with ``parents`` would leave all but the last level open to others."""
    if not folder.parent.is_dir():
        make_private(folder.parent)
    folder.mkdir(mode=0o700, exist_ok=True)


def delete_segment(folder: Path, name: SegmentName) -> None:
    """The signal goes last: it is by that file that the others are found."""
    for suffix in (TRENDS, KEPT, EEG):
        name.path(folder, suffix).unlink(missing_ok=True)


def _names(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208 (a Path for each file would take most of the time)
    except (FileNotFoundError, NotADirectoryError):
        return []
