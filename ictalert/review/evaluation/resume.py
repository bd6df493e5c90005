"""Finished jobs kept on disk, so that an evaluation that was stopped can go on."""

import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Self

import platformdirs
from pydantic import TypeAdapter

from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.evaluation.splice import Splice
from ictalert.review.evaluation.tally import Tally, alarms_on_seizures
from ictalert.review.output import open_private
from service.detection.seizure.model import SHIPPED
from service.detection.settings import DetectionSettings
from service.settings.model import Settings
from streamer.errors import InputError

_SUFFIX = ".tally-1.json"
_ABANDONED_AFTER_S = 30 * 86400
_PACKAGES = ("ictalert", "replay", "service", "streamer")
_LIBRARIES = ("numba", "numpy", "scipy", "timescoring")
_TALLY = TypeAdapter(Tally)


class Kept:
    """A folder of tallies, each named by a digest of everything that it depends on.

    Nothing else is trusted: a tally that is missing or damaged is worked out again. ``problem``
    says why one could not be written.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.reused = 0
        self.problem: str | None = None
        self.paths: set[Path] = set()
        """The tallies of this evaluation that are on disk."""

    @classmethod
    def in_cache(cls) -> Self:
        """In the user's cache, less what was left there over a month ago."""
        folder = platformdirs.user_cache_path("ictalert", appauthor=False) / "evaluate"
        with suppress(OSError):
            for path in folder.glob(f"*{_SUFFIX}"):
                if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S:
                    path.unlink()
        return cls(folder)

    def path_of(self, source: Excerpt | Splice, settings: Settings) -> Path:
        """Take it before the work, so that a file which changes meanwhile will not match again."""
        parts = [source.background, source.clip] if isinstance(source, Splice) else [source]
        facts = [
            _code_digest(),
            settings.model_dump_json(include=set(DetectionSettings.model_fields)),
            alarms_on_seizures(settings) and _stamp(settings.seizure.model or SHIPPED),
            [list(_facts(excerpt)) for excerpt in parts],
        ]
        return self.folder / (hashlib.sha256(ascii(facts).encode()).hexdigest() + _SUFFIX)

    def load(self, path: Path) -> Tally | None:
        try:
            tally = _TALLY.validate_json(path.read_bytes())
        except (OSError, ValueError):
            return None
        self.reused += 1
        self.paths.add(path)
        return tally

    def save(self, path: Path, tally: Tally) -> None:
        """The evaluation goes on if this fails."""
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with open_private(path) as file:
                file.write(_TALLY.dump_json(tally).decode())
        except (OSError, InputError):
            self.problem = f"Finished scores cannot be kept in {self.folder}."
        else:
            self.paths.add(path)

    def discard(self) -> None:
        for path in self.paths:
            with suppress(OSError):
                path.unlink()
        self.paths.clear()


def _facts(excerpt: Excerpt) -> Iterator[object]:
    yield excerpt.start_s, excerpt.stop_s, excerpt.seizure_spans
    for offset_s, recording in excerpt.timeline.recordings:
        yield offset_s, recording.header, recording.spans, recording.options.stream
        yield [_stamp(path) for path in recording.files]


def _stamp(path: Path) -> object:
    """Changes with the file, even if its size and date are put back. Reading it would be slow."""
    try:
        status = path.stat()
    except OSError:
        return os.urandom(16)
    identity = os.path.realpath(path), status.st_ino
    return identity, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cache
def _code_digest() -> str:
    """The source itself, since a checkout keeps its version number while it is changed."""
    digest = hashlib.sha256(ascii([version(name) for name in _LIBRARIES]).encode())
    root = Path(__file__).parents[3]
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
