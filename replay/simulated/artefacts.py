"""What is in the EEG but not from the brain: eyes and muscle. Amplitudes are in uV."""

import numpy as np

from replay.simulated.noise import ColouredNoise, Floats, Signals, Wander, ramp
from replay.simulated.scalp import ELECTRODES, field
from replay.simulated.sleep import Levels

_BLINKS_PER_S = 0.12
_BURSTS_PER_S = 1 / 90
_RESTING_MUSCLE_UV = 1.8
_ROLLING_UV = 20.0

_EYES = np.maximum(field("Fp1", 0.3), field("Fp2", 0.3))
_GAZE = field("F7", 0.3) - field("F8", 0.3)
_TEMPLES = field("T7", 0.35), field("T8", 0.35)
_MUSCLES = 0.4 + _TEMPLES[0] + _TEMPLES[1] + 0.5 * _EYES


def _muscle(hz: Floats) -> Floats:
    return (hz**4 / (hz**4 + 22.0**4)) / (1 + (hz / 60) ** 6)


class Artefacts:
    def __init__(self, seed: int, rate_hz: float, page_samples: int) -> None:
        self._seed = seed
        self._page_s = page_samples / rate_hz
        self._muscle = ColouredNoise((seed, 10), len(ELECTRODES), _muscle, rate_hz, page_samples)
        self._gaze = Wander((seed, 12), 1, 1.5, 6)

    def page(self, number: int, times_s: Floats, levels: Levels, strain_uv: Floats) -> Signals:
        """(electrodes, samples). ``strain_uv`` is a seizure's muscle."""
        blinks = np.zeros(len(times_s))
        resting_uv = _RESTING_MUSCLE_UV * levels.muscle
        muscle_uv = np.outer(_MUSCLES, resting_uv + strain_uv).astype(np.float32)
        # What begins late in one page runs on into the next.
        for page in range(max(number - 1, 0), number + 1):
            random = np.random.default_rng((self._seed, 11, page))
            for _ in range(random.poisson(_BLINKS_PER_S * self._page_s)):
                since_s = times_s - (page + random.random()) * self._page_s
                height_uv, closing_s = random.uniform(90, 200), random.uniform(0.09, 0.13)
                during = (since_s > 0) & (since_s < 3)
                blinks[during] += height_uv * _blink(since_s[during] / closing_s)
            for _ in range(random.poisson(_BURSTS_PER_S * self._page_s)):
                start_s = (page + random.random()) * self._page_s
                stop_s = start_s + random.uniform(0.5, 3.5)
                left_uv, right_uv = random.uniform(5, 40, 2)
                burst = ramp(times_s, start_s, 0.2) - ramp(times_s, stop_s, 0.4)
                burst *= levels.muscle
                muscle_uv += np.outer(left_uv * _TEMPLES[0] + right_uv * _TEMPLES[1], burst)
        artefacts = self._muscle.page(number) * muscle_uv
        artefacts += np.outer(_EYES, blinks * levels.blinks)
        if levels.rolling_eyes.any():
            gaze_uv = _ROLLING_UV * self._gaze.at(times_s)[0] * levels.rolling_eyes
            artefacts += np.outer(_GAZE, gaze_uv)
        return artefacts


def _blink(age: Floats) -> Floats:
    """Peaks near age 1. The lid falls faster than it rises; the high-pass leaves an undershoot."""
    slow = age / 5
    return age**3 * np.exp(3 * (1 - age)) - 0.15 * slow**2 * np.exp(2 * (1 - slow))
