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
from streamer.kernels.lanes import blocks_of, item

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

_FIRST_TIE, _MEASURE_COUNT = len(MEASURES) - len(_TIES), len(MEASURES)
_FIRST_CHANGE = len(OPENING_INPUTS)


@kernel
def _find_usable(quality: Ints, is_usable: Mask, channels: Ints) -> int:
    """Mark and list them, and return how many there are.

    A seizure is large and full of muscle, so only electrical faults put a channel out. If most
    channels look faulty, a seizure may be what drives them to the rail, so those stay in.
    """
    sound = count = 0
    for c in range(len(quality)):
        sound += quality[c] < RAIL
    for c in range(len(quality)):
        is_usable[c] = quality[c] < RAIL + (2 * sound <= len(quality))
        channels[count], count = c, count + is_usable[c]
    return count


@kernel
def _assemble(
    described: F32,
    mpc: F32,
    coherence: F32,
    usual: F32,
    ages_s: F32,
    is_usable: Mask,
    channels: Ints,
    opposite: Ints,
    rows: F32,
) -> None:
    """``described`` is (measures, channels), and lacks each one's synchrony with the others."""
    count, width = len(is_usable), described.shape[1]
    for row in range(len(rows)):
        c = channels[row]
        across = opposite[c] if opposite[c] >= 0 and is_usable[opposite[c]] else c
        for k in range(_FIRST_TIE):
            rows[row, k] = item(described, k * width + c)
        for k in range(len(_MIRRORED_COLUMNS)):
            at = item(_MIRRORED_COLUMNS, k) * width
            rows[row, _MEASURE_COUNT + k] = item(described, at + c) - item(described, at + across)
        total = highest = delta = theta = alpha = beta = np.float32(0.0)
        for other in range(count):
            if other != c and is_usable[other]:
                at, band = c * count + other, count * count
                tie = item(mpc, at)
                total, highest = total + tie, tie if tie > highest else highest
                delta, theta = delta + item(coherence, at), theta + item(coherence, at + band)
                alpha += item(coherence, at + 2 * band)
                beta += item(coherence, at + 3 * band)
        for k, tie in enumerate((total, highest, delta, theta, alpha, beta)):
            rows[row, _FIRST_TIE + k] = tie if k == 1 else tie / (len(rows) - 1)
        for k in range(_MEASURE_COUNT):
            rows[row, _FIRST_CHANGE + k] = rows[row, k] - usual[c, k] if ages_s[c] else 0.0


@kernel
def _follow(rows: F32, channels: Ints, usual: F32, ages_s: F32) -> None:
    """A running mean that soon takes only bounded steps, so that a burst barely moves it."""
    for row in range(len(channels)):
        c = channels[row]
        if ages_s[c] < _MEMORY_S:
            ages_s[c] += 1.0
        age_s = ages_s[c]
        most = np.float32(_LARGEST_STEP if age_s > 30 else np.inf)
        for k in range(_MEASURE_COUNT):
            change = rows[row, k] - usual[c, k]
            usual[c, k] += (most if change > most else -most if change < -most else change) / age_s


class Background:
    """What is usual for each of a bed's channels, from the last five minutes or so."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names
        self._opposite = opposites(names)
        self._usual = np.zeros((len(names), len(MEASURES)), np.float32)
        self._ages_s = np.zeros(len(names), np.float32)
        self._is_usable = np.zeros(len(names), bool)
        self._described = np.zeros((_FIRST_TIE, 8 * blocks_of(len(names))), np.float32)
        self._rhythms = self._described[len(DESCRIPTORS) :]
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
        """The usable channels and their rows, (channels, inputs); None with fewer than two."""
        channels = np.empty(len(self.names), np.int64)
        channels = channels[: _find_usable(window.quality, self._is_usable, channels)]
        if len(channels) < 2:
            return None
        describe(window.lanes, window.power, self._described)
        measure_rhythms(window.lanes, self._rhythms)
        rows = np.empty((len(channels), len(INPUTS)), np.float32)
        measures = self._described, window.mpc, window.coherence, self._usual, self._ages_s
        _assemble(*measures, self._is_usable, channels, self._opposite, rows)
        return channels, rows

    def learn(self, channels: Ints, rows: F32) -> None:
        """Take in what ``inputs`` gave."""
        _follow(rows, channels, self._usual, self._ages_s)
        self.windows[()] = int(self.windows) + 1

    def renamed(self, names: tuple[str, ...]) -> "Background":
        """The same history for other channels; none if it covers under half of them."""
        other = Background(names)
        kept = [(new, self.names.index(n)) for new, n in enumerate(names) if n in self.names]
        if 2 * len(kept) >= len(names):
            new, old = np.array(kept).T
            other._usual[new], other._ages_s[new] = self._usual[old], self._ages_s[old]
            other.windows += self.windows
        return other
