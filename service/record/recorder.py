"""Keeps a bed's last minutes of signal, and cuts a clip from them when an alarm is raised."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from service.detection.feed import Feed
from service.messages.alarm import Alarm
from service.record.clip import Chunk, Clip
from service.record.settings import EvidenceSettings
from streamer.header import SignalHeader

# An alarm's time can be a little before the end of the samples that raised it.
_SLACK_S = 10.0


@dataclass(eq=False)
class _Pending:
    alarm: Alarm
    chunks: list[Chunk]
    scale_uv: NDArray[Any]
    saved_chunks: int = 0


class Recorder:
    """Runs on the bed's thread, so it only keeps references; ``save`` must not wait either.

    A clip is saved at once, so that it can be looked at and survives a crash, and again when the
    time after the alarm has passed.
    """

    def __init__(self, settings: EvidenceSettings, save: Callable[[Clip], None]) -> None:
        self._settings, self._save = settings, save
        self._header: SignalHeader | None = None
        self._recent: deque[Chunk] = deque()
        self._events: deque[Alarm] = deque(maxlen=100)
        self._pending: list[_Pending] = []

    def add(self, feed: Feed, samples: NDArray[Any]) -> None:
        """Call before ``samples`` are pushed to ``feed``."""
        if not self._settings.enabled:
            return
        if feed.header is not self._header and feed.header != self._header:
            self.finish()
        self._header = feed.header
        chunk = Chunk(feed.stream_time, samples)
        self._recent.append(chunk)
        while self._recent[0].start_s < chunk.start_s - self._settings.before_s - _SLACK_S:
            self._recent.popleft()
        for pending in list(self._pending):
            if chunk.start_s < pending.alarm.stream_time + self._settings.after_s:
                pending.chunks.append(chunk)
            else:
                self._cut(pending)
                self._pending.remove(pending)

    def note(self, feed: Feed, alarm: Alarm) -> None:
        self._events.append(alarm)
        if alarm.kind == "technical" or alarm.state != "raised" or feed.scale_uv is None:
            return
        first_s = alarm.stream_time - self._settings.before_s
        chunks = [
            chunk
            for chunk in self._recent
            if chunk.start_s + len(chunk.samples) / feed.rate_hz > first_s
        ]
        if chunks:
            self._pending.append(_Pending(alarm, chunks, feed.scale_uv))
            self._cut(self._pending[-1])

    def save_so_far(self) -> None:
        """For when the signal stops, and may never complete the clips."""
        for pending in self._pending:
            self._cut(pending)

    def finish(self) -> None:
        """What comes next is another montage or another patient."""
        self.save_so_far()
        self._pending.clear()
        self._recent.clear()
        self._events.clear()

    def _cut(self, pending: _Pending) -> None:
        if self._header is not None and len(pending.chunks) > pending.saved_chunks:
            pending.saved_chunks = len(pending.chunks)
            chunks, events = tuple(pending.chunks), tuple(self._events)
            self._save(Clip(pending.alarm, self._header, pending.scale_uv, chunks, events))
