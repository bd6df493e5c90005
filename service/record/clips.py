"""The folder of clips: cut from the record on a thread of their own, and kept within a budget."""

import contextlib
import errno
import logging
import math
import re
import shutil
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from service.history.folder import open_private
from service.messages.alarm import DETECTION, Alarm
from service.messages.wire import timestamp_at
from service.record import layout
from service.record.cases import read_cases
from service.record.edf import Annotation, EdfFile
from service.record.reading import LONGEST_FOLLOWED_S, Place, Record, Stay
from service.record.recorder import Recorder
from service.record.settings import EvidenceSettings
from streamer.errors import InputError

log = logging.getLogger(__name__)

_ID = r"[0-9a-f]{8}-[0-9]{1,19}"
_FILE_NAME = re.compile(rf"{_ID}-(warning|seizure)\.edf")
# Clips must not take the last of the disk from the journal.
_RESERVE_BYTES = 50_000_000
_RETRY_S = 10.0
_GIVE_UP_S = 3600.0
_PAUSED_AFTER_S = 3.0
# With this much signal after its end, a clip was surely completed.
_CUT_WITHIN_S = 30.0
_RESUMED_WITHIN_S = 86_400.0


@dataclass(eq=False)
class _Pending:
    """A clip that is not yet complete. Times are stream times, but for those ending in ``_at``."""

    alarm: Alarm
    recorder: Recorder
    events: deque[Alarm]
    stop_s: float
    cut_to_s: float | None = None
    written_s: float = 0.0
    written_at: float = field(default_factory=time.monotonic)
    retry_at: float = 0.0
    failing_since_at: float | None = None


class ClipStore:
    """``problem`` is set from when a clip cannot be saved until one can.

    A clip is saved at once, so that it can be looked at, and again as it grows and is complete.
    ``source`` names the folder of signal that it is cut from.
    """

    def __init__(
        self, data_folder: Path, settings: EvidenceSettings, source: str = layout.RECORD
    ) -> None:
        self.problem: str | None = None
        self._data_folder, self._folder = data_folder, data_folder / layout.CLIPS
        self._settings, self._record = settings, Record(data_folder, source)
        self._pending: list[_Pending] = []
        self._events: dict[str, tuple[str, deque[Alarm]]] = {}
        self._noted = threading.Event()
        self._resumed = not settings.enabled

    def note(self, recorder: Recorder, found: list[Alarm], published: list[Alarm]) -> None:
        """For a bed's thread: what its detectors found, and the messages that this led to.

        A seizure's end is among the first at once, and among the second only once acknowledged.
        """
        if not self._settings.enabled:
            return
        stream_start, events = self._events.get(recorder.bed, ("", deque()))
        if stream_start != recorder.stream_start:
            events = deque(maxlen=100)
            self._events[recorder.bed] = (recorder.stream_start, events)
        events.extend(published)
        for alarm in published:
            if alarm.state == "raised" and _gets_a_clip(alarm):
                length_s = LONGEST_FOLLOWED_S if alarm.reason == DETECTION else 0.0
                stop_s = alarm.stream_time + length_s + self._settings.after_s
                self._pending.append(_Pending(alarm, recorder, events, stop_s))
                recorder.hurry()
                self._noted.set()
        for alarm in found:
            if alarm.state == "cleared" and alarm.reason == DETECTION:
                self._end_seizure(recorder, alarm)

    def path_of(self, alarm_id: str) -> Path | None:
        return clip_path(self._data_folder, alarm_id)

    def needed_from(self, patient_folder: Path) -> float:
        """The earliest time in a patient's record that an unfinished clip takes in."""
        needed = math.inf if self._resumed else -math.inf
        for pending in list(self._pending):
            if layout.bed_key(pending.recorder.bed) == patient_folder.parent.name:
                start_s = pending.alarm.stream_time - self._settings.before_s
                stay = Stay(patient_folder, pending.recorder.patient)
                start = stay.time_of(Place(pending.recorder.stream_start, start_s))
                needed = min(needed, math.inf if start is None else start)
        return needed

    def step(self, wait_s: float = 0.1) -> None:
        """Write the most urgent clip, or wait a moment for one."""
        if not self._resumed:
            try:
                self._resume()
            finally:
                self._resumed = True
        due = [pending for pending in list(self._pending) if self._is_due(pending)]
        if due:
            self._advance(min(due, key=lambda p: (p.alarm.kind != "seizure", p.cut_to_s or 0.0)))
        elif self._noted.wait(wait_s):
            self._noted.clear()

    def flush(self) -> None:
        """Write all that is due."""
        while any(map(self._is_due, list(self._pending))):
            self.step(0)

    def _end_seizure(self, recorder: Recorder, ending: Alarm) -> None:
        for pending in list(self._pending):
            alarm = pending.alarm
            began_before = alarm.reason == DETECTION and alarm.stream_time < ending.stream_time
            if pending.recorder is recorder and began_before:
                pending.stop_s = min(pending.stop_s, ending.stream_time + self._settings.after_s)

    def _resume(self) -> None:
        """Complete the clips that the end of the last run cut short."""
        since = timestamp_at(time.time() - _RESUMED_WITHIN_S)
        with contextlib.suppress(InputError, OSError):
            for case in read_cases(self._data_folder, since=since):
                alarm = case.opening
                if not (isinstance(alarm, Alarm) and alarm.stream_start and _gets_a_clip(alarm)):
                    continue
                length_s = (case.seen_s or LONGEST_FOLLOWED_S) * (alarm.reason == DETECTION)
                stop_s = alarm.stream_time + length_s + self._settings.after_s
                if found := self._record.locate(alarm):
                    stay = self._record.stay(alarm.bed, found.patient)
                    if not any(stay.pieces(alarm.stream_start, stop_s + _CUT_WITHIN_S, math.inf)):
                        self._cut(stay, alarm, stop_s, [alarm], resuming=True)

    def _is_due(self, pending: _Pending) -> bool:
        now, written_s = time.monotonic(), pending.recorder.written_s
        if written_s != pending.written_s:
            pending.written_s, pending.written_at = written_s, now
        if now < pending.retry_at:
            return False
        if _is_complete(pending):
            return True
        if pending.cut_to_s is None:
            return written_s >= min(pending.alarm.stream_time, pending.recorder.wanted_s)
        # A long seizure's clip is cut again each time that it has doubled.
        after_s = max(2 * (pending.cut_to_s - pending.alarm.stream_time), self._settings.after_s)
        has_grown = written_s >= pending.alarm.stream_time + max(after_s, 10.0)
        has_paused = now - pending.written_at > _PAUSED_AFTER_S
        return written_s > pending.cut_to_s and (has_grown or has_paused)

    def _advance(self, pending: _Pending) -> None:
        recorder, complete = pending.recorder, _is_complete(pending)
        stop_s = min(pending.stop_s, recorder.written_s)
        stay = self._record.stay(recorder.bed, recorder.patient)
        try:
            self._cut(stay, pending.alarm, stop_s, list(pending.events.copy()))
        except OSError as error:
            now = time.monotonic()
            pending.failing_since_at = pending.failing_since_at or now
            failing_s = now - pending.failing_since_at
            # Windows will not replace a clip that is open in a viewer. The shorter one stays.
            is_held = isinstance(error, PermissionError) and error.filename2
            if is_held and self.path_of(pending.alarm.id):
                pending.retry_at = now + min(max(failing_s, 0.5), _RETRY_S)
                return
            if self.problem is None:
                log.error("Cannot save a clip in %s: %s", self._folder, error.strerror)
            self.problem = f"EEG clips cannot be saved ({error.strerror}). Alarms still go out."
            pending.retry_at = now + _RETRY_S
            is_hopeless = complete and error.errno in (errno.ENOENT, errno.EFBIG)
            if is_hopeless or failing_s > _GIVE_UP_S:
                self._pending.remove(pending)
            return
        except BaseException:
            self._pending.remove(pending)
            raise
        self.problem, pending.failing_since_at, pending.cut_to_s = None, None, stop_s
        if complete:
            self._pending.remove(pending)

    def _cut(
        self,
        stay: Stay,
        alarm: Alarm,
        stop_s: float,
        events: list[Alarm],
        *,
        resuming: bool = False,
    ) -> None:
        """A clip has one montage: the one in which the alarm was raised."""
        stream_start, start_s = (
            alarm.stream_start or "",
            alarm.stream_time - self._settings.before_s,
        )
        runs = stay.runs(math.inf, near=(stream_start, start_s, stop_s))
        if runs:
            begun = [run for run in runs if run.start_s < alarm.stream_time] or runs[:1]
            start_s, stop_s = max(start_s, begun[-1].start_s), min(stop_s, begun[-1].stop_s)
        edf = EdfFile(lambda: stay.pieces(stream_start, start_s, stop_s), pad=True)
        if edf.first is None:
            if resuming or not stay.folder.exists() or self.path_of(alarm.id):
                return
            raise OSError(errno.ENOENT, "their signal is not on the disk")
        first_s = edf.first.stream_time
        annotations = [
            Annotation(round(event.stream_time - first_s, 3), None, _describe(event))
            for event in events
        ]
        path, size_bytes = (
            self._folder / f"{alarm.id}-{alarm.kind}.edf",
            edf.size_bytes(annotations),
        )
        # The record may have lost its oldest signal since the clip was last cut.
        if path.is_file() and edf.duration_s < _duration_s(path) + (0.5 if resuming else -0.5):
            return
        if size_bytes > self._settings.budget_mb * 1e6:
            raise OSError(errno.EFBIG, "one clip is larger than evidence.budget_mb")
        self._folder.mkdir(mode=0o700, exist_ok=True)
        self._make_room(size_bytes, path)
        if shutil.disk_usage(self._folder).free < size_bytes + _RESERVE_BYTES:
            raise OSError(errno.ENOSPC, "the disk is nearly full")
        partial = self._folder / "partial.tmp"
        try:
            with open(partial, "wb", opener=open_private) as file:
                edf.write(file, datetime.fromtimestamp(edf.first.start), annotations)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def _make_room(self, size_bytes: int, replaced: Path) -> None:
        """Delete our own clips, oldest first, and every warning's before any seizure's.

        The ``replaced`` one counts until its successor is written, while others can make room.
        """
        clips, replaced_bytes = [], 0
        for path in self._folder.iterdir():
            if match := _FILE_NAME.fullmatch(path.name):
                with contextlib.suppress(FileNotFoundError):  # Someone may be tidying up.
                    stat = path.stat()
                    clips.append((match[1] == "seizure", stat.st_mtime_ns, stat.st_size, path))
        excess_bytes = sum(clip[2] for clip in clips) + size_bytes - self._settings.budget_mb * 1e6
        for _, _, clip_bytes, path in sorted(clips):
            if excess_bytes <= 0:
                return
            if path == replaced:
                replaced_bytes = clip_bytes
                continue
            log.info("Deleting the clip %s to stay within evidence.budget_mb.", path.name)
            # Windows will not delete one that is open in a viewer; the next goes instead.
            with contextlib.suppress(PermissionError):
                path.unlink(missing_ok=True)
                excess_bytes -= clip_bytes
        if excess_bytes > replaced_bytes:
            raise OSError(errno.EBUSY, "old clips cannot be deleted")


def clip_path(data_folder: Path, alarm_id: str) -> Path | None:
    """An alarm's clip, if it has one. The id may be anybody's text."""
    if not re.fullmatch(_ID, alarm_id):
        return None
    paths = (
        data_folder / layout.CLIPS / f"{alarm_id}-{kind}.edf" for kind in ("seizure", "warning")
    )
    return next((path for path in paths if path.is_file()), None)


def _gets_a_clip(alarm: Alarm) -> bool:
    return alarm.kind == "warning" or alarm.reason == DETECTION


def _is_complete(pending: _Pending) -> bool:
    recorder = pending.recorder
    return recorder.written_s >= pending.stop_s or recorder.finished


def _duration_s(clip: Path) -> float:
    with clip.open("rb") as file:
        header = file.read(256)
    try:
        return int(header[236:244]) * float(header[244:252])
    except ValueError:
        return 0.0


def _describe(event: Alarm) -> str:
    what = f"{event.kind} alarm {event.state}: {event.reason}"
    return f"{what}, {event.id}, bed {event.bed}. {event.message}"
