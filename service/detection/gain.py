"""Notices a step in the amplifier's gain, and undoes it while the baselines catch up."""

import math
from collections import deque

import numpy as np

from service.detection.finding import Finding
from streamer.arrays import F32, Ints
from streamer.features.faults import Checked
from streamer.features.quality import BLINK, GOOD, POP

# Levels are natural logarithms of power, so a gain of 2 is a step of 1.39.
# A seizure can look like a small rise, and the seizure alarm takes those in its stride.
LEAST_FALL, LEAST_RISE, LARGEST_STEP = 1.2, 1.6, 30.0
CONFIRM_S = 12
FADE_S = 1800
_BEFORE_S = 20
_USUAL_S = 300
_LONGEST_UNEXPLAINED_S = 30
_UNEVEN_SHARE, _MOST_UNEVEN = 0.25, 0.65
_MOST_UNREST = 0.7
_UNCHANGED = 0.8


class Gain:
    """A gain changes every band of every channel alike and at once, which a brain does not.

    Once a step has held, the signal is to be multiplied by ``correction``. That fades to 1, so
    that a mistake cannot last.
    """

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self.ending: str | None = None
        self.undone = 0.0
        """The step that is being undone."""
        self._fade = 0.0
        self.forget_levels()

    @property
    def correction(self) -> float:
        return math.exp(-self.undone / 2)

    @property
    def suspected(self) -> bool:
        """Whether the window holds a step that could pass for a seizure, which a fall cannot."""
        return bool((self._after and self._is_rise) or self._settling_s)

    def forget_levels(self) -> None:
        self._before: deque[F32] = deque(maxlen=_BEFORE_S)
        self._after: list[F32] = []
        self._is_rise = False
        self._recent = self._usual = 0.0
        self._seconds = self._unexplained_s = self._settling_s = 0

    def push(self, checked: Checked, quality: Ints, in_seizure: bool) -> None:
        self._fade_on()
        self._settling_s = max(self._settling_s - 1, 0)
        if in_seizure:
            self._before.clear()
        if in_seizure or checked.fault != GOOD or math.isnan(checked.level):
            self._after = []
            return
        powers, level = checked.band_powers.copy(), checked.level
        is_usual = -LEAST_FALL <= level - self._recent <= LEAST_RISE
        stands_out = len(self._before) == _BEFORE_S and not is_usual
        if stands_out or self._after:
            self._follow_step(powers, np.flatnonzero(quality <= POP))
        if stands_out or self._after:
            self._unexplained_s += 1
            if self._after or self._unexplained_s <= _LONGEST_UNEXPLAINED_S:
                return
        else:
            self._unexplained_s = 0
        if not self._settling_s and sorted(quality.tolist())[(len(quality) - 1) // 2] <= BLINK:
            self._learn(powers, level)

    def undo(self, step: float) -> None:
        """Take one more step into the correction, and say so."""
        self.undone += step
        if abs(self.undone) < _UNCHANGED:
            self.undone, self.finding = 0.0, None
            self.ending = "The size of the signal is back to what it was."
            return
        self._fade = self.undone / FADE_S
        gain = 1 / self.correction
        self.finding = Finding(
            "gain_changed",
            f"All channels became {gain:.2g} times their size at once, as when the amplifier's "
            "gain is changed. That is allowed for over 30 minutes: check the gain and the unit.",
            evidence={"gain": round(gain, 2)},
        )

    def _fade_on(self) -> None:
        if abs(self.undone) > abs(self._fade):
            self.undone -= self._fade
        elif self.undone:
            self.undone, self.finding = 0.0, None
            self.ending = "The new size of the signal is now taken as usual."

    def _learn(self, powers: F32, level: float) -> None:
        self._before.append(powers)
        self._seconds += 1
        self._recent += (level - self._recent) / min(self._seconds, _BEFORE_S / 2)
        self._usual += (level - self._usual) / min(self._seconds, _USUAL_S)

    def _follow_step(self, powers: F32, sound: Ints) -> None:
        self._after.append(powers)
        # The step's own second is part old and part new.
        after = np.log(np.array(self._after[1:] or self._after)[:, :, sound] + 1e-6)
        before = np.log(np.array(self._before)[:, :, sound] + 1e-6)
        change = after.mean(axis=0) - before.mean(axis=0)
        step = float(change.mean())
        uneven = max(change.mean(axis=0).std(), change.mean(axis=1).std())
        allowed = min(_UNEVEN_SHARE * abs(step), _MOST_UNEVEN) * (1 + 0.5 / len(after))
        # The end of a burst of activity is a step as well, but one back to the usual level.
        from_usual = (after.mean() - self._usual) * np.sign(step)
        self._is_rise = step > 0
        is_gain = (
            min(abs(step), 1.5 * from_usual) > (LEAST_RISE if self._is_rise else LEAST_FALL)
            and uneven < allowed
            and max(one.mean(axis=(1, 2)).std() for one in (before, after))
            < max(_MOST_UNREST, abs(step) / 3)
        )
        if not is_gain:
            self._after = []
        elif len(self._after) == CONFIRM_S:
            self.undo(step)
            self._after, self._settling_s = [], 5
