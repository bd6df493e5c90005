"""From each window's logit to a score, and from the scores to an alarm that is on or off."""

import math

AT_REST = -1.5
"""Where the evidence of a stream begins, and where unusable signal leads it back to."""
HOLD_S = 40
AFTERMATH_S = 120

_SUMMED_WINDOWS = 4
_LOGIT_LIMIT = 5.0
_LARGEST_RISE = 0.7
# Ratios of odds, against the threshold's.
_TO_STAY_ON = 1 / 4
_IN_AFTERMATH = 2.0


def summed(evidence: float, logit: float) -> float:
    """A leaky sum of the logits. Its rise is bounded, so that it takes three from rest."""
    step = (min(max(logit, -_LOGIT_LIMIT), _LOGIT_LIMIT) - evidence) / _SUMMED_WINDOWS
    return evidence + min(step, _LARGEST_RISE)


def score_of(evidence: float) -> float:
    """From 0 to 1, with the model's own threshold at 0.5."""
    return 0.5 + 0.5 * math.tanh(evidence)


class Trigger:
    """On when the score passes the threshold; off once it has been well under it for ``HOLD_S``.

    The EEG after a seizure is large and slow, so for a while a new alarm needs a higher score.
    ``pattern`` is whether the last score was one that keeps the alarm on.
    """

    def __init__(self, threshold: float) -> None:
        self._to_raise = threshold
        self._to_stay_on = _with_odds_times(threshold, _TO_STAY_ON)
        self._to_raise_again = _with_odds_times(threshold, _IN_AFTERMATH)
        self._quiet_s = HOLD_S + AFTERMATH_S
        self.pattern = False

    @property
    def on(self) -> bool:
        return self._quiet_s < HOLD_S

    def push(self, score: float) -> bool:
        if self.on:
            self.pattern = score > self._to_stay_on
        elif self._quiet_s < HOLD_S + AFTERMATH_S:
            self.pattern = score > self._to_raise_again
        else:
            self.pattern = score > self._to_raise
        self._quiet_s = 0 if self.pattern else self._quiet_s + 1
        return self.on


def _with_odds_times(score: float, ratio: float) -> float:
    return score * ratio / (score * ratio + 1 - score)
