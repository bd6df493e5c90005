"""Energy selection (Wijayanto et al.): the channels above the mean energy, kept steady."""

import numpy as np

from streamer.arrays import F64, Mask
from streamer.kernels.compile import kernel, step

MIN_SELECTED = 4
MAX_SELECTED = 16
_MEMORY_S = 10.0
_HYSTERESIS = 1.25


@step
def _above_mean(energy: F64, eligible: Mask, favour: F64, chosen: Mask) -> None:
    """Choose eligible channels whose energy times ``favour`` passes the mean; 4 to 16 of them."""
    total, count = 0.0, 0
    for c in range(len(energy)):
        chosen[c] = False
        if eligible[c]:
            total, count = total + energy[c], count + 1
    for taken in range(min(count, MAX_SELECTED)):
        best, most = 0, -1.0
        for c in range(len(energy)):
            if eligible[c] and not chosen[c] and energy[c] * favour[c] > most:
                best, most = c, energy[c] * favour[c]
        if taken >= MIN_SELECTED and most <= total / count:
            break
        chosen[best] = True


@kernel
def _slide(window_energy: F64, good: Mask, energy: F64, favour: F64, chosen: Mask) -> None:
    for c in range(len(energy)):
        if good[c]:
            energy[c] += (window_energy[c] - energy[c]) / (_MEMORY_S if energy[c] else 1.0)
    _above_mean(energy, good, favour, chosen)
    for c in range(len(energy)):
        if good[c]:
            favour[c] = _HYSTERESIS if chosen[c] else 1.0


class EnergySelection:
    """A selected channel stays until it falls a fifth below the mean. Bad windows do not count."""

    def __init__(self, channels: int) -> None:
        self._energy = np.zeros(channels)
        self._favour = np.ones(channels)

    def push(self, window_energy: F64, good: Mask) -> Mask:
        chosen = np.empty(len(good), np.bool_)
        _slide(window_energy, good, self._energy, self._favour, chosen)
        return chosen
