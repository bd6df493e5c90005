"""A bed's side of the record. It runs on the bed's thread, and only queues references."""

import math
import time
import zlib
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from service.detection.feed import Feed
from service.detection.snapshot import Snapshot
from service.record.baselines import Learnt
from service.record.trends import Slot
from streamer.arrays import F64
from streamer.channels.derivation import Montage
from streamer.features.timing import WINDOW_S
from streamer.header import SignalHeader

# Only signal that comes faster than real time gets this far ahead of the writer's own rounds.
_HURRY_AFTER_S = 3.0
_BASELINES_SAVED_S = 60.0
_LEARNING_SAVED_S = 15.0


class Chunk(NamedTuple):
    """Samples (n, columns) as received. Scale and montage are None until the unit is settled."""

    start_s: float
    samples: NDArray[Any]
    header: SignalHeader
    scale_uv: F64 | None
    montage: Montage | None
    arrived: float

    @property
    def stop_s(self) -> float:
        return self.start_s + len(self.samples) / self.header.rate_hz


class Recorder:
    """Records one stretch: what one ``Feed`` is given. The writer takes from its queues.

    Each counter has one thread that changes it, so there is no lock for a bed to wait on.
    """

    def __init__(
        self,
        bed: str,
        patient: int,
        stream_start: str,
        limit_bytes: int,
        wake_writer: Callable[[], None],
    ) -> None:
        self.bed, self.patient, self.stream_start = bed, patient, stream_start
        self.chunks: deque[Chunk] = deque()
        self.slots: deque[Slot] = deque(maxlen=2000)
        self.queued_bytes = self.taken_bytes = 0
        self.received_s = self.written_s = self.wanted_s = 0.0
        self.dropped_at: float | None = None
        self.identity: str | None = None
        self.learnt: deque[Learnt] = deque(maxlen=1)
        # When signal last came, and what the saved baselines' file says of that.
        self.heard, self.vouched = 0.0, math.inf
        # Beds that start together must not all save together.
        self._phase_s = zlib.crc32(bed.encode(errors="replace")) % _BASELINES_SAVED_S
        self._learnt_s = 0.0
        self._was_learning = True
        self.closed = self.finished = False
        self._limit_bytes, self._wake_writer = limit_bytes, wake_writer
        self._slot: Slot | None = None

    def add(self, feed: Feed, start_s: float, samples: NDArray[Any], age_s: float = 0.0) -> None:
        """Call once ``feed`` has had ``samples``, with the stream time that it had before.

        ``age_s`` is how long ago the last of them was measured.
        """
        montage = feed.monitor.montage if feed.monitor and feed.scale_uv is not None else None
        chunk = Chunk(start_s, samples, feed.header, feed.scale_uv, montage, time.time() - age_s)
        if self.queued_bytes - self.taken_bytes > self._limit_bytes:
            self.dropped_at = time.monotonic()
        elif self._limit_bytes:
            self.queued_bytes += samples.nbytes
            self.chunks.append(chunk)
        self.received_s, self.heard = chunk.stop_s, time.time()
        if self.chunks and self.received_s - self.written_s > _HURRY_AFTER_S:
            self._wake_writer()

    def see(self, snapshot: Snapshot) -> None:
        """Take a second's features for the trends."""
        if not self._limit_bytes:
            return
        second = snapshot.window.end_s - 1
        start_s = second - second % WINDOW_S
        if self._slot is None or self._slot.start_s != start_s:
            self._end_slot()
            self._slot = Slot(start_s)
        self._slot.add(snapshot)
        if second == start_s + WINDOW_S - 1:
            self._end_slot()

    def keep_baselines(self, feed: Feed, *, now: bool = False) -> None:
        """Copy what ``feed`` has learnt: each minute, more often at first, and as learning ends."""
        if self.identity is None or feed.monitor is None or feed.scale_uv is None:
            return
        is_learning = feed.monitor.learning_left_s > 0
        every_s = _LEARNING_SAVED_S if is_learning or self.received_s < 120 else _BASELINES_SAVED_S
        due_s = self.received_s - (self.received_s + self._phase_s) % every_s
        is_due = self._learnt_s < due_s - 1e-6 and not self.learnt
        if now or is_due or is_learning != self._was_learning:
            self._learnt_s, self._was_learning = self.received_s, is_learning
            self.learnt.append(feed.learnt())
            self._wake_writer()

    def hurry(self) -> None:
        """Have what came so far written now, because a clip is waiting for it."""
        self.wanted_s = self.received_s
        self._wake_writer()

    def close(self) -> None:
        """What comes next may be another patient."""
        self._end_slot()
        self.closed = True
        self._wake_writer()

    def _end_slot(self) -> None:
        if self._slot is not None:
            self.slots.append(self._slot)
            self._slot = None
