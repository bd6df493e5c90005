"""What MPC and coherence share: sums of a times conj(b) for every pair in two blocks of channels.

Gauss's form gets them from three real products, not four: with p = sum of Re a Re b, q = sum of
Im a Im b and r = sum of (Re a + Im a)(Re b - Im b), the result is p + q + i (r - p + q).

Signals are *planes*, (blocks, 4, rows, 8): real parts, imaginary parts, their sums and their
differences. The 64 pairs of two blocks are a *tile*, in an order of their own; see ``unfold``.
"""

from streamer.arrays import F32
from streamer.kernels.compile import step
from streamer.kernels.lanes import (
    ROWS,
    Lanes,
    item,
    load,
    load_pair,
    load_rows,
    register,
    store,
    sum_rows,
    swapped,
)


def tiles_of(blocks: int) -> int:
    return blocks * (blocks + 1) // 2


@step
def put(planes: F32, at: int, size: int, re: Lanes, im: Lanes) -> None:
    """Write one row of a block whose planes are ``size`` apart."""
    store(planes, at, re)
    store(planes, at + size, im)
    store(planes, at + 2 * size, re + im)
    store(planes, at + 3 * size, re - im)


@step
def add_products(planes: F32, done: int, rows: int, sums: F32) -> None:
    """Add p, q and r over ``rows`` to ``sums`` (tiles, 3, 64), which holds ``done`` so far.

    An odd number of rows must be followed by a row of zeros.
    """
    size, to = 8 * planes.shape[2], 0
    for second in range(len(planes)):
        for first in range(second + 1):
            for plane in range(3):
                a, b = (4 * first + plane) * size, (4 * second + plane + (plane >> 1)) * size
                s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = register(0.0)
                for at in range(0, 8 * rows, 8 * ROWS):
                    x = load_rows(planes, b + at)
                    y = swapped(x)
                    u, v = load_pair(planes, a + at, 0), load_pair(planes, a + at, 2)
                    s0, s1, s2, s3 = s0 + u * x, s1 + u * y, s2 + v * x, s3 + v * y
                    u, v = load_pair(planes, a + at, 4), load_pair(planes, a + at, 6)
                    s4, s5, s6, s7 = s4 + u * x, s5 + u * y, s6 + v * x, s7 + v * y
                for each_row in (s0, s1, s2, s3, s4, s5, s6, s7):
                    total = sum_rows(each_row)
                    store(sums, to, total + load(sums, to) if done else total)
                    to += 8


@step
def squared_size(sums: F32, tile: int, at: int) -> Lanes:
    """Of the eight results from ``at`` on in one tile."""
    at += 192 * tile
    p, q, r = load(sums, at), load(sums, at + 64), load(sums, at + 128)
    return (p + q) * (p + q) + (r - p + q) * (r - p + q)


@step
def unfold(tiles: F32, out: F32) -> None:
    """Fill ``out`` (matrices, channels, channels) from ``tiles`` (matrices, tiles, 64)."""
    matrices, channels, _ = out.shape
    size = 64 * tiles.shape[1]
    for j in range(channels):
        for i in range(j + 1):
            crossed = (i ^ j) & 1
            tile = (j >> 3) * ((j >> 3) + 1) // 2 + (i >> 3)
            at = 64 * tile + 8 * ((i & 6) + crossed) + ((j & 7) ^ crossed)
            for m in range(matrices):
                value = item(tiles, m * size + at)
                out[m, i, j] = out[m, j, i] = 1 if i == j or value > 1 else value
