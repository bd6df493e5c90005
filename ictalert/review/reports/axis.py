"""A report's time axis. Where gaps would take up much of it, the long ones are drawn short."""

from collections.abc import Iterable, Sequence

import numpy as np

from ictalert.review.scoring.spans import Span, joined, total_s

_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200)
_MOST_TICKS = 10


class TimeAxis:
    """A *place* is seconds along the axis, which are seconds of the recording outside gaps."""

    def __init__(self, signal: Sequence[Span]) -> None:
        signal_s, duration_s = total_s(signal), signal[-1][1]
        self.is_shortened = signal_s < 0.75 * duration_s
        gap_s = signal_s / max(50, 5 * len(signal))
        stretches = joined(signal, gap_s if self.is_shortened else duration_s)
        self._times_s = np.ravel(stretches)
        steps_s = np.diff(self._times_s, prepend=0.0)
        steps_s[2::2] = gap_s
        self._places_s = np.cumsum(steps_s)
        self.length_s = float(self._places_s[-1])

    def place(self, time_s: float) -> float:
        return float(np.interp(time_s, self._times_s, self._places_s))

    def placed(self, spans: Iterable[Span]) -> list[Span]:
        return [(self.place(start_s), self.place(stop_s)) for start_s, stop_s in spans]

    def ticks_s(self) -> list[float]:
        """Round times; or, on a shortened axis, the starts of as many stretches as have room."""
        if not self.is_shortened:
            days_s = 86400 * np.ceil(self.length_s / 86400 / _MOST_TICKS)
            step_s = next((s for s in _STEPS_S if self.length_s / s <= _MOST_TICKS), days_s)
            return list(np.arange(0.0, self.length_s + 1e-6, step_s))
        ticks_s = [0.0]
        for time_s in [*self._times_s[2::2], self._times_s[-1]]:
            if self.place(time_s) - self.place(ticks_s[-1]) >= self.length_s / (_MOST_TICKS + 1):
                ticks_s.append(float(time_s))
        return ticks_s
