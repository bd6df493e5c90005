"""Says when warnings cannot be given, although the signal as a whole is not poor."""

from service.detectors.finding import Finding

UNARMED_AFTER_S = 600
_UNARMED = Finding(
    "warning_unarmed",
    "For ten minutes the channels that warnings depend on have been too poor to judge, so only "
    "seizure alarms are working: check the electrodes.",
)


class Unarmed:
    """Counts the windows in which the warning is neither armed nor getting on with learning."""

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self._stuck_s = 0
        self._left_s = 0.0

    def push(self, armed: bool, learning_left_s: float, explained: bool) -> None:
        """``explained`` is true while another alarm already gives the cause."""
        stuck = not armed and learning_left_s == self._left_s
        self._left_s = learning_left_s
        self._stuck_s = self._stuck_s + (not explained) if stuck else 0
        self.finding = _UNARMED if self._stuck_s >= UNARMED_AFTER_S else None
