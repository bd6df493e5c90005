"""Which electrodes to pair: the longitudinal chains, or neighbours where a cap is too sparse."""

import math
from collections.abc import Collection
from itertools import combinations, pairwise

from streamer.channels.electrodes import position

CHAINS = (
    ("FP1", "F7", "T7", "P7", "O1"),
    ("FP1", "F3", "C3", "P3", "O1"),
    ("FP2", "F4", "C4", "P4", "O2"),
    ("FP2", "F8", "T8", "P8", "O2"),
    ("FZ", "CZ", "PZ"),
)
LONGITUDINAL = tuple(pair for chain in CHAINS for pair in pairwise(chain))

_SITES = tuple(dict.fromkeys(site for chain in CHAINS for site in chain))
# About one diagonal step of the 10-10 grid: AF3 may stand in for Fp1, and FC5 for C3.
_STAND_IN_REACH = 0.3


def place(name: str) -> tuple[float, float]:
    found = position(name)
    assert found is not None, f"{name} is not an electrode"
    return found


def _distance(a: str, b: str) -> float:
    # Rounded, so that mirror-image ties break the same way on both sides.
    return round(math.dist(place(a), place(b)), 9)


def _side(name: str) -> int:
    x = place(name)[0]
    return (x > 0) - (x < 0)


def along_chains(electrodes: Collection[str]) -> list[tuple[str, str]]:
    """Pair electrodes along the chains; a missing one gets a close stand-in, or else is bridged."""
    filled = {site: site for site in _SITES if site in electrodes}
    offers = sorted(
        (_distance(site, spare), site, spare)
        for site in _SITES
        if site not in filled
        for spare in electrodes
        if spare not in _SITES and _side(spare) == _side(site)
    )
    for distance, site, spare in offers:
        if distance <= _STAND_IN_REACH and site not in filled and spare not in filled.values():
            filled[site] = spare
    return [
        (filled[front], filled[back])
        for chain in CHAINS
        for front, back in pairwise(site for site in chain if site in filled)
        # With the whole of its middle missing, a chain has nothing of its own to show.
        if chain.index(back) - chain.index(front) < 4
    ]


def between_neighbours(electrodes: Collection[str]) -> list[tuple[str, str]]:
    """Pair electrodes that have no third in the circle between them (the Gabriel graph)."""
    pairs = []
    for a, b in combinations(sorted(electrodes), 2):
        limit = _distance(a, b) ** 2 + 1e-6
        others = (c for c in electrodes if c not in (a, b))
        if all(_distance(a, c) ** 2 + _distance(b, c) ** 2 > limit for c in others):
            (ax, ay), (bx, by) = place(a), place(b)
            in_order = ay > by if abs(ay - by) > abs(ax - bx) else ax < bx
            pairs.append((a, b) if in_order else (b, a))
    return sorted(pairs, key=left_to_right)


def left_to_right(electrodes: tuple[str, ...]) -> tuple[float, float, tuple[str, ...]]:
    """Sort key: by the middle of the electrodes, left to right and then front to back."""
    xs, ys = zip(*map(place, electrodes), strict=True)
    return round(sum(xs) / len(xs), 6), -round(sum(ys) / len(ys), 6), electrodes
