"""The quarters of the head."""

from streamer.arrays import Mask
from streamer.channels.derivation import Montage
from streamer.channels.places import middles

MIN_REGION_CHANNELS = 3


def regions(montage: Montage) -> dict[str, Mask]:
    """Which channels lie in each quarter of the head. Channels on a border count on both sides."""
    x, y = middles(derivation.electrodes for derivation in montage.derivations).T
    sides = {"left": x < -0.05, "right": x > 0.05}
    ends = {"front": y > -0.05, "back": y < 0.05}
    quarters = {f"{side} {end}": sides[side] & ends[end] for side in sides for end in ends}
    return {name: mask for name, mask in quarters.items() if mask.sum() >= MIN_REGION_CHANNELS}
