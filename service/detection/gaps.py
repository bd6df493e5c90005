"""Says when signal is lost, once for a link that keeps dropping out."""

from service.detection.finding import Finding

_RECURS_WITHIN_S = 20
_STEADY_AFTER_S = 60
_GAP = Finding(
    "data_gap",
    "Signal is being lost, and nothing is watched until five seconds come unbroken: "
    "check the connection.",
)


class Gaps:
    """A lone gap ends with the first whole window. Repeated ones end after a steady minute."""

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self.blind = False
        self._resumed_s: int | None = None
        self._hold_s = 0

    def lose(self, end_s: int) -> None:
        if self.finding is None:
            recurs = self._resumed_s is not None and end_s - self._resumed_s <= _RECURS_WITHIN_S
            self._hold_s = _STEADY_AFTER_S if recurs else 0
        self.finding, self.blind = _GAP, True

    def see(self, end_s: int) -> None:
        if self.blind:
            self.blind, self._resumed_s = False, end_s
        if self._resumed_s is not None and end_s - self._resumed_s >= self._hold_s:
            self.finding = None
