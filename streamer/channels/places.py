"""Where whole channels lie on the head: in which quarter, and opposite which other."""

from collections.abc import Iterable
from functools import lru_cache
from statistics import fmean

import numpy as np

from streamer.arrays import F64, Ints, Mask
from streamer.channels.derivation import Montage
from streamer.channels.electrodes import position, terminals

MIN_REGION_CHANNELS = 3


def regions(montage: Montage) -> dict[str, Mask]:
    """Which channels lie in each quarter of the head. Channels on a border count on both sides."""
    x, y = middles(derivation.electrodes for derivation in montage.derivations).T
    sides = {"left": x < -0.05, "right": x > 0.05}
    ends = {"front": y > -0.05, "back": y < 0.05}
    quarters = {f"{side} {end}": sides[side] & ends[end] for side in sides for end in ends}
    return {name: mask for name, mask in quarters.items() if mask.sum() >= MIN_REGION_CHANNELS}


def middles(channels: Iterable[Iterable[str]]) -> F64:
    """The middle of each channel's electrodes, (channels, 2); NaN if none has a known place."""
    found = [[place for place in map(position, electrodes) if place] for electrodes in channels]
    means = [[*map(fmean, zip(*ends, strict=True))] or [np.nan] * 2 for ends in found]
    return np.array(means).reshape(-1, 2)


def places(labels: tuple[str, ...]) -> F64:
    """``middles`` for labels in any spelling."""
    return middles(terminals(label) or () for label in labels)


@lru_cache(maxsize=16)
def opposites(labels: tuple[str, ...]) -> Ints:
    """For each channel, the one nearest to its mirror image; -1 if its place is unknown.

    A channel on the midline is its own opposite. The result is shared: do not change it.
    """
    where = places(labels)
    distances = np.linalg.norm((where * (-1, 1))[:, None] - where, axis=2)
    return np.where(np.isnan(where[:, 0]), -1, np.nan_to_num(distances, nan=np.inf).argmin(axis=1))
