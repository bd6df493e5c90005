"""From a seizure score each second to an alarm that is on or off."""

CLEAR_AFTER_S = 15


class Trigger:
    """On as soon as the score passes the threshold; off once it has stayed under for a while."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self._quiet_s = CLEAR_AFTER_S

    def push(self, score: float) -> bool:
        self._quiet_s = 0 if score > self._threshold else self._quiet_s + 1
        return self._quiet_s < CLEAR_AFTER_S
