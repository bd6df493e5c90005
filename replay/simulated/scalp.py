"""The 19 electrodes of the 10-20 system, and how a source spreads over them."""

import numpy as np
from numpy.typing import NDArray

from streamer.channels.chains import CHAINS, LONGITUDINAL, place

ELECTRODES = tuple(dict.fromkeys(name.capitalize() for chain in CHAINS for name in chain))
POSITIONS = np.array([place(name) for name in ELECTRODES])
DISTANCES = np.linalg.norm(POSITIONS[:, None] - POSITIONS, axis=-1)

# (derivations, electrodes): each electrode minus its neighbour behind.
NEIGHBOURS = np.array(
    [
        [(name.upper() == front) - (name.upper() == back) for name in ELECTRODES]
        for front, back in LONGITUDINAL
    ],
    dtype=float,
)


def distances_from(name: str) -> NDArray[np.float64]:
    distances: NDArray[np.float64] = DISTANCES[ELECTRODES.index(name)]
    return distances


def field(name: str, radius: float) -> NDArray[np.float64]:
    """What each electrode sees of a source under ``name``. Neighbours are about 0.45 apart."""
    return np.exp(-0.5 * (distances_from(name) / radius) ** 2)


def correlated(radius: float, n_sources: int) -> NDArray[np.float64]:
    """(electrodes, sources): mixes independent sources into a field that is smooth over ``radius``.

    Scaled so that the difference between neighbours has unit variance on average. The sources are
    the broadest modes of the field.
    """
    # The slight tilt parts modes that a symmetric head would tie; which of these came first would
    # then depend on the linear algebra library.
    tilt = 1 + POSITIONS @ [0.02, 0.03]
    variances, modes = np.linalg.eigh(
        np.exp(-0.5 * (DISTANCES / radius) ** 2) * np.outer(tilt, tilt)
    )
    mixing = (modes * np.sign(modes[0]) * np.sqrt(np.abs(variances)))[:, -n_sources:]
    scaled: NDArray[np.float64] = mixing / np.sqrt(np.mean(np.sum((NEIGHBOURS @ mixing) ** 2, 1)))
    return scaled
