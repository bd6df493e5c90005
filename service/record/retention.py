"""Which of the record's files go, and when: by age, for the budget, and to spare the journal."""

import contextlib
import errno
import logging
import math
import shutil
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from service.record import layout
from service.record.layout import SegmentName
from service.record.segment import read_header, read_spans
from service.record.trends import Span
from streamer.errors import InputError

log = logging.getLogger(__name__)

Reviewed = Callable[[str, str], list[Span]]
"""The stream times of the verdicts and marks of a bed and a stretch."""

KEPT_BEFORE_S = 300.0
KEPT_AFTER_S = 180.0
KEPT_SHARE = 0.75
"""Of the budget. Beyond it, old verdicts would leave no room for tonight's signal."""

# Above what clips leave free, so that the record gives way first.
_RESERVE_BYTES = 64e6
_MOST_HEADROOM_BYTES = 1e9
_RETRY_S = 30.0
# A disk rounds each of a segment's files up.
_OVERHEAD_BYTES = 4096


@dataclass(slots=True)
class _File:
    """A segment with its trends. ``written`` is the computer's time of its last signal."""

    name: SegmentName
    size_bytes: int
    written: float


@dataclass(slots=True)
class _Shelf:
    """One patient's files, in order of time."""

    folder: Path
    rolling: deque[_File]
    kept: deque[_File]
    retry_at: float = 0.0


class Retention:
    """For the writer's thread alone. ``is_starved`` while the disk has room only for ``clip_s``.

    ``clip_s`` is how far back a clip reaches, and ``needed_from`` what one is still waiting for.
    """

    def __init__(
        self,
        root: Path,
        keep_s: float,
        clip_s: float,
        budget_bytes: float,
        beds: int,
        reviewed: Reviewed,
        needed_from: Callable[[Path], float],
    ) -> None:
        self.segment_s = min(max(keep_s / 24, 10.0), 600.0)
        self.segment_bytes = min(budget_bytes / beds / 12, 64e6)
        self.used_bytes = self.kept_bytes = 0
        self.is_starved = False
        self._clip_s = max(clip_s, 60.0)
        self._root, self._keep_s, self._budget_bytes = root, keep_s, budget_bytes
        self._reviewed, self._needed_from = reviewed, needed_from
        self._shelves: dict[Path, _Shelf] = {}
        self._spare_bytes = math.inf
        self._told_at = -math.inf

    def scan(self) -> None:
        """Take stock of what earlier runs left, of any bed."""
        for bed_folder in layout.bed_folders(self._root):
            for patient in layout.patients_in(bed_folder):
                self._load(bed_folder / str(patient))

    def add(self, folder: Path, name: SegmentName, size_bytes: int) -> None:
        """Count bytes that are being written to a patient's newest file."""
        shelf = self._shelves.get(folder) or self._load(folder)
        if not shelf.rolling or shelf.rolling[-1].name != name:
            shelf.rolling.append(_File(name, 0, 0.0))
            size_bytes += _OVERHEAD_BYTES
        shelf.rolling[-1].size_bytes += size_bytes
        shelf.rolling[-1].written = time.time()
        self.used_bytes += size_bytes
        self._spare_bytes -= size_bytes

    def has_room(self, size_bytes: int) -> bool:
        """Whether the disk can take this much without coming near the journal's share."""
        return size_bytes <= self._spare_bytes

    def make_room(self, size_bytes: int) -> None:
        """Delete the oldest signal until there is room, or raise ``OSError``."""
        size_bytes += _OVERHEAD_BYTES
        if not self.has_room(size_bytes):
            raise OSError(errno.ENOSPC, "the disk is nearly full")
        if self.used_bytes + size_bytes > self._budget_bytes:
            self._notice_deletions()
        while self.used_bytes + size_bytes > self._budget_bytes:
            kept_first = self.kept_bytes > KEPT_SHARE * self._budget_bytes
            if not (kept_first and self._drop_kept()) and not self._drop_oldest("record.budget_mb"):
                raise OSError(errno.EFBIG, "record.budget_mb is too small")

    def tidy(self) -> None:
        """Delete what is too old, and what stands between the journal and a full disk."""
        for shelf in list(self._shelves.values()):
            while self._has_expired(shelf) and self._retire(shelf, may_wait=True):
                pass
            if not shelf.rolling and not shelf.kept:
                del self._shelves[shelf.folder]
                self._remove_if_left(shelf.folder)
        disk = shutil.disk_usage(self._root.parent)
        reserve_bytes = min(_RESERVE_BYTES, disk.total / 4)
        # With headroom above the reserve, the newest signal can replace the oldest.
        headroom_bytes = max(min(disk.total / 20, _MOST_HEADROOM_BYTES), 1.25 * reserve_bytes)
        cause = "The free space on the disk"
        free_bytes = float(disk.free)
        for wanted_bytes, drop in (
            (headroom_bytes, lambda: self._drop_oldest(cause, self._clip_s)),
            (reserve_bytes, lambda: self._drop_oldest(cause)),
            (reserve_bytes / 4, self._drop_kept),
        ):
            free_bytes = self._free(free_bytes, wanted_bytes, drop)
        self.is_starved = free_bytes < headroom_bytes and self._keep_s > self._clip_s
        self._spare_bytes = free_bytes - reserve_bytes

    def _free(self, free_bytes: float, wanted_bytes: float, drop: Callable[[], bool]) -> float:
        if free_bytes < wanted_bytes:
            self._notice_deletions()
        before_bytes = free_bytes + self.used_bytes
        while before_bytes - self.used_bytes < wanted_bytes and drop():
            pass
        return before_bytes - self.used_bytes

    def _load(self, folder: Path) -> _Shelf:
        if old := self._shelves.get(folder):
            self.used_bytes -= sum(file.size_bytes for file in (*old.rolling, *old.kept))
            self.kept_bytes -= sum(file.size_bytes for file in old.kept)
        shelf = self._shelves[folder] = _Shelf(folder, deque(), deque())
        for name in layout.segments_in(folder):
            file = _File(name, _OVERHEAD_BYTES, 0.0)
            for suffix in (layout.TRENDS, layout.EEG):
                with contextlib.suppress(FileNotFoundError):
                    stat = name.path(folder, suffix).stat()
                    file.size_bytes, file.written = file.size_bytes + stat.st_size, stat.st_mtime
            self.used_bytes += file.size_bytes
            if name.path(folder, layout.KEPT).exists():
                self.kept_bytes += file.size_bytes
                shelf.kept.append(file)
            else:
                shelf.rolling.append(file)
        return shelf

    def _notice_deletions(self) -> None:
        """``ictalert forget`` works behind the service's back, and its room must not be lost."""
        for shelf in list(self._shelves.values()):
            oldest = shelf.kept or shelf.rolling
            if oldest and not oldest[0].name.path(shelf.folder).exists():
                self._load(shelf.folder)

    def _has_expired(self, shelf: _Shelf) -> bool:
        files = shelf.rolling
        if not files or time.monotonic() < shelf.retry_at:
            return False
        return _is_older(files, self._keep_s) and not self._is_needed(shelf)

    def _is_needed(self, shelf: _Shelf) -> bool:
        needed = self._needed_from(shelf.folder)
        return needed < math.inf and _end_of_first(shelf.rolling) > needed

    def _drop_oldest(self, cause: str, sparing_s: float | None = None) -> bool:
        """With ``sparing_s``, signal that is younger or that a clip waits for is left alone."""
        now = time.monotonic()
        shelves = [s for s in self._shelves.values() if s.rolling and now >= s.retry_at]
        # A file that is still growing goes only once there is no other.
        shelves.sort(key=lambda shelf: (len(shelf.rolling) == 1, shelf.rolling[0].written))
        for shelf in shelves:
            files = shelf.rolling
            if sparing_s is not None and (
                not _is_older(files, sparing_s) or self._is_needed(shelf)
            ):
                continue
            left_s = (files[-1].name.start_ms - files[0].name.start_ms) / 1000
            if self._retire(shelf, may_wait=False):
                if now - self._told_at > 86_400:
                    self._told_at = now
                    text = "%s keeps less of the record than was asked: about %.2g h of %.3g."
                    log.warning(text, cause, left_s / 3600, self._keep_s / 3600)
                return True
        return False

    def _drop_kept(self) -> bool:
        shelves = [shelf for shelf in self._shelves.values() if shelf.kept]
        for shelf in sorted(shelves, key=lambda shelf: shelf.kept[0].written):
            with contextlib.suppress(OSError):
                layout.delete_segment(shelf.folder, shelf.kept[0].name)
                log.warning("Deleted EEG around an old verdict or mark, for want of room.")
                size_bytes = shelf.kept.popleft().size_bytes
                self.used_bytes -= size_bytes
                self.kept_bytes -= size_bytes
                return True
        return False

    def _retire(self, shelf: _Shelf, *, may_wait: bool) -> bool:
        """Keep or delete a shelf's oldest file. Only age can wait for a failed journal."""
        file = shelf.rolling[0]
        try:
            try:
                wanted = self._was_reviewed(file.name.path(shelf.folder))
            except InputError:
                if may_wait:
                    raise
                wanted = False
            if wanted:
                file.name.path(shelf.folder, layout.KEPT).touch(mode=0o600)
                shelf.kept.append(file)
                self.kept_bytes += file.size_bytes
            else:
                layout.delete_segment(shelf.folder, file.name)
                self.used_bytes -= file.size_bytes
        except (OSError, InputError) as error:
            # On Windows, somebody may be reading it.
            log.info("Old EEG in %s stays for now: %s", shelf.folder, error)
            shelf.retry_at = time.monotonic() + (_RETRY_S if may_wait else 0.5)
            return False
        shelf.rolling.popleft()
        return True

    def _was_reviewed(self, path: Path) -> bool:
        if (segment := read_header(path)) is None:
            return False
        near = self._reviewed(segment.bed, segment.stream_start)
        if not near or not (spans := read_spans(path)):
            return False
        return any(
            start_s - KEPT_BEFORE_S < spans[-1][1] and spans[0][0] < stop_s + KEPT_AFTER_S
            for start_s, stop_s in near
        )

    def _remove_if_left(self, folder: Path) -> None:
        """The present patient's folder stays, even when empty: it holds their number."""
        if int(folder.name) < max(layout.patients_in(folder.parent), default=0):
            with contextlib.suppress(OSError):
                folder.rmdir()


def _end_of_first(files: deque[_File]) -> float:
    """At the latest, on the record's clock."""
    return files[1].name.start_ms / 1000 if len(files) > 1 else math.inf


def _is_older(files: deque[_File], age_s: float) -> bool:
    """Of the first file. Signal that is replayed at speed grows old sooner than its files do."""
    outrun = files[-1].name.start_ms / 1000 - _end_of_first(files) >= age_s
    return outrun or time.time() - files[0].written >= age_s
