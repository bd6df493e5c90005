"""Recognises what arrives in place of EEG: a stuck buffer, a test signal, a tone, or noise.

A seizure is rhythmic too, but never as exact as a machine, and that is what each check looks for.
"""

import math
from typing import NamedTuple

import numpy as np

from streamer.arrays import F32, F64, Ints, Mask
from streamer.channels.derivation import Montage
from streamer.features.quality import GOOD, NOISE, POP, POWER_TO_UV2, REPEATING, TEST_SIGNAL, TONE
from streamer.features.timing import WINDOW_S
from streamer.kernels import faults as kernels
from streamer.kernels.lanes import aligned_zeros, blocks_of
from streamer.kernels.welch import WelchCoherence

LONGEST_REPEAT_S = 8.0
_MATCH_S = 0.5
_SQUARE_S, _EDGE_S, _LEAST_SQUARE_UV = 3.2, 0.016, 2.0

# A line is followed over three spans: 2 s, about 4 s and about 15 s. The shorter the span, the
# steadier it must be; and steadier still below 14 and 4 Hz, where the brain has strong rhythms.
_LAGS = np.array([2, 2, 8])
_DECAYS = np.array([0.0, 0.6, 0.92], np.float32)
_READY_AFTER_WINDOWS = np.array([1, 3, 9])
_STEADY = np.repeat([[0.99, 0.96, 0.85], [0.97, 0.92, 0.75], [0.85, 0.72, 0.55]], [3, 10, 26], 1)
_STAYS_STEADY = 0.4
_COMB_STEADY, _COMB_BINS, _LEAKAGE = 0.65, 12, 1e-3
_EXACT, _FASTEST_RHYTHM_HZ = 0.93, 14
_TONE_SHARE = 0.09
_LEAST_TONE_UV, _ENOUGH_TONE_UV = 2.0, 7.0
_FAINT_TONE_UV = 1.0
_START_WINDOWS = 30
# The squared magnitude that a sine of 1 uV RMS gives in its bin of one segment.
_LINE_POWER = (0.54 * 128) ** 2 / 2

# In bins, which start at 1 Hz. Those that even the lowest rate has come first.
_BAND_EDGES = np.array([2, 4, 8, 13, 20, 28, 37]) - 1
_WHITE_BANDS = (1, 5)
_WHITE = 0.075
_STAYS_WHITE = 0.15
_LOUD_NOISE_UV, _LOUD_AFTER_EEG_UV = 45.0, 15.0
_NOISE_POWER = 1 / (POWER_TO_UV2 * (2 * WINDOW_S - 1) * 39)
_QUIET_NOISE_AFTER_S = 12
_EEG_AFTER_S = 30


class Checked(NamedTuple):
    """What the checks made of one window."""

    fault: int
    """The quality that names a fault of the whole signal, or ``GOOD``."""
    may_be_rhythm: bool
    """The tone is slow and not quite exact, as the rhythm of a long seizure can be."""
    faint_tone_hz: int
    """A steady line of any size that the stream did not begin with, or 0. Many amplifiers and
    wards have a faint line of their own, and seizures are found through it."""
    band_powers: F32
    """In the last second alone, (6, channels or a few more). The next window overwrites it."""
    level: float
    """Their mean logarithm on the electrically sound channels; NaN if those are few."""


class FaultChecks:
    """Takes each second's recorded samples, and judges each window."""

    def __init__(self, montage: Montage, rate_hz: float) -> None:
        ends = {end for one in montage.derivations for end in (one.plus, one.minus)}
        self._columns = np.array(sorted(end for end in ends if end is not None))
        self._held = np.zeros(len(self._columns))
        self._trace = np.zeros(math.ceil((LONGEST_REPEAT_S + _MATCH_S) * rate_hz) + 1)
        self._square = self._trace[-round(_SQUARE_S * rate_hz) :]
        self._edge, self._match = math.ceil(_EDGE_S * rate_hz), round(_MATCH_S * rate_hz)
        channels = len(montage.derivations)
        # One bad electrode, which picks up any line or hiss, serves much of a small montage.
        is_small = channels < 6
        self._tone_channels = channels if is_small else math.ceil(2 * channels / 3)
        self._least_tone_uv = _ENOUGH_TONE_UV if is_small else _LEAST_TONE_UV
        self._loud_after_eeg_uv = _LOUD_NOISE_UV if is_small else _LOUD_AFTER_EEG_UV
        blocks = blocks_of(channels)
        self._sums = aligned_zeros(*_STEADY.shape, blocks, 3, 8)
        # These three are sums over the channels, where ``_STEADY`` is a mean.
        self._steady = _STEADY * channels
        self._steadiness = np.zeros(_STEADY.shape, np.float32)
        self._needed = np.full(_STEADY.shape, np.inf, np.float32)
        self._new_bins = np.zeros(_STEADY.shape[1], bool)
        self._has_line = self._may_be_rhythm = False
        self._powers = aligned_zeros(2, len(_BAND_EDGES) - 1, 8 * blocks)
        self._windows = self._white_s = self._coloured_s = 0
        self._fault, self._fault_left_s = GOOD, 0
        self._faint_tone_hz = 0

    def add_second(self, raw: F64) -> None:
        """Take the recorded samples, (samples, columns)."""
        kernels.extend_trace(raw, self._columns, self._held, self._trace)

    def judge(self, welch: WelchCoherence, energy: F64, quality: Ints) -> Checked:
        kernels.band_powers(welch.spectra, welch.newest, _BAND_EDGES, self._powers)
        level, *colour = kernels.level_and_colour(self._powers, quality, POP, *_WHITE_BANDS)
        has_tone, is_noise = self._has_tone(welch, energy), self._is_noise(*colour)
        if kernels.is_square(self._square, self._edge, _LEAST_SQUARE_UV):
            found = TEST_SIGNAL
        elif kernels.repeats(self._trace, self._match):
            found = REPEATING
        elif has_tone:
            found = TONE
        else:
            found = NOISE if is_noise else GOOD
        # A fault that has stopped is still in the next four windows.
        if found != GOOD:
            self._fault, self._fault_left_s = found, WINDOW_S
        elif self._fault_left_s:
            self._fault_left_s -= 1
        fault = self._fault if self._fault_left_s else GOOD
        may_be_rhythm = self._may_be_rhythm and fault in (GOOD, TONE)
        return Checked(fault, may_be_rhythm, self._faint_tone_hz, self._powers[0], level)

    def _has_tone(self, welch: WelchCoherence, energy: F64) -> bool:
        self._windows += 1
        if self._windows <= _READY_AFTER_WINDOWS[-1]:
            ready = self._windows >= _READY_AFTER_WINDOWS
            self._needed[ready] = self._steady[ready]
        spans = _LAGS, _DECAYS, self._sums, self._needed, self._steadiness
        passes = kernels.follow_lines(welch.spectra, welch.newest, *spans)
        if self._windows == _START_WINDOWS:
            lines = self._steadiness[-1] > _STAYS_STEADY * len(energy)
            self._new_bins = np.convolve(lines, np.ones(3), "same") == 0
        had_line, self._faint_tone_hz = self._has_line, 0
        self._has_line = False
        if not (passes or had_line):
            return False
        spans_at, bins = np.nonzero(self._steadiness > self._needed)
        is_alone = ~self._in_a_comb(spans_at, len(energy))
        loud, faint = (is_alone & one for one in self._sizes(welch, energy, spans_at, bins))
        lasting = (spans_at == len(_LAGS) - 1) & (loud | faint)
        if self._windows >= _READY_AFTER_WINDOWS[-1]:
            self._needed[-1] = self._steady[-1]
            self._needed[-1, bins[lasting]] = _STAYS_STEADY * len(energy)
        self._has_line = bool(lasting.any())
        if len(new := bins[lasting & self._new_bins[bins]]):
            self._faint_tone_hz = 1 + int(new[self._steadiness[-1, new].argmax()])
        if len(heard := bins[loud | lasting]):
            is_exact = self._steadiness[-1, heard] > _EXACT * len(energy)
            self._may_be_rhythm = not (is_exact | (heard + 1 >= _FASTEST_RHYTHM_HZ)).any()
        return bool(loud.any())

    def _in_a_comb(self, spans: Ints, channels: int) -> Mask:
        """Which lines are among many, as are the harmonics of a very regular spike and wave."""
        powers = self._sums[:, :, :, 2].sum(axis=(2, 3))
        steady = self._steadiness[spans] > _COMB_STEADY * channels
        # A loud tone leaks into every bin, and is as steady there.
        own = powers[spans] > _LEAKAGE * (powers[spans] * steady).max(axis=1, keepdims=True)
        return np.asarray((steady & own).sum(axis=1) >= _COMB_BINS)

    def _sizes(
        self, welch: WelchCoherence, energy: F64, spans: Ints, bins: Ints
    ) -> tuple[Mask, Mask]:
        """For each of some steady lines, whether enough channels have it loud, and at all.

        Lines that have stopped are forgotten.
        """
        shape, channels = (len(bins), 8 * self._sums.shape[2]), len(energy)
        x, y, power = (
            self._sums[spans, bins, :, part].reshape(shape)[:, :channels] for part in range(3)
        )
        parts = welch.spectra[bins, :, welch.newest] ** 2
        now, size = parts[..., :8] + parts[..., 8:], np.hypot(x, y)
        goes_on = 8 * now.reshape(shape)[:, :channels] > size
        # Left in the sums, a loud line that has stopped would lend its steadiness to a seizure.
        stopped = 3 * goes_on.sum(axis=1) < channels
        self._sums[spans[stopped], bins[stopped], :, :2] = 0
        self._sums[spans[stopped], bins[stopped], :, 2] = now[stopped]
        line_uv2 = size * goes_on / _LINE_POWER
        loud = line_uv2 > np.clip(_TONE_SHARE * energy, self._least_tone_uv**2, _ENOUGH_TONE_UV**2)
        faint = (line_uv2 > _FAINT_TONE_UV**2) & (2 * size > power)
        return loud.sum(axis=1) >= self._tone_channels, faint.sum(axis=1) >= self._tone_channels

    def _is_noise(self, uneven: float, power: float) -> bool:
        """Loud noise counts at once. Quiet noise must last, and have taken the place of EEG."""
        was_noise = self._fault_left_s and self._fault == NOISE
        if self._coloured_s < _EEG_AFTER_S:
            self._coloured_s = max(self._coloured_s + (1 if uneven > _STAYS_WHITE else -1), 0)
        if not uneven < (_STAYS_WHITE if was_noise else _WHITE):
            self._white_s = max(self._white_s - 2, 0)
            return False
        self._white_s = min(self._white_s + 1, _QUIET_NOISE_AFTER_S)
        size_uv = math.sqrt(power / _NOISE_POWER)
        if self._coloured_s < _EEG_AFTER_S:
            return size_uv > _LOUD_NOISE_UV
        return size_uv > self._loud_after_eeg_uv or self._white_s == _QUIET_NOISE_AFTER_S
