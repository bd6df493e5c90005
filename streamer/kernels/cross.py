"""The inner loop that MPC and coherence share: sums of a times conj(b) over 4 x 8 channel pairs."""

import numpy as np

from streamer.arrays import F32
from streamer.kernels.compile import step
from streamer.kernels.lanes import Lanes, constant, load, spread

Four = tuple[Lanes, Lanes, Lanes, Lanes]


def aligned_zeros(*shape: int) -> F32:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + size].reshape(shape)


@step
def _add(z: F32, a: int, br: Lanes, bi: Lanes, re: Lanes, im: Lanes) -> tuple[Lanes, Lanes]:
    ar, ai = spread(z, a), spread(z, a + 8)
    return re + ar * br + ai * bi, im + ai * br - ar * bi


@step
def cross_sums(z: F32, a: int, b: int, rows: int) -> tuple[Four, Four]:
    """Real and imaginary sums for four channels from flat position ``a`` with eight from ``b``.

    ``z`` is made of rows of 16: the real parts of eight channels, then their imaginary parts.
    Eight running sums keep the processor's multiply-add units busy and still fit its registers.
    """
    r0 = r1 = r2 = r3 = i0 = i1 = i2 = i3 = constant(0.0)
    for row in range(rows):
        at = 16 * row
        br, bi = load(z, b + at), load(z, b + at + 8)
        r0, i0 = _add(z, a + at, br, bi, r0, i0)
        r1, i1 = _add(z, a + at + 1, br, bi, r1, i1)
        r2, i2 = _add(z, a + at + 2, br, bi, r2, i2)
        r3, i3 = _add(z, a + at + 3, br, bi, r3, i3)
    return (r0, r1, r2, r3), (i0, i1, i2, i3)
