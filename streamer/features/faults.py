"""Recognises what arrives in place of EEG: a stuck buffer, a test signal, a tone, or noise.

A seizure is rhythmic too, but never as exact as a machine, and that is what each check looks for.
"""

import math

import numpy as np

from streamer.arrays import F32, F64
from streamer.channels.derivation import Montage
from streamer.features.quality import GOOD, NOISE, POWER_TO_UV2, REPEATING, TEST_SIGNAL, TONE
from streamer.features.timing import WINDOW_S
from streamer.kernels import faults as kernels
from streamer.kernels.welch import WelchCoherence

LONGEST_REPEAT_S = 8.0
_MATCH_S = 0.5
_SQUARE_S, _EDGE_S, _LEAST_SQUARE_UV = 3.2, 0.016, 2.0

# A line is followed over three spans: 2 s, about 4 s and about 15 s. The shorter the span, the
# steadier it must be; and steadier still below 14 Hz, where the brain has strong rhythms.
_LAGS = np.array([2, 2, 8])
_DECAYS = np.array([0.0, 0.6, 0.92], np.float32)
_READY_AFTER_WINDOWS = np.array([1, 3, 9])
_STEADY = np.where(np.arange(1, 40) < 14, [[0.96], [0.92], [0.72]], [[0.85], [0.75], [0.55]])
_STAYS_STEADY = 0.45
_TONE_SHARE = 0.09
_LEAST_TONE_UV, _ENOUGH_TONE_UV = 2.0, 7.0
_FAINT_TONE_UV = 1.0
_FAINT_FROM_START, _START_WINDOWS = 0.3, 30
# The squared magnitude that a sine of 1 uV RMS gives in its bin of one segment.
_LINE_POWER = (0.54 * 128) ** 2 / 2

# In bins, which start at 1 Hz. Those that even the lowest rate has come first.
_BAND_EDGES = np.array([2, 4, 8, 13, 20, 28, 37]) - 1
_WHITE_BANDS = slice(1, 5)
_WHITE = 0.075
_STAYS_WHITE = 0.15
_LOUD_NOISE_UV, _LOUD_AFTER_EEG_UV = 45.0, 25.0
_NOISE_POWER = 1 / (POWER_TO_UV2 * (2 * WINDOW_S - 1) * 39)
_QUIET_NOISE_AFTER_S = 12
_EEG_AFTER_S = 30


class FaultChecks:
    """After ``judge``, ``band_powers`` is the newest second's, (6, channels).

    ``faint_tone_hz`` is a steady line of any size that the stream did not begin with, or 0. Many
    amplifiers and wards have a faint line of their own, and seizures are found through it.
    """

    def __init__(self, montage: Montage, rate_hz: float) -> None:
        ends = {end for one in montage.derivations for end in (one.plus, one.minus)}
        self._columns = np.array(sorted(end for end in ends if end is not None))
        self._held = np.zeros(len(self._columns))
        self._trace = np.zeros(math.ceil((LONGEST_REPEAT_S + _MATCH_S) * rate_hz) + 1)
        self._rate_hz = rate_hz
        channels = len(montage.derivations)
        # One bad electrode, which picks up any line, serves much of a small montage.
        self._tone_channels = channels if channels < 6 else math.ceil(2 * channels / 3)
        self._sums = np.zeros((len(_LAGS), _STEADY.shape[1], 3, channels), np.float32)
        self._steadiness = np.zeros((len(_LAGS) + 1, _STEADY.shape[1]), np.float32)
        self._faint_needed = _STEADY[-1].copy()
        self.faint_tone_hz = 0
        self._needed = np.full(_STEADY.shape, np.inf)
        self._tone_bin: int | None = None
        self._powers = np.zeros((2, len(_BAND_EDGES) - 1, channels), np.float32)
        self._windows = self._white_s = self._coloured_s = 0
        self._fault, self._fault_left_s = GOOD, 0

    @property
    def band_powers(self) -> F32:
        powers: F32 = self._powers[0]
        return powers

    def add_second(self, raw: F64) -> None:
        """Take the recorded samples, (samples, columns)."""
        kernels.extend_trace(raw, self._columns, self._held, self._trace)

    def judge(self, welch: WelchCoherence, energy: F64) -> int:
        """The quality that names the fault in the latest window, or ``GOOD``."""
        has_tone, is_noise = self._has_tone(welch, energy), self._is_noise(welch)
        square = self._trace[-round(_SQUARE_S * self._rate_hz) :]
        if kernels.is_square(square, math.ceil(_EDGE_S * self._rate_hz), _LEAST_SQUARE_UV):
            found = TEST_SIGNAL
        elif kernels.repeats(self._trace, round(_MATCH_S * self._rate_hz)):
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
        return self._fault if self._fault_left_s else GOOD

    def _has_tone(self, welch: WelchCoherence, energy: F64) -> bool:
        self._windows += 1
        if self._windows <= _READY_AFTER_WINDOWS[-1]:
            ready = self._windows >= _READY_AFTER_WINDOWS
            self._needed[ready] = _STEADY[ready]
        bars = np.minimum(np.maximum(_TONE_SHARE * energy, _LEAST_TONE_UV**2), _ENOUGH_TONE_UV**2)
        kernels.follow_lines(
            welch.spectra,
            welch.newest,
            _LAGS,
            _DECAYS,
            (bars * _LINE_POWER).astype(np.float32),
            _FAINT_TONE_UV**2 * _LINE_POWER,
            self._tone_channels,
            self._sums,
            self._steadiness,
        )
        self._follow_faint(self._steadiness[-1])
        loud = self._steadiness[:-1]
        if self._tone_bin is not None and loud[-1, self._tone_bin] > _STAYS_STEADY:
            return True
        self._tone_bin = None
        steady = loud > self._needed
        if not steady.any():
            return False
        if steady[-1].any():
            self._tone_bin = int(loud[-1].argmax())
        return True

    def _follow_faint(self, steadiness: F32) -> None:
        if self._windows <= _START_WINDOWS:
            if self._windows == _START_WINDOWS:
                near = np.convolve(steadiness > _FAINT_FROM_START, np.ones(3), "same") > 0
                self._faint_needed[near] = np.inf
        elif not self.faint_tone_hz or steadiness[self.faint_tone_hz - 1] < _FAINT_FROM_START:
            excess = steadiness - self._faint_needed
            best = int(excess.argmax())
            self.faint_tone_hz = best + 1 if excess[best] > 0 else 0

    def _is_noise(self, welch: WelchCoherence) -> bool:
        """Loud noise counts at once. Quiet noise must last, and have taken the place of EEG."""
        kernels.band_powers(welch.spectra, welch.newest, _BAND_EDGES, self._powers)
        uneven, power = kernels.colour(self._powers[1, _WHITE_BANDS])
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
        return size_uv > _LOUD_AFTER_EEG_UV or self._white_s == _QUIET_NOISE_AFTER_S
