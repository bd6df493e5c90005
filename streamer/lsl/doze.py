"""Spares a reader the waking that liblsl does for every sample while it waits."""

import time

from streamer.lsl.inlet import Inlet

# Samples can be this much less late than the ones before, and still be taken at once.
_MARGIN_S = 0.08
_FASTEST_PACE, _JITTER_S = 1.05, 0.05


class Doze:
    """Sleeps until the wanted samples are nearly due, if their sender keeps to real time."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._taken_at = time.monotonic()
        self._is_steady = False
        self._seen = 0

    def sleep(self, inlet: Inlet, wanted: int, longest_s: float) -> bool:
        """Sleep once at most. True if more samples came, and the rest are not due yet."""
        left_s = self._taken_at + wanted / self._rate_hz - _MARGIN_S - time.monotonic()
        if not self._is_steady or left_s <= 0 or inlet.backlog_samples >= wanted:
            return False
        time.sleep(min(left_s, longest_s))
        inlet.gather()
        if left_s <= longest_s or not self._seen < (waiting := inlet.backlog_samples) < wanted:
            return False
        self._seen = waiting
        return True

    def took(self, count: int) -> bool:
        """Call after each pull. True if it had samples that ``sleep`` had not told of."""
        now, signal_s = time.monotonic(), count / self._rate_hz
        self._is_steady = 0 < signal_s <= _FASTEST_PACE * (now - self._taken_at) + _JITTER_S
        self._taken_at, self._seen, seen = now, 0, self._seen
        return count > seen
