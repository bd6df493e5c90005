"""The brain at rest, with levels set after waking CHB-MIT recordings. Amplitudes are in uV."""

import numpy as np

from replay.simulated.noise import ColouredNoise, Floats, Signals, Wander
from replay.simulated.scalp import ELECTRODES, NEIGHBOURS, correlated, field

_BROAD_UV = 18.0
_LOCAL_UV = 17.0
_ALPHA_UV = 18.0


def _aperiodic(hz: Floats) -> Floats:
    """1/f with a knee near 2 Hz, behind an amplifier's high-pass and low-pass."""
    return (hz**2 / (hz**2 + 0.5**2)) / (1 + (hz / 2.0) ** 2.1) / (1 + (hz / 55) ** 6)


class Background:
    """Activity shared by the whole head, activity shared by neighbours, and posterior alpha."""

    def __init__(self, seed: int, rate_hz: float, page_samples: int) -> None:
        alpha_hz = np.random.default_rng((seed, 0)).uniform(9, 10.5)

        def alpha(hz: Floats) -> Floats:
            return np.exp(-0.5 * ((hz - alpha_hz) / 0.6) ** 2)

        self._broad_mixing = _BROAD_UV * correlated(0.8, 6)
        self._local_mixing = _LOCAL_UV * correlated(0.24, len(ELECTRODES))
        sides = [field(name, 0.42) for name in ("O1", "O2", "Pz")]
        self._alpha_mixing = _ALPHA_UV * np.column_stack(
            [0.8 * (sides[0] + sides[1]), 0.6 * sides[0], 0.6 * sides[1], 0.5 * sides[2]]
        )
        n_derivations = len(NEIGHBOURS)
        self._broad, self._local, self._alpha, self._own, self._own_alpha = (
            ColouredNoise((seed, stream), n_sources, power, rate_hz, page_samples)
            for stream, n_sources, power in (
                (1, 6, _aperiodic),
                (2, len(ELECTRODES), _aperiodic),
                (3, 4, alpha),
                (4, n_derivations, _aperiodic),
                (5, n_derivations, alpha),
            )
        )
        self._quick = Wander((seed, 6), 3, 2.5, 60)
        self._slow = Wander((seed, 7), 3, 60, 3600)
        self._bursts = Wander((seed, 8), 6, 3, 120)

    def page(
        self, number: int, times_s: Floats, alpha_share: Floats, drops: list[tuple[Floats, Floats]]
    ) -> Signals:
        """(electrodes, samples). A drop is its region (1 or 0 an electrode) and depth in time.

        At depth d, that share of the region's power is no longer common to neighbours. The spectrum
        and amplitude between neighbours stay as they were; only synchrony falls.
        """
        quick, slow = self._quick.at(times_s), self._slow.at(times_s)
        level = np.exp(0.2 * quick[0] + 0.10 * slow[0])
        # The balance of broad and local activity is what moves synchrony from minute to minute.
        broad = level * np.exp(0.08 * quick[1] + 0.05 * slow[1])
        alpha = np.exp(0.35 * quick[2] + 0.15 * slow[2]) * alpha_share.astype(np.float32)
        # Broad sources come and go one by one, so a pair's synchrony varies more than the mean.
        bursts = np.exp(0.3 * self._bursts.at(times_s) - 0.3**2)
        eeg = _mix(self._broad_mixing, self._broad.page(number) * broad * bursts)
        eeg += _mix(self._local_mixing, self._local.page(number) * level)
        eeg += _mix(self._alpha_mixing, self._alpha.page(number) * alpha)
        if not drops:
            return eeg

        spread = np.hypot(_size(self._broad_mixing) * broad, _size(self._local_mixing) * level)
        own = self._own.page(number) * spread
        own += self._own_alpha.page(number) * _size(self._alpha_mixing) * alpha
        own = _mix(np.linalg.pinv(NEIGHBOURS), own)
        for region, depth in drops:
            inside = region > 0
            common = eeg[inside].mean(0)
            apart = own[inside] - own[inside].mean(0)
            eeg[inside] = (
                common + np.sqrt(1 - depth) * (eeg[inside] - common) + np.sqrt(depth) * apart
            )
        return eeg


def _mix(mixing: Floats, sources: Signals) -> Signals:
    return mixing.astype(np.float32) @ sources


def _size(mixing: Floats) -> Signals:
    """(derivations, 1): the amplitude that unit sources give between neighbours."""
    size: Signals = np.linalg.norm(NEIGHBOURS @ mixing, axis=1, keepdims=True).astype(np.float32)
    return size
