"""One bed's recent past, kept so that a page which opens or reloads has something to draw."""

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice

from pydantic_core import from_json

from service.messages.wire import Message
from service.web import splice
from streamer.channels.electrodes import position

TREND_S = 1800
EEG_S = 12
_TREND_FIELDS = ("stream_time", "state", "area", "threshold", "seizure_score", "seizure_threshold")
# Below this share, names that look like electrodes are chance, as BioSemi's A1 and C3 are.
_PLACED_SHARE = 0.75


class _Recent:
    """The last few items of a series. A reader keeps ``count`` and asks for what came after it."""

    def __init__(self, size: int) -> None:
        self.items: deque[bytes] = deque(maxlen=size)
        self.count = 0

    def add(self, item: bytes) -> None:
        self.items.append(item)
        self.count += 1

    def after(self, count: int) -> bytes:
        newest = list(islice(reversed(self.items), max(0, self.count - count)))
        return splice.array(reversed(newest))


class Trace:
    """``moved_at`` is the latest moment at which the bed's signal is known to have advanced."""

    def __init__(self, now: float) -> None:
        self.moved_at = self._beat_at = now
        self._patient = 0
        self._forget()

    def _forget(self) -> None:
        """Start with a new patient, as whenever stream time has gone back."""
        self.armed: bool | None = None
        self._patient += 1
        self._trend, self._eeg = _Recent(TREND_S), _Recent(EEG_S)
        self._features = b"null"
        self._channels: list[str] = []
        self._features_time_s = self._beat_time_s = 0.0

    def add_features(self, body: bytes, now: float) -> None:
        features = from_json(body)
        if features["stream_time"] <= self._features_time_s:
            self._forget()
        self._features, self._features_time_s = body, features["stream_time"]
        self._channels, self.armed, self.moved_at = features["channels"], features["armed"], now
        self._trend.add(splice.value([_finite(features[field]) for field in _TREND_FIELDS]))

    def add_eeg(self, body: bytes) -> None:
        self._eeg.add(body)

    def drop_eeg(self) -> None:
        self._eeg.items.clear()

    def add_beat(self, stream_time: float, now: float) -> None:
        """Heartbeats show progress while there are no features: at the start, and in a gap."""
        if stream_time < self._beat_time_s:
            self._forget()
        if stream_time != self._beat_time_s:
            self.moved_at = max(self.moved_at, self._beat_at)
        self._beat_time_s, self._beat_at = stream_time, now

    def news(self, cursor: Sequence[int]) -> bytes:
        """What a page lacks, given the ``cursor`` of its last reply. ``reset``: start afresh."""
        reset = len(cursor) != 3 or cursor[0] != self._patient
        _, rows, frames = (0, 0, 0) if reset else cursor
        changed = rows != self._trend.count
        return splice.record(
            cursor=splice.value([self._patient, self._trend.count, self._eeg.count]),
            reset=splice.value(reset),
            trend=self._trend.after(rows),
            eeg=self._eeg.after(frames),
            features=self._features if changed else b"null",
            places=_places(tuple(self._channels)) if changed else b"null",
        )


def _finite(item: object) -> object:
    """One NaN would make the history unreadable to a browser for as long as it is kept."""
    return None if isinstance(item, float) and not math.isfinite(item) else item


@lru_cache
def _places(channels: tuple[str, ...]) -> bytes:
    """Where the electrodes in the channels' names lie on the head map."""
    parts = [name.split("-") for name in channels]
    places: Message = {part: place for name in parts for part in name if (place := position(part))}
    placed = sum(name[0] in places for name in parts)
    return splice.value(places if placed >= _PLACED_SHARE * len(channels) else {})
