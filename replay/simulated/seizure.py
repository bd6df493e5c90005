"""A temporal-lobe seizure and its aftermath. Amplitudes are in uV.

It begins as a small theta rhythm at the focus. It then grows, spreads, slows and sharpens into
spike and wave, and stops abruptly. Slow waves follow and fade over a minute or two.
"""

import numpy as np

from replay.simulated.noise import ColouredNoise, Floats, Signals, Wander, ramp
from replay.simulated.scalp import ELECTRODES, correlated, distances_from
from replay.source import Seizure

AFTERMATH_S = 240.0

_LAST_HZ = 2.6
_PEAK_UV = 210.0
_SLOWING_UV = 55.0
_RECOVERY_S = 40.0


def _delta(hz: Floats) -> Floats:
    return (hz**4 / (hz**4 + 0.7**4)) / (1 + (hz / 2.2) ** 4)


class SimulatedSeizure:
    def __init__(
        self, seed: tuple[int, ...], seizure: Seizure, focus: str, rate_hz: float, page_samples: int
    ) -> None:
        self.onset_s, self._duration_s = seizure
        self.end_s = self.onset_s + self._duration_s
        self._nyquist_hz = rate_hz / 2
        self._distances = distances_from(focus)[:, None]
        random = np.random.default_rng((*seed, 0))
        self._first_hz = random.uniform(6, 7.5)
        # Folds of the cortex make the field uneven, in size and in timing.
        self._gains = random.uniform(0.65, 1.2, (len(ELECTRODES), 1))
        self._lags_s = 0.05 * self._distances + random.normal(0, 0.006, (len(ELECTRODES), 1))
        self._pace = Wander((*seed, 1), 2, 1, 6)
        self._unrest = Wander((*seed, 2), 2 * len(ELECTRODES), 0.6, 5)
        self._slow_waves = ColouredNoise((*seed, 3), 12, _delta, rate_hz, page_samples)
        self._slow_mixing = correlated(0.5, 12) * (0.5 + 0.6 * np.exp(-(self._distances**2)))

    def impairment(self, times_s: Floats) -> Floats:
        """From 0 to 1: how far the waking rhythms and blinks are gone."""
        recovering = np.exp(-np.maximum(times_s - self.end_s, 0) / _RECOVERY_S)
        over = ramp(times_s, self.end_s + AFTERMATH_S / 2, AFTERMATH_S / 2)
        return ramp(times_s, self.onset_s, 5) * recovering * (1 - over)

    def strain_uv(self, times_s: Floats) -> Floats:
        """Muscle, once the seizure has spread."""
        rising = ramp(times_s, self.onset_s + 0.3 * self._duration_s, 0.2 * self._duration_s)
        return 14 * rising * (1 - ramp(times_s, self.end_s - 2, 2))

    def page(self, number: int, times_s: Floats) -> Signals:
        """(electrodes, samples)"""
        slowing = self.impairment(times_s) * ramp(times_s, self.onset_s, self._duration_s)
        eeg = self._slow_mixing @ self._slow_waves.page(number) * (_SLOWING_UV * slowing)
        if times_s[0] < self.end_s:
            eeg += self._rhythm(times_s)
        return eeg.astype(np.float32)

    def _rhythm(self, times_s: Floats) -> Floats:
        age_s = np.clip(times_s - self.onset_s, 0, self._duration_s)
        progress = age_s / self._duration_s
        decay = np.log(_LAST_HZ / self._first_hz)
        hz = self._first_hz * np.exp(decay * progress)
        cycles = (hz - self._first_hz) * self._duration_s / decay
        pace, unrest = self._pace.at(times_s), self._unrest.at(times_s)
        timing, size = unrest[: len(ELECTRODES)], unrest[len(ELECTRODES) :]
        phase = 2 * np.pi * (cycles + 0.08 * pace[0] - hz * self._lags_s) + 0.15 * timing

        # Harmonics that peak together make a spike; it rides on the slow wave's leading edge.
        sharpness = 0.25 + 0.35 * ramp(progress, 0.1, 0.5)
        wave = np.sin(phase)
        for harmonic in range(2, 11):
            below_nyquist = 1 - ramp(harmonic * hz, 0.7 * self._nyquist_hz, 0.2 * self._nyquist_hz)
            wave += 0.55 * sharpness ** (harmonic - 1) * below_nyquist * np.cos(harmonic * phase)

        spreading = ramp(age_s, 0, min(20.0, 0.6 * self._duration_s))
        reach = np.exp(-0.5 * (self._distances / (0.45 + 1.0 * spreading)) ** 2)
        envelope = ramp(times_s, self.onset_s, 2) * (1 - ramp(times_s, self.end_s - 1, 1))
        envelope *= _PEAK_UV * (0.45 + 0.55 * spreading) * np.exp(0.15 * pace[1])
        rhythm: Floats = -wave * envelope * reach * self._gains * np.exp(0.12 * size)
        return rhythm
