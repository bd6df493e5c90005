"""Holds a live sender's stamps against our own clock: did they step, and is it falling behind?

A sample's *age* is when it arrived less its stamp. The two clocks may differ by any amount, so only
changes of age mean anything. Loss leaves age as it was, a slow sender makes it grow little by
little, and a step of the sender's clock changes it at once.
"""

import math
from collections import deque

import numpy as np

from streamer.arrays import F64

_LEAST_STEP_S = 2.0
_LEAST_OUTAGE_S = 1.0
# Clocks and crystals differ by less than this, and would otherwise add up to a delay in days.
_DRIFT = 0.01
_BEHIND_FROM_S = 3.0
_LASTING_S = 1.0
# A player that runs ahead of real time does not wait out its gaps, so arrival says little.
_AHEAD_FOR_S = 30.0
_PLAYED_GAP_S = 60.0
_FASTEST_PLAYER = 200.0


class Pace:
    """``behind_s`` is how much older the newest signal is than this sender's usually has been.

    ``speed`` is the least signal that the sender means to send in a second. A sender with a
    ``steady_clock`` promises that its stamps never step, so that every jump is a gap. Add to
    ``slept_s`` any time for which our own clock stood still, as it does while a laptop sleeps.
    """

    def __init__(self, rate_hz: float, speed: float = 1.0, steady_clock: bool = False) -> None:
        self.behind_s = self.slept_s = 0.0
        self._period_s, self._speed, self._steady_clock = 1 / rate_hz, speed, steady_clock
        self._shift_s = 0.0
        self._last_stamp: float | None = None
        self._last_at = self._age_s = self._usual_age_s = self._usual_at = 0.0
        self._gained_s, self._ahead_at = 0.0, -math.inf
        self._recent: deque[tuple[float, float]] = deque()

    def steady(self, stamps: F64, now_s: float, backlog_s: float = 0.0) -> F64:
        """The stamps with the steps taken out. ``backlog_s`` of signal has come after them."""
        stamps = stamps + self._shift_s
        if not np.isfinite(stamps).all():
            if self._last_stamp is not None:
                self._last_stamp += len(stamps) * self._period_s
            return stamps
        age_s = self._speed * now_s - float(stamps[-1]) - backlog_s
        if self._last_stamp is None:
            self._usual_age_s, self._usual_at = age_s, now_s
            if stamps[-1] - stamps[0] + backlog_s > _LEAST_STEP_S:
                self._ahead_at = now_s
        else:
            age_s += self._remove_step(stamps, self._last_stamp, age_s, now_s)
        self._follow(age_s, now_s)
        self._last_stamp, self._last_at, self._age_s = float(stamps[-1]), now_s, age_s
        return stamps

    def _remove_step(self, stamps: F64, last_stamp: float, age_s: float, now_s: float) -> float:
        """Mend the stamps in place, and return the size of the step."""
        jump_s = float(stamps[-1]) - last_stamp - len(stamps) * self._period_s
        if abs(jump_s) <= _LEAST_STEP_S or self._steady_clock:
            return 0.0
        older_s = age_s - self._age_s
        if jump_s < 0:
            stepped = older_s > _LEAST_STEP_S
        else:
            # No loss can make samples newer than the sender's have ever been.
            # A player's backlog makes them newer too, but that is no part of the jump.
            newer_s = min(self._usual_age_s - age_s, jump_s)
            stepped = newer_s > self._leeway_s(now_s) + self.slept_s
            self.slept_s = 0.0
        if not stepped:
            # A step back within an outage only shortens its gap. It is not a delay.
            self._usual_age_s += max(0.0, older_s) if jump_s > 0 else 0.0
            return 0.0
        outage_s = older_s + jump_s
        step_s = jump_s - outage_s if outage_s >= _LEAST_OUTAGE_S else jump_s
        jumps_s = np.diff(stamps, prepend=last_stamp) - self._period_s
        stamps[np.abs(jumps_s).argmax() :] -= step_s
        self._shift_s -= step_s
        return step_s

    def _leeway_s(self, now_s: float) -> float:
        if self._last_at - self._ahead_at > _AHEAD_FOR_S:
            return _LEAST_STEP_S
        return max(_PLAYED_GAP_S, _FASTEST_PLAYER * (now_s - self._last_at))

    def _follow(self, age_s: float, now_s: float) -> None:
        # Jitter and drift gain a little; only a player gains seconds.
        gained_s = max(0.0, self._usual_age_s - age_s)
        self._gained_s = max(0.0, self._gained_s - _DRIFT * (now_s - self._last_at)) + gained_s
        if self._gained_s > _LEAST_STEP_S:
            self._ahead_at, self._gained_s = now_s, 0.0
        drift_s = _DRIFT * self._speed * (now_s - self._usual_at)
        allowed_s = drift_s if self.behind_s < _BEHIND_FROM_S else 0.0
        if age_s <= self._usual_age_s + allowed_s:
            self._usual_age_s, self._usual_at = age_s, now_s
        # What was held back comes in a rush, of which the first samples are old.
        self._recent.append((now_s, age_s - self._usual_age_s))
        while len(self._recent) > 1 and self._recent[1][0] <= now_s - _LASTING_S:
            self._recent.popleft()
        self.behind_s = min(behind_s for _, behind_s in self._recent)
