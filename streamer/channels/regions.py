"""The quarters of the head."""

import numpy as np

from streamer.arrays import Mask
from streamer.channels.derivation import Montage
from streamer.channels.electrodes import position

MIN_REGION_CHANNELS = 3


def regions(montage: Montage) -> dict[str, Mask]:
    """Which channels lie in each quarter of the head. Channels on a border count on both sides."""
    centres = np.full((len(montage.derivations), 2), np.nan)
    for channel, derivation in enumerate(montage.derivations):
        places = [place for e in derivation.electrodes if (place := position(e))]
        if places:
            centres[channel] = np.mean(places, axis=0)
    x, y = centres.T
    sides = {"left": x < -0.05, "right": x > 0.05}
    ends = {"front": y > -0.05, "back": y < 0.05}
    quarters = {f"{side} {end}": sides[side] & ends[end] for side in sides for end in ends}
    return {name: mask for name, mask in quarters.items() if mask.sum() >= MIN_REGION_CHANNELS}
