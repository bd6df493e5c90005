"""What a bed's thread leaves for the other threads to read."""

import time
from dataclasses import dataclass
from typing import NamedTuple

from service.live.link import elapsed_s
from service.messages.wire import Message, timestamp_at


@dataclass
class Tally:
    """What a bed has seen since the service started, for the metrics."""

    samples: int = 0
    gaps: int = 0
    gap_s: float = 0.0
    connections: int = 0
    lag_s: float = 0.0
    good_fraction: float | None = None


class Progress(NamedTuple):
    """Where the detectors stood after the last samples; other threads must not ask them.

    ``at_s`` is ``stream_time`` by ``elapsed_s``, and ``stream_start`` names the count it is of.
    """

    state: str = "learning"
    stream_time: float = 0.0
    learning_left_s: float | None = None
    seizure_start_s: float | None = None
    stream_start: str | None = None
    at_s: float = 0.0

    def moment(self, stream_time: float | None = None, ago_s: float = 0.0) -> Message:
        """An event's fields for ``stream_time``, or else for ``ago_s`` before now."""
        now_s = self.stream_time + elapsed_s() - self.at_s
        if stream_time is None:
            stream_time = now_s - ago_s
        signal_time = timestamp_at(time.time() - (now_s - stream_time))
        if self.stream_start is None or stream_time < 0:
            return {"stream_start": None, "stream_time": None, "signal_time": signal_time}
        return {
            "stream_start": self.stream_start,
            "stream_time": round(stream_time, 3),
            "signal_time": signal_time,
        }
