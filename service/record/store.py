"""The folder of clips: written on a thread of its own, and kept within a budget."""

import contextlib
import errno
import logging
import re
import shutil
import threading
import time
from pathlib import Path

from service.history.folder import open_private
from service.record.clip import Clip, to_edf

log = logging.getLogger(__name__)

_ID = r"[0-9a-f]{8}-[0-9]{1,19}"
_FILE_NAME = re.compile(rf"{_ID}-(warning|seizure)\.edf")
_MAX_WAITING = 512
# Clips must not take the last of the disk from the journal.
_RESERVE_BYTES = 50_000_000
_RETRY_S = 10.0


class ClipStore:
    """``problem`` is set from when a clip cannot be saved until one can."""

    def __init__(self, folder: Path, budget_mb: float) -> None:
        self.problem: str | None = None
        self._folder, self._budget_bytes = folder, budget_mb * 1e6
        self._waiting: dict[str, Clip] = {}
        self._changed = threading.Condition()
        self._failed: tuple[Clip, float] | None = None

    def save(self, clip: Clip) -> None:
        """Queue a clip, in place of any earlier one for the same alarm."""
        with self._changed:
            if len(self._waiting) < _MAX_WAITING or clip.alarm.kind == "seizure":
                self._waiting[clip.alarm.id] = clip
                self._changed.notify()
            else:
                log.error("No clip for alarm %s: too many are waiting.", clip.alarm.id)
                self.problem = "EEG clips are being lost, because the disk cannot keep up."

    def path_of(self, alarm_id: str) -> Path | None:
        if not re.fullmatch(_ID, alarm_id):
            return None
        paths = (self._folder / f"{alarm_id}-{kind}.edf" for kind in ("seizure", "warning"))
        return next((path for path in paths if path.is_file()), None)

    def step(self) -> None:
        """Write the next clip, or wait a moment for one."""
        clip = self._next()
        if clip is None:
            return
        try:
            self._write(clip)
        except OSError as error:
            if self.problem is None:
                log.error("Cannot save a clip in %s: %s", self._folder, error.strerror)
            self.problem = f"EEG clips cannot be saved ({error.strerror}). Alarms still go out."
            self._failed = (clip, time.monotonic() + _RETRY_S)
        else:
            self.problem = None
            if self._failed and self._failed[0].alarm.id == clip.alarm.id:
                self._failed = None

    def flush(self) -> None:
        while self._waiting:
            self.step()

    def _next(self) -> Clip | None:
        with self._changed:
            if self._changed.wait_for(lambda: self._waiting, 0.1):
                return self._waiting.pop(next(iter(self._waiting)))
        if self._failed is not None and time.monotonic() > self._failed[1]:
            return self._failed[0]
        return None

    def _write(self, clip: Clip) -> None:
        content = to_edf(clip)
        if len(content) > self._budget_bytes:
            raise OSError(errno.EFBIG, "one clip is larger than evidence.budget_mb")
        self._folder.mkdir(mode=0o700, exist_ok=True)
        path = self._folder / f"{clip.alarm.id}-{clip.alarm.kind}.edf"
        self._make_room(len(content), path)
        if shutil.disk_usage(self._folder).free < len(content) + _RESERVE_BYTES:
            raise OSError(errno.ENOSPC, "the disk is nearly full")
        partial = self._folder / "partial.tmp"
        try:
            with open(partial, "wb", opener=open_private) as file:
                file.write(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def _make_room(self, size_bytes: int, replaced: Path) -> None:
        """Delete our own clips, oldest first, and every warning's before any seizure's."""
        clips = []
        for path in self._folder.iterdir():
            if (match := _FILE_NAME.fullmatch(path.name)) and path != replaced:
                with contextlib.suppress(FileNotFoundError):  # Someone may be tidying up.
                    stat = path.stat()
                    clips.append((match[1] == "seizure", stat.st_mtime_ns, stat.st_size, path))
        excess_bytes = sum(clip[2] for clip in clips) + size_bytes - self._budget_bytes
        for _, _, clip_bytes, path in sorted(clips):
            if excess_bytes <= 0:
                return
            log.info("Deleting the clip %s to stay within evidence.budget_mb.", path.name)
            path.unlink(missing_ok=True)
            excess_bytes -= clip_bytes
