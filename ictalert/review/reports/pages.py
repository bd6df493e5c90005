"""Keeps the EEG around alarms and annotated seizures as it goes by, as the monitor saw it."""

import json
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ictalert.figures.document import Document
from service.detection.snapshot import Snapshot
from service.messages.alarm import Alarm
from streamer.arrays import F32
from streamer.features.timing import RATE_HZ, WINDOW_S

MOST_PAGES = 36
PAGE_S = 20
# An alarm comes after what caused it, and a seizure after its annotated onset.
_BEFORE_ALARM_S, _BEFORE_ONSET_S = 14, 5


def add_settings(document: Document, used: Mapping[str, Any]) -> None:
    def shown(value: Any) -> str:
        return "not set" if value is None else json.dumps(value, ensure_ascii=False)

    document.heading("Settings")
    document.facts(
        {
            name: ", ".join(f"{key} = {shown(value)}" for key, value in table.items())
            if isinstance(table, dict)
            else shown(table)
            for name, table in used.items()
        }
    )


class _Second(NamedTuple):
    end_s: int
    channels: tuple[str, ...]
    eeg: F32


@dataclass
class Page:
    """``alarm`` is None for the onset of an annotated seizure."""

    at_s: float
    start_s: int
    alarm: Alarm | None
    seconds: list[_Second] = field(default_factory=list)

    def traces(self) -> tuple[list[str], F32]:
        """Names, and microvolts at 128 Hz as (channels, samples) with NaN where there are none."""
        names = list(dict.fromkeys(name for second in self.seconds for name in second.channels))
        eeg = np.full((len(names), PAGE_S, RATE_HZ), np.nan, np.float32)
        for end_s, channels, samples in self.seconds:
            eeg[[names.index(name) for name in channels], end_s - self.start_s - 1] = samples
        return names, eeg.reshape(len(names), PAGE_S * RATE_HZ)


class PageKeeper:
    """Keeps the first ``MOST_PAGES`` of each kind. A gap has no EEG to show."""

    def __init__(self, onsets_s: Sequence[float]) -> None:
        self._waiting = [
            Page(onset_s, max(int(onset_s) - _BEFORE_ONSET_S, 0), None)
            for onset_s in onsets_s[: 4 * MOST_PAGES]
        ]
        self._kept = list(self._waiting)
        self._kinds: Counter[str] = Counter()
        self._recent: deque[_Second] = deque()

    def add(self, snapshot: Snapshot) -> None:
        window = snapshot.window
        # The first window after a gap brings four seconds that no snapshot has shown.
        for back in reversed(range(1 if window.index else WINDOW_S)):
            stop = (WINDOW_S - back) * RATE_HZ
            eeg = window.eeg[:, stop - RATE_HZ : stop].copy()
            self._recent.append(_Second(window.end_s - back, snapshot.channels, eeg))

    def add_alarm(self, alarm: Alarm) -> None:
        if alarm.state == "raised" and alarm.reason != "data_gap":
            self._kinds[alarm.kind] += 1
            if self._kinds[alarm.kind] <= MOST_PAGES:
                start_s = max(int(alarm.stream_time) - _BEFORE_ALARM_S, 0)
                self._waiting.append(Page(alarm.stream_time, start_s, alarm))
                self._kept.append(self._waiting[-1])

    def catch_up(self) -> None:
        """Call when every alarm of the snapshots so far has been added."""
        if not self._recent:
            return
        now_s = self._recent[-1].end_s
        for page in self._waiting:
            if page.start_s < now_s:
                stop_s = page.start_s + PAGE_S
                page.seconds = [one for one in self._recent if page.start_s < one.end_s <= stop_s]
        self._waiting = [page for page in self._waiting if page.start_s + PAGE_S > now_s]
        while self._recent[0].end_s <= now_s - PAGE_S:
            self._recent.popleft()

    def finish(self) -> list[Page]:
        self.catch_up()
        return [page for page in self._kept if page.seconds]
