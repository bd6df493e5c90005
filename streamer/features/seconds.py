"""Cuts samples, however they arrive, at the whole seconds of stream time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamer.arrays import F64, Floats


class Second(NamedTuple):
    """``raw`` is (samples, columns), valid until the next second. A spare row follows it.

    ``first_position`` is where the second begins, in samples from the first row: above -1, up to 0.
    """

    end_s: int
    raw: F64
    first_position: float


class SecondCutter:
    """A first sample at ``start_s`` between whole seconds leaves the rest of its second unused."""

    def __init__(self, columns: int, rate_hz: float, start_s: float = 0.0) -> None:
        self._rate_hz = rate_hz
        self._start_s = start_s
        self._raw = np.zeros((math.ceil(rate_hz) + 2, columns))
        self._count = 0
        self._begin_second(math.floor(start_s + 1e-9))

    @property
    def time_s(self) -> float:
        return self._start_s + self._count / self._rate_hz

    def push(self, samples: Floats) -> Iterator[Second]:
        """Take (samples, columns) and yield each second that they complete."""
        done = 0
        while done < len(samples):
            take = min(len(samples) - done, self._stop - self._count)
            row = self._count - self._first
            self._raw[row : row + take] = samples[done : done + take]
            done += take
            self._count += take
            if self._count == self._stop:
                end_s, first, position = self._end_s, self._first, self._position(self._end_s - 1)
                self._begin_second(end_s)
                if first >= 0:
                    yield Second(end_s, self._raw[: self._count - first], position - first)

    def skip(self, count: int) -> Iterator[Second]:
        """Like pushing ``count`` rows of NaN, but yield only the first few seconds and the last."""
        target = self._count + count
        yield from self._push_nothing(min(count, 2 * len(self._raw)))
        last_s = math.floor(self._start_s + target / self._rate_hz) - 1
        if last_s >= self._end_s:
            self._begin_second(last_s)
            self._count = self._first
        yield from self._push_nothing(target - self._count)

    def _push_nothing(self, count: int) -> Iterator[Second]:
        return self.push(np.broadcast_to(np.nan, (count, self._raw.shape[1])))

    def _position(self, time_s: int) -> float:
        return (time_s - self._start_s) * self._rate_hz

    def _begin_second(self, start_s: int) -> None:
        self._end_s = start_s + 1
        self._first = math.ceil(self._position(start_s) - 1e-7)
        self._stop = math.ceil(self._position(self._end_s) - 1e-7)
