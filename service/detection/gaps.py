"""Says when signal is lost, once for a link that keeps dropping out."""

from collections import deque

from service.detection.finding import Finding

_RECURS_WITHIN_S = 120
_THIRD_WITHIN_S = 600
_SHORT_GAP_S = 0.9
_OUTAGE_S = 30
_LEAST_HOLD_S, _SHORT_GAP_HOLD_S, _LONGEST_HOLD_S = 60, 120, 900
_HOLD_INTERVALS = 2.5
_MEMORY_S = 30
_LOSSY, _NO_LONGER_LOSSY = 0.07, 0.02
_GAP = Finding(
    "data_gap",
    "Signal is being lost, and nothing is watched until five seconds come unbroken: "
    "check the connection.",
)
_PIECES = Finding(
    "data_gap",
    f"Over {_LOSSY:.0%} of the samples are being lost in short runs, so a seizure may be missed: "
    "check the radio link or the network.",
)


class Gaps:
    """A lone outage ends with the first whole window. A bad link must stay steady for longer.

    The signs of a bad link are a gap of under a second, gaps that recur, and many bridged losses.
    A long outage is none, and neither is a gap that is ``planned``.
    """

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self.blind = self.planned = False
        self._resumed_s: deque[int] = deque(maxlen=2)
        self._began_s = 0
        self._lost_s = 0.0
        self._hold_until_s = 0.0
        self._bridged_share = 0.0

    def lose(self, end_s: int, lost_s: float) -> None:
        """Take a second that could not be used, of which ``lost_s`` was missing."""
        if not self.blind:
            self.blind, self._began_s = True, end_s
        self._lost_s += lost_s
        self.finding = _GAP

    def see(self, end_s: int, bridged_s: float) -> None:
        """Take a window, in whose last second ``bridged_s`` was filled in."""
        if self.blind and not self.planned and end_s - self._began_s < _OUTAGE_S:
            self._hold_until_s = max(self._hold_until_s, end_s + self._hold_s())
            self._resumed_s.append(end_s)
        self.blind = self.planned = False
        self._lost_s = bridged_s  # If a gap follows, this was its start.
        self._bridged_share += (bridged_s - self._bridged_share) / _MEMORY_S
        if self._bridged_share > _LOSSY:
            self.finding = self.finding or _PIECES
        elif end_s >= self._hold_until_s and self._bridged_share < _NO_LONGER_LOSSY:
            self.finding = None

    def _hold_s(self) -> float:
        """How long the signal must stay unbroken after the gap that has just ended."""
        hold_s: float = _SHORT_GAP_HOLD_S if self._lost_s < _SHORT_GAP_S else 0
        if not self._resumed_s:
            return hold_s
        interval_s = self._began_s - self._resumed_s[-1]
        is_third = len(self._resumed_s) > 1 and self._began_s - self._resumed_s[0] < _THIRD_WITHIN_S
        if is_third or interval_s <= _RECURS_WITHIN_S or self._began_s <= self._hold_until_s:
            return min(max(hold_s, _LEAST_HOLD_S, _HOLD_INTERVALS * interval_s), _LONGEST_HOLD_S)
        return hold_s
