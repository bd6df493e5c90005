"""What the networks are given: one row of numbers for each usable channel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F32, Ints, Mask
from streamer.bands import BANDS
from streamer.channels.places import opposites
from streamer.features.extractor import Window
from streamer.features.quality import RAIL
from streamer.features.rhythms import RHYTHMS, measure_rhythms
from streamer.features.waveform import DESCRIPTORS, describe
from streamer.kernels.compile import kernel

_MEMORY_S = 300.0
_LARGEST_STEP = 2.0

_TIES = ("mpc", "highest_mpc", *(f"{band}_coherence" for band in tuple(BANDS)[:4]))
MEASURES: dict[str, str] = DESCRIPTORS | RHYTHMS | dict.fromkeys(_TIES, "coherence")
_MIRRORED = (
    *(name for name in MEASURES if name.startswith("power")),
    *("wide_level", "wide_swing", "middle_level", "middle_swing"),
)
_MIRRORED_COLUMNS = np.array([list(MEASURES).index(name) for name in _MIRRORED])

OPENING_INPUTS = MEASURES | {f"{name}_asymmetry": "asymmetry" for name in _MIRRORED}
INPUTS = OPENING_INPUTS | {f"{name}_change": "change" for name in MEASURES}
"""Each input's name and family: the channel's own measures, how some differ from the channel
opposite, and how all differ from the channel's background. The opening network has no use for the
last."""


@kernel
def _ties(mpc: F32, coherence: F32, usable: Ints, measures: F32) -> None:
    """Fill the last columns of ``measures`` with each channel's synchrony with the others."""
    first, others = measures.shape[1] - len(_TIES), len(usable) - 1
    for c in usable:
        for other in usable:
            if other != c:
                measures[c, first] += mpc[c, other] / others
                if mpc[c, other] > measures[c, first + 1]:
                    measures[c, first + 1] = mpc[c, other]
                for band in range(len(_TIES) - 2):
                    measures[c, first + 2 + band] += coherence[band, c, other] / others


@kernel
def _assemble(
    measures: F32, usual: F32, ages_s: F32, is_usable: Mask, opposite: Ints, rows: F32
) -> None:
    count, row = measures.shape[1], 0
    for c in range(len(measures)):
        if is_usable[c]:
            across = opposite[c] if opposite[c] >= 0 and is_usable[opposite[c]] else c
            for k in range(len(_MIRRORED_COLUMNS)):
                column = _MIRRORED_COLUMNS[k]
                rows[row, count + k] = measures[c, column] - measures[across, column]
            for k in range(count):
                rows[row, k] = measures[c, k]
                change = measures[c, k] - usual[c, k] if ages_s[c] else 0.0
                rows[row, count + len(_MIRRORED_COLUMNS) + k] = change
            row += 1


@kernel
def _follow(rows: F32, channels: Ints, usual: F32, ages_s: F32) -> None:
    """A running mean that soon takes only bounded steps, so that a burst barely moves it."""
    for row in range(len(channels)):
        c = channels[row]
        if ages_s[c] < _MEMORY_S:
            ages_s[c] += 1.0
        for k in range(usual.shape[1]):
            change = rows[row, k] - usual[c, k]
            if ages_s[c] > 30 and abs(change) > _LARGEST_STEP:
                change *= _LARGEST_STEP / abs(change)
            usual[c, k] += change / ages_s[c]


class Background:
    """What is usual for each of a bed's channels, from the last five minutes or so."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names
        self._opposite = opposites(names)
        self._usual = np.zeros((len(names), len(MEASURES)), np.float32)
        self._ages_s = np.zeros(len(names), np.float32)
        self.windows = np.zeros((), np.int64)
        """How many it has learnt from."""

    @property
    def state(self) -> dict[str, NDArray[Any]]:
        """The arrays themselves, not copies."""
        return {
            "version": np.array("2"),
            "channels": np.array(self.names),
            "usual": self._usual,
            "ages_s": self._ages_s,
            "windows": self.windows,
        }

    def inputs(self, window: Window) -> tuple[Ints, F32] | None:
        """The usable channels and their rows, (channels, inputs); None with fewer than two.

        A seizure is large and full of muscle, so only electrical faults put a channel out. If most
        channels look faulty, a seizure may be what drives them to the rail, so those stay in.
        """
        is_usable = window.quality < RAIL
        if 2 * np.count_nonzero(is_usable) <= len(is_usable):
            is_usable = window.quality <= RAIL
        (channels,) = is_usable.nonzero()
        if len(channels) < 2:
            return None
        measures = np.zeros((len(window.eeg), len(MEASURES)), np.float32)
        describe(window.eeg, window.power, measures)
        measure_rhythms(window.eeg, measures[:, len(DESCRIPTORS) :])
        _ties(window.mpc, window.coherence, channels, measures)
        rows = np.empty((len(channels), len(INPUTS)), np.float32)
        _assemble(measures, self._usual, self._ages_s, is_usable, self._opposite, rows)
        return channels, rows

    def learn(self, channels: Ints, rows: F32) -> None:
        """Take in what ``inputs`` gave."""
        _follow(rows, channels, self._usual, self._ages_s)
        self.windows += 1

    def renamed(self, names: tuple[str, ...]) -> "Background":
        """The same history for other channels; none if it covers under half of them."""
        other = Background(names)
        kept = [(new, self.names.index(n)) for new, n in enumerate(names) if n in self.names]
        if 2 * len(kept) >= len(names):
            new, old = np.array(kept).T
            other._usual[new], other._ages_s[new] = self._usual[old], self._ages_s[old]
            other.windows += self.windows
        return other
