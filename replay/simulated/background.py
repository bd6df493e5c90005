"""The brain at rest and asleep, with waking levels set after CHB-MIT. Amplitudes are in uV."""

from collections.abc import Callable

import numpy as np

from replay.simulated.noise import ColouredNoise, Floats, Signals, Wander
from replay.simulated.scalp import ELECTRODES, NEIGHBOURS, correlated, field
from replay.simulated.sleep import Levels

_BROAD_UV = 18.0
_LOCAL_UV = 17.0
_ALPHA_UV = 18.0
_THETA_UV = 13.0
_SPINDLE_UV = 28.0
_SLOW_WAVE_UV = 38.0


def _aperiodic(hz: Floats) -> Floats:
    """1/f with a knee near 2 Hz, behind an amplifier's high-pass and low-pass."""
    return (hz**2 / (hz**2 + 0.5**2)) / (1 + (hz / 2.0) ** 2.1) / (1 + (hz / 55) ** 6)


def _around(centre_hz: float, width_hz: float) -> Callable[[Floats], Floats]:
    return lambda hz: np.exp(-0.5 * ((hz - centre_hz) / width_hz) ** 2)


class _Rhythm:
    """Sources that electrodes share, and like sources that a drop puts in their place."""

    def __init__(
        self,
        seed: tuple[int, int],
        mixing: Floats,
        power: Callable[[Floats], Floats],
        rate_hz: float,
        page_samples: int,
    ) -> None:
        self._mixing = mixing
        self._shared = ColouredNoise((*seed, 0), mixing.shape[1], power, rate_hz, page_samples)
        self._own = ColouredNoise((*seed, 1), len(NEIGHBOURS), power, rate_hz, page_samples)

    def shared(self, number: int, level: Signals) -> Signals:
        """(electrodes, samples)"""
        return _mix(self._mixing, self._shared.page(number) * level)

    def own(self, number: int, level: Signals) -> Signals:
        """(derivations, samples)"""
        return self._own.page(number) * _size(self._mixing) * level


class Background:
    """Activity shared by the whole head and by neighbours, alpha, and the rhythms of sleep."""

    def __init__(self, seed: int, rate_hz: float, page_samples: int) -> None:
        alpha = _around(np.random.default_rng((seed, 0)).uniform(9, 10.5), 0.6)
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
        central = np.column_stack([field(name, 0.45) for name in ("C3", "Cz", "C4")])
        frontal = (0.6 + 0.6 * field("Fz", 0.6))[:, None]
        self._sleep_rhythms = [
            _Rhythm((seed, stream), mixing, power, rate_hz, page_samples)
            for stream, mixing, power in (
                (31, _THETA_UV * correlated(0.35, 14), _around(5.5, 1.3)),
                (32, _SPINDLE_UV * central, _around(13.0, 0.5)),
                (33, _SLOW_WAVE_UV * frontal * correlated(0.55, 10), _around(1.0, 0.7)),
            )
        ]
        self._spindling = Wander((seed, 34), 1, 2, 12)

    def page(
        self, number: int, times_s: Floats, levels: Levels, drops: list[tuple[Floats, Floats]]
    ) -> Signals:
        """(electrodes, samples). A drop is its region (1 or 0 an electrode) and depth in time.

        At depth d, that share of the region's power is no longer common to neighbours. The spectrum
        and amplitude between neighbours stay as they were; only synchrony falls.
        """
        quick, slow = self._quick.at(times_s), self._slow.at(times_s)
        level = np.exp(0.2 * quick[0] + 0.10 * slow[0])
        # The balance of broad and local activity is what moves synchrony from minute to minute.
        broad = level * np.exp(0.08 * quick[1] + 0.05 * slow[1])
        alpha = np.exp(0.35 * quick[2] + 0.15 * slow[2]) * levels.alpha.astype(np.float32)
        # Broad sources come and go one by one, so a pair's synchrony varies more than the mean.
        bursts = np.exp(0.3 * self._bursts.at(times_s) - 0.3**2)
        eeg = _mix(self._broad_mixing, self._broad.page(number) * broad * bursts)
        eeg += _mix(self._local_mixing, self._local.page(number) * level)
        eeg += _mix(self._alpha_mixing, self._alpha.page(number) * alpha)
        sleeping = self._sleeping(times_s, levels)
        for rhythm, size in sleeping:
            eeg += rhythm.shared(number, size)
        if not drops:
            return eeg

        spread = np.hypot(_size(self._broad_mixing) * broad, _size(self._local_mixing) * level)
        own = self._own.page(number) * spread
        own += self._own_alpha.page(number) * _size(self._alpha_mixing) * alpha
        for rhythm, size in sleeping:
            own += rhythm.own(number, size)
        own = _mix(np.linalg.pinv(NEIGHBOURS), own)
        for region, depth in drops:
            inside = region > 0
            common = eeg[inside].mean(0)
            apart = own[inside] - own[inside].mean(0)
            eeg[inside] = (
                common + np.sqrt(1 - depth) * (eeg[inside] - common) + np.sqrt(depth) * apart
            )
        return eeg

    def _sleeping(self, times_s: Floats, levels: Levels) -> list[tuple[_Rhythm, Signals]]:
        """The rhythms of sleep that are there, each with its size in time."""
        # A spindle lasts about a second, and there are a few each minute.
        spindles = levels.spindles * np.clip(2 * (self._spindling.at(times_s)[0] - 1), 0, 1)
        sizes = levels.theta, spindles, levels.slow_waves
        return [
            (rhythm, size.astype(np.float32))
            for rhythm, size in zip(self._sleep_rhythms, sizes, strict=True)
            if size.any()
        ]


def _mix(mixing: Floats, sources: Signals) -> Signals:
    return mixing.astype(np.float32) @ sources


def _size(mixing: Floats) -> Signals:
    """(derivations, 1): the amplitude that unit sources give between neighbours."""
    size: Signals = np.linalg.norm(NEIGHBOURS @ mixing, axis=1, keepdims=True).astype(np.float32)
    return size
