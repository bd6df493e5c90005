"""The one writer of every bed's record. Beds queue their signal, and never wait for the disk."""

import contextlib
import logging
import math
import os
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path

from service.record import baselines, layout
from service.record.baselines import Learnt
from service.record.cases import reviewed_spans
from service.record.clips import ClipStore
from service.record.recorder import Recorder
from service.record.retention import Retention
from service.record.settings import EvidenceSettings, RecordSettings
from service.record.tape import Tape
from service.record.trends import Span
from streamer.errors import InputError

log = logging.getLogger(__name__)

_ROUND_S = 0.5
# Even at the highest speeds, rounds do not follow each other without a pause for the beds.
_LEAST_PAUSE_S = 0.01
# What may wait in memory for a disk that has stalled, shared among the beds.
_QUEUES_BYTES = 256_000_000
_LEAST_QUEUE_BYTES = 8_000_000
# An alarm's time can be a little before the end of the samples that raised it.
_SLACK_S = 15.0
_VOUCH_EVERY_S = 1.0
_PROBLEM_LASTS_S = 10.0
_TYPICAL_BYTES_PER_S = 23 * (2 * 256 + 3) + 40


class RecordWriter:
    """``step`` and ``finish`` run on one thread. ``new_patients`` counts each bed's, so far."""

    def __init__(
        self,
        data_folder: Path,
        settings: RecordSettings,
        evidence: EvidenceSettings,
        beds: int,
        new_patients: Mapping[str, int],
    ) -> None:
        self._data_folder, self._settings, self._beds = data_folder, settings, beds
        source = layout.RECORD if settings.hours else layout.BUFFER
        self._root = data_folder / source
        self.clips = ClipStore(data_folder, evidence, source)
        clip_s = evidence.before_s + _SLACK_S if evidence.enabled else 0.0
        keep_s = max(settings.hours * 3600, clip_s)
        self._queue_bytes = max(_QUEUES_BYTES // beds, _LEAST_QUEUE_BYTES) if keep_s else 0
        self._reviewed = lru_cache(maxsize=1)(self._read_reviewed)
        self._retention = Retention(
            self._root,
            keep_s,
            clip_s,
            settings.budget_mb * 1e6,
            beds,
            self._reviewed,
            self.clips.needed_from,
        )
        self._patients = {layout.bed_key(bed): count + 1 for bed, count in new_patients.items()}
        with contextlib.suppress(OSError):
            for folder in layout.bed_folders(data_folder / layout.RECORD):
                numbers = [self._patients.get(folder.name, 1), *layout.patients_in(folder)]
                self._patients[folder.name] = max(numbers)
        self._admitted = deque(self._patients)
        self._begun: deque[Recorder] = deque()
        self._tapes: list[Tape] = []
        self._woken = threading.Event()
        self._tidied_at: float | None = None
        self._failure: tuple[float, str] | None = None
        self._told_hours = math.inf

    @property
    def problem(self) -> str | None:
        """Why signal has been lost lately, if any has."""
        if self._failure and time.monotonic() - self._failure[0] < _PROBLEM_LASTS_S:
            return f"EEG is not being recorded ({self._failure[1]}). Alarms still go out."
        stalls = (tape.recorder.dropped_at for tape in list(self._tapes))
        if any(at and time.monotonic() - at < _PROBLEM_LASTS_S for at in stalls):
            return "EEG is not being recorded: the disk cannot keep up. Alarms still go out."
        if self._retention.is_starved:
            return "The disk is nearly full, so only minutes of EEG are kept. Alarms still go out."
        return None

    def describe(self) -> str:
        """What the record will use, for the start of the service."""
        hours, budget_mb = self._settings.hours, self._settings.budget_mb
        if not hours:
            left = (self._data_folder / layout.RECORD).is_dir()
            return "off" + left * "; EEG recorded earlier stays until 'ictalert forget' deletes it"
        needed_mb = hours * 3600 * _TYPICAL_BYTES_PER_S * self._beds / 1e6
        beds = "1 bed" if self._beds == 1 else f"{self._beds} beds"
        text = (
            f"the last {hours:g} h of EEG, in at most {_size(budget_mb)} of disk. "
            f"With 23 channels at 256 Hz, {beds} would need {_size(needed_mb)}"
        )
        if needed_mb > budget_mb:
            text += f", so the budget would keep only {hours * budget_mb / needed_mb:.2g} h"
        return f"{text}."

    def patient(self, bed: str) -> int:
        return self._patients.get(layout.bed_key(bed), 1)

    def new_patient(self, bed: str) -> None:
        """For the bed's thread, once it has closed its recorder."""
        self._patients[layout.bed_key(bed)] = self.patient(bed) + 1
        self._admitted.append(layout.bed_key(bed))
        self._woken.set()

    def baselines(self, bed: str, identity: str, longest_outage_s: float) -> Learnt | None:
        """What the last run had learnt of the bed's present patient, if it still holds."""
        path = layout.baselines_path(self._data_folder, bed, self.patient(bed))
        return baselines.load(path, identity, longest_outage_s)

    def begin(self, bed: str, stream_start: str, identity: str | None = None) -> Recorder:
        """For the bed's thread, when a new ``Feed`` is about to get its first samples.

        Its baselines are kept under ``identity``, if there is one.
        """
        recorder = Recorder(
            bed, self.patient(bed), stream_start, self._queue_bytes, self._woken.set
        )
        recorder.identity = identity
        self._begun.append(recorder)
        return recorder

    def step(self, wait_s: float = _ROUND_S, give_way: Callable[[], None] = lambda: None) -> None:
        """Write what is due, then wait for more. ``give_way`` is called between beds, at first."""
        self._reviewed.cache_clear()
        try:
            self._tidy()
        except OSError as error:
            self._fail(error)
        while self._begun:
            recorder = self._begun.popleft()
            folder = self._root / layout.bed_key(recorder.bed) / str(recorder.patient)
            self._tapes.append(Tape(recorder, folder, self._retention, bool(self._settings.hours)))
        polite_until = time.monotonic() + _ROUND_S
        for tape in list(self._tapes):
            if time.monotonic() < polite_until:
                give_way()
            closed = tape.recorder.closed
            try:
                if tape.due():
                    tape.write()
            except (OSError, InputError) as error:
                self._fail(error)
            self._keep_baselines(tape.recorder)
            if closed:
                tape.recorder.finished = True
                self._tapes.remove(tape)
        self._check_budget()
        if wait_s:
            time.sleep(_LEAST_PAUSE_S)
            self._woken.wait(wait_s)
            self._woken.clear()

    def finish(self) -> None:
        """Write all that is left, whether or not the beds have stopped."""
        for recorder in [*self._begun, *(tape.recorder for tape in self._tapes)]:
            recorder.closed = True
        self.step(0)

    def finish_clips(self) -> None:
        """For the clips' thread, after ``finish``."""
        self.clips.flush()
        shutil.rmtree(self._data_folder / layout.BUFFER, ignore_errors=True)

    def _tidy(self) -> None:
        if self._tidied_at is None:
            self._tidied_at = -math.inf
            if self._settings.hours:
                shutil.rmtree(self._data_folder / layout.BUFFER, ignore_errors=True)
            self._retention.scan()
        if time.monotonic() - self._tidied_at >= _ROUND_S / 2:
            self._tidied_at = time.monotonic()
            self._retention.tidy()
        # The newest folder is the present patient's, so that readers stop showing the last one.
        while self._admitted:
            key = self._admitted[0]
            baselines.delete_before(self._data_folder, key, self._patients[key])
            bed_folder = self._data_folder / layout.RECORD / key
            if self._settings.hours or bed_folder.is_dir():
                layout.make_private(bed_folder / str(self._patients[key]))
            self._admitted.popleft()

    def _keep_baselines(self, recorder: Recorder) -> None:
        """Without them a restart only has to learn again, so a failure raises no alarm."""
        if not recorder.learnt and recorder.heard - recorder.vouched < _VOUCH_EVERY_S:
            return
        path = layout.baselines_path(self._data_folder, recorder.bed, recorder.patient)
        try:
            if recorder.learnt:
                recorder.vouched = math.inf
                learnt = recorder.learnt.pop()
                if not self._retention.has_room(sum(array.nbytes for array in learnt.values())):
                    return
                baselines.save(path, recorder.identity or "", learnt)
            recorder.vouched = recorder.heard
            os.utime(path, (recorder.vouched, recorder.vouched))
        except OSError as error:
            log.debug("Cannot keep the baselines in %s: %s", path, error.strerror)

    def _read_reviewed(self, bed: str, stream_start: str) -> list[Span]:
        return reviewed_spans(self._data_folder, bed, stream_start) if self._settings.hours else []

    def _check_budget(self) -> None:
        """Say so as soon as the beds' real montages show that the budget is too small."""
        bytes_per_hour = 3600 * sum(tape.bytes_per_s for tape in self._tapes)
        if not bytes_per_hour:
            return
        asked, budget_bytes = self._settings.hours, self._settings.budget_mb * 1e6
        hours = budget_bytes / bytes_per_hour
        if hours < min(asked, 0.7 * self._told_hours):
            self._told_hours = hours
            log.warning(
                "The record's budget keeps only about %.2g h of the %g h that were asked. "
                "For the beds that are connected, set record.budget_mb to %d.",
                *(hours, asked, math.ceil(asked * bytes_per_hour * 1.05 / 1e6)),
            )

    def _fail(self, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or str(error)
        if self.problem is None:
            log.error("Cannot write the record in %s: %s", self._root, cause)
        self._failure = (time.monotonic(), cause)


def _size(megabytes: float) -> str:
    return f"{megabytes / 1000:,.1f} GB" if megabytes >= 1000 else f"{megabytes:.3g} MB"
