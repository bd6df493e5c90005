"""What a bed's detectors have learnt, kept so that a restart need not learn it again.

The file is NumPy's ``.npz``, of plain arrays. Its time of change is when the bed last had signal.
"""

import contextlib
import hashlib
import json
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.detection.settings import DetectionSettings
from service.history.folder import open_private
from service.record import layout

VERSION = 1

Learnt = Mapping[str, NDArray[Any]]

_IDENTITY = "identity"
_DECIDING = {"preset", "montage", "input", "warning", "seizure", "quality"}


def identity_of(settings: DetectionSettings, *stream: object) -> str:
    """A digest of the format, one bed's settings, its model's file and the words for its stream."""
    model = None
    with contextlib.suppress(OSError):
        if settings.seizure.model is not None:
            stat = settings.seizure.model.stat()
            model = stat.st_size, stat.st_mtime_ns
    parts = VERSION, settings.model_dump(mode="json", include=_DECIDING), model, stream
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


def save(path: Path, identity: str, learnt: Learnt) -> None:
    layout.make_private(path.parent)
    partial = path.with_suffix(".tmp")
    arrays: dict[str, Any] = {**learnt, _IDENTITY: np.array(identity)}
    try:
        with open(partial, "wb", opener=open_private) as file:
            np.savez(file, **arrays)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def delete_before(data_folder: Path, bed_key: str, patient: int) -> None:
    """Those of a bed's earlier patients."""
    for path in (data_folder / layout.BASELINES).glob(f"{bed_key}-*.npz"):
        if path.stem != f"{bed_key}-{patient}":
            with contextlib.suppress(OSError):
                path.unlink()


def load(path: Path, identity: str, longest_outage_s: float) -> Learnt | None:
    """None if the file is absent, damaged, too old, or of another stream or other settings."""
    try:
        if not -1 <= time.time() - path.stat().st_mtime <= longest_outage_s:
            return None
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            if str(arrays[_IDENTITY]) != identity:
                return None
            return {name: arrays[name] for name in arrays.files if name != _IDENTITY}
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        return None
