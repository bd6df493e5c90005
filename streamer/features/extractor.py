"""Recorded samples in; out, each second, the features of the last five."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from streamer.arrays import F32, F64, Floats, Ints, Mask
from streamer.bands import BANDS
from streamer.channels.derivation import Montage
from streamer.features import quality as signal_quality
from streamer.features.conditioner import Conditioner
from streamer.features.faults import Checked, FaultChecks
from streamer.features.seconds import Second, SecondCutter
from streamer.features.selection import EnergySelection
from streamer.features.timing import RATE_HZ, WINDOW_S, WINDOW_SAMPLES
from streamer.kernels.compile import kernel
from streamer.kernels.lanes import aligned_zeros, blocks_of, load_wide, store
from streamer.kernels.phase import PhaseCoherence
from streamer.kernels.welch import WelchCoherence

_SEGMENTS = 2 * WINDOW_S - 1
BIN_SPANS = [(int(np.ceil(low)), int(high)) for low, high in BANDS.values()]


@kernel
def _turn_ring(ring: F32, newest: int, second: F32, out: F32) -> None:
    size = 8 * RATE_HZ
    for block in range(len(ring)):
        first = block * WINDOW_S
        for at in range(0, size, 16):
            store(ring, (first + newest) * size + at, load_wide(second, block * size + at))
        for age in range(WINDOW_S):
            start = (first + (newest + 1 + age) % WINDOW_S) * size
            for at in range(0, size, 16):
                store(out, (first + age) * size + at, load_wide(ring, start + at))


class RingBuffer:
    """Holds the last five seconds."""

    def __init__(self, blocks: int) -> None:
        self._data = aligned_zeros(blocks, WINDOW_SAMPLES, 8)
        self._places = cycle(range(WINDOW_S))

    def push(self, second: F32) -> F32:
        """Append (blocks, 128, 8), and return a copy of all five, oldest first."""
        window = np.empty_like(self._data)
        _turn_ring(self._data, next(self._places), np.ascontiguousarray(second), window)
        return window


@dataclass(slots=True)
class Window:
    """Five unbroken seconds. Only the arrays of power are reused for the next window."""

    end_s: int
    index: int
    """Windows since the start or the last gap. Every fifth one overlaps none of the others."""
    lanes: F32
    """``eeg`` as the kernels take it: (blocks, 640, 8)."""
    power: F32
    """Welch power at 1, 2, ... 39 Hz, (39, channels or a few more)."""
    mpc: F32
    """(channels, channels)."""
    coherence: F32
    """(bands, channels, channels), in the order of ``BANDS``."""
    energy: F64
    quality: Ints
    selected: Mask
    checked: Checked | None = None
    """``quality`` does not take these faults in."""
    bridged_s: float = 0.0
    """How much of the last second was lost and filled in."""

    @property
    def eeg(self) -> F32:
        """Filtered microvolts at 128 Hz, (channels, 640)."""
        return self.lanes.transpose(0, 2, 1).reshape(-1, WINDOW_SAMPLES)[: len(self.quality)]


@dataclass(frozen=True, slots=True)
class LostSecond:
    """A second in which no channel had unbroken signal. Each lacked ``lost_s`` of it or more."""

    end_s: int
    lost_s: float


class FeatureExtractor:
    """With ``gated`` false, no faults are looked for, and selection avoids only dead channels."""

    def __init__(
        self,
        montage: Montage,
        columns: int,
        rate_hz: float,
        *,
        start_s: float = 0.0,
        gated: bool = True,
    ) -> None:
        self._channels = channels = len(montage.derivations)
        self._cutter = SecondCutter(columns, rate_hz, start_s)
        self._conditioner = Conditioner(montage, columns, rate_hz)
        self._ring = RingBuffer(blocks_of(channels))
        self._measures = np.zeros((WINDOW_S, *self._conditioner.measures.shape))
        self._phase = PhaseCoherence(channels, WINDOW_SAMPLES)
        self._welch = WelchCoherence(channels, RATE_HZ, _SEGMENTS, BIN_SPANS)
        self._frontal = signal_quality.near_eyes(montage)
        self._selection = EnergySelection(channels)
        self._worst_selectable = signal_quality.GOOD if gated else signal_quality.MAINS
        self._checks = FaultChecks(montage, rate_hz) if gated else None
        self._unbroken_s = 0

    @property
    def time_s(self) -> float:
        return self._cutter.time_s

    def set_gain(self, gain: float) -> None:
        """Multiply the filtered signal by this from the next second on."""
        self._conditioner.gain = gain

    def push(self, samples: Floats) -> Iterator[Window | LostSecond]:
        """Take (samples, columns) in microvolts."""
        return self._extract(self._cutter.push(samples))

    def skip(self, count: int) -> Iterator[Window | LostSecond]:
        """Let ``count`` samples go by unseen. A long gap does not yield each of its seconds."""
        return self._extract(self._cutter.skip(count))

    def _extract(self, seconds: Iterator[Second]) -> Iterator[Window | LostSecond]:
        for end_s, raw, first_position in seconds:
            if not self._conditioner.process(raw, first_position):
                self._unbroken_s = 0
                yield LostSecond(end_s, self._conditioner.lost_s)
                continue
            if self._checks:
                self._checks.add_second(raw)
            self._unbroken_s += 1
            self._measures[self._unbroken_s % WINDOW_S] = self._conditioner.measures
            eeg = self._ring.push(self._conditioner.eeg)
            self._welch.add_segment(eeg, WINDOW_SAMPLES - RATE_HZ - RATE_HZ // 2)
            self._welch.add_segment(eeg, WINDOW_SAMPLES - RATE_HZ)
            if self._unbroken_s >= WINDOW_S:
                yield self._window(end_s, eeg)

    def _window(self, end_s: int, eeg: F32) -> Window:
        channels = self._channels
        mpc = np.empty((channels, channels), np.float32)
        coherence = np.empty((len(BANDS), channels, channels), np.float32)
        energy, quality = np.empty(channels), np.empty(channels, np.int64)
        self._phase.compute(eeg, mpc)
        self._welch.compute(coherence)
        power = self._welch.power
        signal_quality.judge(self._measures, power, self._frontal, energy, quality)
        selected = self._selection.push(energy, quality <= self._worst_selectable)
        index = self._unbroken_s - WINDOW_S
        features = eeg, power, mpc, coherence, energy, quality, selected
        checked = self._checks.judge(self._welch, energy, quality) if self._checks else None
        return Window(end_s, index, *features, checked, self._conditioner.lost_s)
