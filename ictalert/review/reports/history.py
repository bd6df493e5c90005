"""Each second's features, gathered into as many columns as a figure can show."""

import math

import numpy as np

from ictalert.review.reports.axis import TimeAxis
from service.detection.snapshot import Snapshot
from streamer.arrays import F64, Ints
from streamer.bands import BANDS
from streamer.features.quality import GOOD, QUALITIES

MOST_COLUMNS = 1200
CURVES = ("mpc", "mpc_smoothed", "mpc_mean", "threshold", "seizure_threshold", "armed", *BANDS)


class History:
    """Its size depends on the number of channels, not on the length of the recording.

    Most curves are means over a column. The area and the seizure score are its extremes, so that
    no crossing of a threshold is averaged away. Whatever was not seen is NaN.
    """

    def __init__(self, axis: TimeAxis) -> None:
        self.axis = axis
        self.column_s = max(math.ceil(axis.length_s / MOST_COLUMNS), 1)
        columns = max(math.ceil(axis.length_s / self.column_s), 1)
        self.edges_s = np.arange(columns + 1.0) * self.column_s
        self.channels: list[str] = []
        self.area_low, self.area_high, self.seizure_score = np.full((3, columns), np.nan)
        self.quality_s = np.zeros((0, len(QUALITIES)))
        self._sums, self._counts = np.zeros((2, columns, len(CURVES)))
        # Seconds seen, energy, seconds selected and seconds not good: (columns, channels, 4).
        self._by_channel = np.zeros((columns, 0, 4))
        self._rows: dict[tuple[str, ...], Ints] = {}

    def add(self, snapshot: Snapshot) -> None:
        message, window = snapshot.to_message(), snapshot.window
        column = min(int(self.axis.place(window.end_s - 0.5) / self.column_s), len(self._sums) - 1)
        message |= message["coherence"]
        values = np.array([message[name] for name in CURVES], dtype=float)
        known = ~np.isnan(values)
        self._sums[column, known] += values[known]
        self._counts[column] += known
        if (area := message["area"]) is not None:
            self.area_low[column] = np.fmin(self.area_low[column], area)
            self.area_high[column] = np.fmax(self.area_high[column], area)
        if (score := snapshot.seizure_score) is not None:
            self.seizure_score[column] = np.fmax(self.seizure_score[column], score)
        rows = self._rows_of(snapshot.channels)
        seen = np.array(
            [np.ones(len(rows)), window.energy, window.selected, window.quality != GOOD]
        )
        self._by_channel[column, rows] += seen.T
        self.quality_s[rows, window.quality] += 1

    @property
    def places_s(self) -> F64:
        """Where on the axis each column ends, which is when what it holds was known."""
        return self.edges_s[1:]

    def curve(self, name: str) -> F64:
        number = CURVES.index(name)
        return _divided(self._sums[:, number], self._counts[:, number])

    def channel_maps(self) -> F64:
        """Mean energy, share selected and share not good: (3, channels, columns)."""
        return _divided(self._by_channel[..., 1:], self._by_channel[..., :1]).T

    def channel_means(self) -> F64:
        """The same over the whole recording: (3, channels)."""
        totals = self._by_channel.sum(axis=0)
        return _divided(totals[:, 1:], totals[:, :1]).T

    def _rows_of(self, names: tuple[str, ...]) -> Ints:
        if names not in self._rows:
            new = [name for name in names if name not in self.channels]
            self.channels += new
            self._by_channel = np.pad(self._by_channel, ((0, 0), (0, len(new)), (0, 0)))
            self.quality_s = np.pad(self.quality_s, ((0, len(new)), (0, 0)))
            self._rows[names] = np.array([self.channels.index(name) for name in names])
        return self._rows[names]


def _divided(sums: F64, counts: F64) -> F64:
    return sums / np.where(counts > 0, counts, np.nan)
