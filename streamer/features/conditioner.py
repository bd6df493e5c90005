"""Montage, resampling and causal filters, a second at a time, with their state kept."""

import math

import numpy as np

from streamer.arrays import F64, Mask
from streamer.channels.derivation import Montage
from streamer.features import filter_design
from streamer.features.timing import RATE_HZ
from streamer.kernels import conditioning as kernels
from streamer.kernels.lanes import aligned_zeros, blocks_of

BRIDGE_S = 0.25
"""Runs of NaN up to this long are bridged, or a lost radio packet would cost five seconds."""
FLAT_UV = 0.5


class Conditioner:
    """After ``process``, ``eeg`` is (blocks, 128, 8) and ``measures`` describes that second.

    ``lost_s`` is how much of it every derivation lacked. ``eeg`` is multiplied by ``gain``.
    """

    def __init__(self, montage: Montage, columns: int, rate_hz: float) -> None:
        derivations = montage.derivations
        self._channels = channels = len(derivations)
        width = 8 * blocks_of(channels)
        self._plus, self._minus = np.full((2, width), columns)
        self._plus[:channels] = [columns if d.plus is None else d.plus for d in derivations]
        self._minus[:channels] = [columns if d.minus is None else d.minus for d in derivations]
        self._average = montage.kind == "average"
        self._step = rate_hz / RATE_HZ
        self._bridge = max(1, int(BRIDGE_S * rate_hz))
        self._taps = filter_design.resampling_taps(rate_hz)
        self._sections = filter_design.sections()
        self._history = aligned_zeros(
            self._taps.shape[1] + math.ceil(rate_hz) + 1, width, dtype=float
        )
        self._derived = self._history[self._taps.shape[1] :]
        self._second = aligned_zeros(RATE_HZ, width, dtype=float)
        self._filter_state = aligned_zeros(len(self._sections), 2, width, dtype=float)
        self._derive_state = np.zeros((3, width))
        self._electrodes = np.zeros((3, columns), np.bool_)
        paired = (self._plus < columns) & (self._minus < columns)
        self._electrodes[0, [*self._plus[paired], *self._minus[paired]]] = True
        self.eeg = aligned_zeros(width // 8, RATE_HZ, 8)
        self.measures = np.zeros((6, width))
        self.measures[kernels.MISSING] = 1.0
        self.lost_s = 0.0
        self.gain = 1.0
        self._restart = True

    def process(self, raw: F64, first_position: float) -> bool:
        """Take (samples, columns). Return whether any signal was there.

        The second begins at ``first_position``, counted in samples from the first row.
        """
        measures = self.measures
        if self._restart:
            stale = np.flatnonzero(measures[kernels.MISSING])
            self._history[:, stale] = 0.0
            self._filter_state[:, :, stale] = 0.0
        lost = kernels.derive(
            raw, self._plus, self._minus, self._bridge, self._derive_state, self._derived, measures
        )
        self.lost_s = lost / len(raw)
        kernels.mark_dead_electrodes(raw, self._plus, self._minus, self._electrodes, measures)
        second = self._second
        kernels.resample(self._history, len(raw), self._taps, first_position, self._step, second)
        notches = len(filter_design.MAINS_HZ)
        kernels.filter_sections(second, self._sections, notches, self._filter_state, measures)
        if self._average:
            usable = (measures[kernels.MISSING] == 0) & (measures[kernels.RANGE_UV] >= FLAT_UV)
            _subtract_average(second, usable)
        missing = kernels.finish_second(second, self.gain, self.eeg, measures)
        self._restart = missing > 0
        return missing < self._channels


def _subtract_average(x: F64, usable: Mask) -> None:
    """Take the mean of the usable channels from each of them, leaving wild ones out of the mean."""
    count = np.count_nonzero(usable)
    if count < 2:
        return
    sound = used = x[:, usable]
    if count > 4:
        # One wild channel spreads every other by 1/n of itself, so it stands out n - 1 times.
        apart = used - used.sum(axis=1, keepdims=True) / count
        spread = np.einsum("tc,tc->c", apart, apart)
        ranked = np.sort(spread)
        usual = (ranked[count // 2] + ranked[(count - 1) // 2]) / 2
        sound = used[:, spread <= min(25.0, 0.5 * (count - 1) ** 2) * usual]
    x[:, usable] = used - sound.sum(axis=1, keepdims=True) / sound.shape[1]
