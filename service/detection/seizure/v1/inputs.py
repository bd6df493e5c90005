"""What the seizure model is given: one row of numbers for each of the most energetic channels."""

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

ROWS = 10
SETTLED_AFTER_S = 60
"""From this much history on, a bed's own background says more than any other person's can."""
_MEMORY_S = 300.0
_LARGEST_STEP = 0.5

_DESCRIBED = DESCRIPTORS | RHYTHMS
_SHARED = (*(n for n in _DESCRIBED if n.startswith("power")), "middle_level", "middle_swing")
_TRACKED = (
    *(*_SHARED, "middle_floor", "wide_swing", "whitened_entropy"),
    *(name for name in _DESCRIBED if name.startswith(("peak_power", "coupling"))),
)
_MIRRORED = (*_SHARED, "wide_level", "wide_swing")
_TRACKED_COLUMNS = np.array([list(_DESCRIBED).index(name) for name in _TRACKED])
_MIRRORED_COLUMNS = np.array([list(_DESCRIBED).index(name) for name in _MIRRORED])
_RANKING_COLUMN = list(_DESCRIBED).index("middle_level")
_COHERENCE_BANDS = tuple(BANDS)[:4]
_OWN = _DESCRIBED | {f"{name}_change": "change" for name in _TRACKED}

INPUTS: dict[str, str] = {
    **_OWN,
    **{f"head_{name}": family for name, family in _OWN.items()},
    **{f"{name}_asymmetry": "asymmetry" for name in _MIRRORED},
    **dict.fromkeys(("mpc", *(f"{band}_coherence" for band in _COHERENCE_BANDS)), "coherence"),
}
"""Each input's name and family: the channel's own, the mean of all, how it differs from the channel
opposite, and its ties to the others."""


def usable_channels(quality: Ints) -> Mask:
    """A seizure is large and full of muscle, so only electrical faults put a channel out.

    If most channels look faulty, a seizure may be what drives them to the rail, so they stay in.
    """
    usable = quality < RAIL
    return usable if 2 * np.count_nonzero(usable) > len(usable) else quality <= RAIL


@kernel
def _assemble(
    described: F32,
    usual: F32,
    usable: Mask,
    opposite: Ints,
    mpc: F32,
    coherence: F32,
    chosen: Ints,
    rows: F32,
) -> None:
    channels, count = described.shape
    own = count + len(_TRACKED_COLUMNS)
    values, head = np.zeros((channels, own), np.float32), np.zeros(own, np.float32)
    rank = np.full(channels, -np.inf)
    for c in range(channels):
        if usable[c]:
            for k in range(count):
                values[c, k] = described[c, k]
            for k, column in enumerate(_TRACKED_COLUMNS):
                values[c, count + k] = described[c, column] - usual[c, k]
            for k in range(own):
                head[k] += values[c, k]
            rank[c] = described[c, _RANKING_COLUMN]
    usable_count = usable.sum()
    head /= usable_count
    distinct = min(usable_count, ROWS)
    for row in range(ROWS):
        chosen[row] = rank.argmax() if row < distinct else chosen[row - distinct]
        rank[chosen[row]] = -np.inf
    for row in range(ROWS):
        c = chosen[row]
        for k in range(own):
            rows[row, k], rows[row, own + k] = values[c, k], head[k]
        # Without a usable channel opposite, the head's mean stands in for it.
        across = described[opposite[c]] if opposite[c] >= 0 and usable[opposite[c]] else head
        for k, column in enumerate(_MIRRORED_COLUMNS):
            rows[row, 2 * own + k] = described[c, column] - across[column]
        ties = rows[row, 2 * own + len(_MIRRORED_COLUMNS) :]
        ties[:] = 0.0
        for other in chosen[:distinct]:
            if other != c:
                ties[0] += mpc[c, other] / (distinct - 1)
                for band in range(len(ties) - 1):
                    ties[1 + band] += coherence[band, c, other] / (distinct - 1)


@kernel
def _follow(described: F32, usable: Mask, usual: F32, ages_s: F32) -> None:
    """A running mean that, once settled, takes bounded steps, so that a burst barely moves it."""
    for c in range(len(usual)):
        if usable[c]:
            ages_s[c] = min(ages_s[c] + 1.0, _MEMORY_S)
            for k, column in enumerate(_TRACKED_COLUMNS):
                change = described[c, column] - usual[c, k]
                if ages_s[c] > SETTLED_AFTER_S:
                    change = min(max(change, -_LARGEST_STEP), _LARGEST_STEP)
                usual[c, k] += change / ages_s[c]


class Background:
    """What is usual for each of a bed's channels, from the last five minutes or so."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names, self._opposite = names, opposites(names)
        self._usual = np.zeros((len(names), len(_TRACKED)), np.float32)
        self._ages_s = np.zeros(len(names), np.float32)
        self._windows = np.zeros((), np.int64)

    @property
    def state(self) -> dict[str, NDArray[Any]]:
        """The arrays themselves, not copies."""
        return {
            "version": np.array("1"),
            "channels": np.array(self._names),
            "usual": self._usual,
            "ages_s": self._ages_s,
            "windows": self._windows,
        }

    @property
    def settled(self) -> bool:
        return int(self._windows) >= SETTLED_AFTER_S

    def inputs(self, window: Window, described: F32, learn: bool = True) -> tuple[Ints, F32] | None:
        """Learn from the window, and return its ``ROWS`` channels and their inputs.

        Channels go by their typical energy around 13 Hz, which blinks and pops hardly raise. With
        fewer than ``ROWS`` some repeat; with fewer than two there are no inputs.
        """
        usable = usable_channels(window.quality)
        if np.count_nonzero(usable) < 2:
            return None
        self._windows += 1
        _follow(
            described, usable if learn else usable & (self._ages_s == 0), self._usual, self._ages_s
        )
        chosen, rows = np.empty(ROWS, np.int64), np.empty((ROWS, len(INPUTS)), np.float32)
        ties = window.mpc, window.coherence
        _assemble(described, self._usual, usable, self._opposite, *ties, chosen, rows)
        return chosen, rows

    def renamed(self, names: tuple[str, ...]) -> "Background":
        """The same history for other channels; unsettled if it covers under half of them."""
        other = Background(names)
        kept = [(new, self._names.index(n)) for new, n in enumerate(names) if n in self._names]
        if 2 * len(kept) >= len(names):
            new, old = np.array(kept).T
            other._usual[new], other._ages_s[new] = self._usual[old], self._ages_s[old]
            other._windows = self._windows.copy()
        return other

    def as_settled(self) -> "Background":
        """A copy that behaves as if what it has seen had gone on for minutes."""
        other = self.renamed(self._names)
        other._ages_s[other._ages_s > 0] = _MEMORY_S
        other._windows[()] = SETTLED_AFTER_S
        return other


def described(window: Window) -> F32:
    """(channels, descriptors)."""
    out = np.empty((len(_DESCRIBED), window.power.shape[1]), np.float32)
    describe(window.lanes, window.power, out)
    measure_rhythms(window.lanes, out[len(DESCRIPTORS) :])
    return out.T[: len(window.quality)].copy()
