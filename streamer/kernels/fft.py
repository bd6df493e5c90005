"""An FFT of eight complex signals at once and in place, for lengths of the form 2^a 5^b.

A signal is a (length, 16) float32 array: eight real parts, then eight imaginary parts. Real signals
shaped (2 * length, 8) are such an array as they stand, with the odd samples as imaginary parts.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamer.arrays import F32, Ints
from streamer.kernels.compile import step
from streamer.kernels.lanes import item, load_wide, store, times_i, turned

_COS_1, _SIN_1 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS_2, _SIN_2 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)
_ROWS_IN_CACHE = 400


class Plan(NamedTuple):
    """``passes`` and ``turns`` are for ``transform``, which leaves bin k at flat ``places[k]``."""

    passes: Ints
    turns: F32
    places: Ints


def fast_length(at_least: int) -> int:
    """The shortest length from ``at_least`` up that ``transform`` takes."""
    fives: list[int] = [5**power for power in range(at_least.bit_length() // 2 + 2)]
    return min(five << (-(-at_least // five) - 1).bit_length() for five in fives)


@lru_cache(maxsize=8)
def plan(length: int) -> Plan:
    turns = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64).view(np.float32)
    places, digits, span = np.zeros(length, np.int64), np.arange(length), length
    while span > 1:
        radix = _radix(span)
        span //= radix
        places, digits = places + digits % radix * span, digits // radix
    passes = np.array(_passes(0, length, length), np.int64).reshape(-1, 4)
    return Plan(passes, turns, 16 * places)


def _radix(span: int) -> int:
    """Fours come last."""
    return 5 if span % 5 == 0 else 4 if span.bit_length() % 2 else 2


def _passes(first: int, rows: int, span: int) -> list[tuple[int, int, int, int]]:
    """First row, rows, span and radix. A part that fits the cache is finished before the next."""
    if span == 1:
        return []
    radix = _radix(span)
    part = span // radix
    size = part if rows > _ROWS_IN_CACHE else rows
    later = (one for at in range(first, first + rows, size) for one in _passes(at, size, part))
    return [(first, rows, span, radix), *later]


@step
def transform(x: F32, passes: Ints, turns: F32) -> None:
    for number in range(len(passes)):
        first, rows = item(passes, 4 * number), item(passes, 4 * number + 1)
        span, radix = item(passes, 4 * number + 2), item(passes, 4 * number + 3)
        part, stride = 16 * span // radix, len(turns) // span
        at, end, turn = 16 * first, 16 * (first + rows), 0
        group_end = at + part
        while at < end:
            a, b = load_wide(x, at), load_wide(x, at + part)
            if span == 4:  # The last pass, whose turns are all 1.
                c, d = load_wide(x, at + 32), load_wide(x, at + 48)
                p, m, q, n = a + c, a - c, b + d, times_i(b - d)
                store(x, at, p + q)
                store(x, at + 16, m - n)
                store(x, at + 32, p - q)
                store(x, at + 48, m + n)
                at += 64
                continue
            if radix == 4:
                c, d = load_wide(x, at + 2 * part), load_wide(x, at + 3 * part)
                p, m, q, n = a + c, a - c, b + d, times_i(b - d)
                a, b, c, d = p + q, m - n, p - q, m + n
                store(x, at + 2 * part, turned(c, item(turns, 2 * turn), item(turns, 2 * turn + 1)))
                store(x, at + 3 * part, turned(d, item(turns, 3 * turn), item(turns, 3 * turn + 1)))
            elif radix == 5:
                c, d = load_wide(x, at + 2 * part), load_wide(x, at + 3 * part)
                e = load_wide(x, at + 4 * part)
                p, m, q, n = b + e, times_i(b - e), c + d, times_i(c - d)
                u, v = a + _COS_2 * p + _COS_1 * q, _SIN_2 * m - _SIN_1 * n
                c, d = u - v, u + v
                store(x, at + 2 * part, turned(c, item(turns, 2 * turn), item(turns, 2 * turn + 1)))
                store(x, at + 3 * part, turned(d, item(turns, 3 * turn), item(turns, 3 * turn + 1)))
                u, v = a + _COS_1 * p + _COS_2 * q, _SIN_1 * m + _SIN_2 * n
                a, b, e = a + p + q, u - v, u + v
                store(x, at + 4 * part, turned(e, item(turns, 4 * turn), item(turns, 4 * turn + 1)))
            else:
                a, b = a + b, a - b
            store(x, at, a)
            store(x, at + part, turned(b, item(turns, turn), item(turns, turn + 1)))
            at, turn = at + 16, turn + stride
            if at == group_end:
                at, group_end, turn = at + 16 * span - part, group_end + 16 * span, 0
