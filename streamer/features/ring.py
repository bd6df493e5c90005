"""A preallocated ring buffer whose latest samples are always one contiguous view."""

import numpy as np

from streamer.arrays import F32


class RingBuffer:
    """Holds the last ``capacity`` samples of each channel.

    Every sample is written twice, ``capacity`` apart, so reading never copies or wraps.
    """

    def __init__(self, channels: int, capacity: int) -> None:
        self._data = np.zeros((channels, 2 * capacity), np.float32)
        self._capacity = capacity
        self._next = 0

    def write(self, samples: F32) -> None:
        """Append (channels, samples)."""
        samples = samples[:, -self._capacity :]
        start, stop = self._next, self._next + samples.shape[1]
        before_wrap = min(stop, self._capacity) - start
        self._data[:, start:stop] = samples
        twin = start + self._capacity
        self._data[:, twin : twin + before_wrap] = samples[:, :before_wrap]
        if stop > self._capacity:
            self._data[:, : stop - self._capacity] = samples[:, before_wrap:]
        self._next = stop % self._capacity

    def latest(self) -> F32:
        """(channels, capacity), oldest first; valid until the next write."""
        return self._data[:, self._next : self._next + self._capacity]
