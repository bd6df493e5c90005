"""When the simulated patient is awake, drowsy or asleep, and what each state is made of."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np

from replay.simulated.noise import Floats, ramp
from streamer.errors import InputError

State = Literal["awake", "drowsy", "light_sleep", "deep_sleep", "rem"]
Change = tuple[float, State]


class Levels(NamedTuple):
    """The size of each part of the signal, as a share of its full size."""

    alpha: Floats
    blinks: Floats
    theta: Floats
    spindles: Floats
    slow_waves: Floats
    rolling_eyes: Floats
    muscle: Floats


# In the order of ``Levels``.
_LEVELS: dict[State, tuple[float, ...]] = {
    "awake": (1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0),
    "drowsy": (0.35, 0.1, 0.8, 0.0, 0.1, 1.0, 0.7),
    "light_sleep": (0.1, 0.0, 1.0, 1.0, 0.4, 0.0, 0.4),
    "deep_sleep": (0.1, 0.0, 0.8, 0.4, 1.0, 0.0, 0.3),
    "rem": (0.25, 0.0, 0.9, 0.0, 0.1, 0.8, 0.1),
}
_FALLING_ASLEEP_S = 60.0
_WAKING_S = 3.0

_CYCLE_S = 7200.0
# The least and most minutes of each state. The patient is awake for the rest of the cycle.
_CYCLE: tuple[tuple[State, float, float], ...] = (
    ("awake", 36, 42),
    ("drowsy", 4, 8),
    ("light_sleep", 8, 14),
    ("deep_sleep", 12, 22),
    ("light_sleep", 3, 6),
    ("awake", 0.3, 2),
    ("drowsy", 1, 3),
    ("rem", 8, 16),
)


class Hypnogram:
    """States as given, or else a day in every two hours: waking, dozing, a sleep and an arousal."""

    def __init__(self, seed: int, changes: Sequence[Change] | None) -> None:
        self._seed = seed
        self._given = None if changes is None else sorted(changes)
        for _, state in self._given or ():
            if state not in _LEVELS:
                raise InputError(f"No simulated state {state!r}. Choose from {', '.join(_LEVELS)}.")

    def state_at(self, time_s: float) -> State:
        begun = self._changes(time_s, time_s)
        return begun[-1][1] if begun else "awake"

    def levels(self, times_s: Floats) -> Levels:
        """For times in rising order. Sleep comes over a minute, and waking within seconds."""
        levels = np.outer(_LEVELS["awake"], np.ones(len(times_s)))
        for start_s, state in self._changes(times_s[0], times_s[-1]):
            share = ramp(times_s, start_s, _WAKING_S if state == "awake" else _FALLING_ASLEEP_S)
            levels = levels * (1 - share) + np.outer(_LEVELS[state], share)
        return Levels(*levels)

    def _changes(self, start_s: float, stop_s: float) -> list[Change]:
        """The changes up to ``stop_s``, without those that have no effect left by ``start_s``."""
        changes = self._given
        if changes is None:
            # A cycle begins and ends awake, so the one before it does not matter.
            changes = _cycle(self._seed, int(start_s // _CYCLE_S))
        begun = [change for change in changes if change[0] <= stop_s]
        settled = sum(time_s + _FALLING_ASLEEP_S <= start_s for time_s, _ in begun)
        return begun[max(settled - 1, 0) :]


@lru_cache(maxsize=8)
def _cycle(seed: int, number: int) -> list[Change]:
    random = np.random.default_rng((seed, 30, number))
    lengths_s = [60 * random.uniform(least, most) for _, least, most in _CYCLE]
    ends_s = accumulate(lengths_s)
    following: list[State] = [state for state, _, _ in _CYCLE[1:]]
    following.append("awake")
    return [
        (number * _CYCLE_S + end_s, state) for end_s, state in zip(ends_s, following, strict=True)
    ]
