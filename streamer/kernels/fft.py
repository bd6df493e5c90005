"""A Stockham FFT of eight complex signals at once, for lengths of the form 2^a 5^b.

A signal is a (length, 16) float32 array: eight real parts, then eight imaginary parts.
"""

import math
from typing import Any

import numpy as np

from streamer.arrays import F32
from streamer.kernels.compile import step
from streamer.kernels.lanes import Lanes, constant, load, spread, store

_COS_1, _SIN_1 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS_2, _SIN_2 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)


def fast_length(at_least: int) -> int:
    """The shortest length from ``at_least`` up that ``transform`` takes."""
    fives: list[int] = [5**power for power in range(at_least.bit_length() // 2 + 2)]
    return min(five << (-(-at_least // five) - 1).bit_length() for five in fives)


def twiddles(length: int) -> F32:
    """exp(-2 pi i k / length) for each k, as (length, 2)."""
    turns = np.exp(-2j * np.pi * np.arange(length) / length)
    return np.stack([turns.real, turns.imag], axis=1).astype(np.float32)


@step
def _get(x: F32, row: int) -> tuple[Lanes, Lanes]:
    return load(x, 16 * row), load(x, 16 * row + 8)


@step
def _put(y: F32, row: int, re: Lanes, im: Lanes, turns: F32, turn: int) -> None:
    cos, sin = spread(turns, 2 * turn), spread(turns, 2 * turn + 1)
    store(y, 16 * row, re * cos - im * sin)
    store(y, 16 * row + 8, re * sin + im * cos)


@step
def _radix_2(x: F32, y: F32, turns: F32, stride: int) -> None:
    part = len(x) // 2
    for start in range(0, part, stride):
        for row in range(start, start + stride):
            (ar, ai), (br, bi) = _get(x, row), _get(x, row + part)
            _put(y, row + start, ar + br, ai + bi, turns, 0)
            _put(y, row + start + stride, ar - br, ai - bi, turns, start)


@step
def _radix_4(x: F32, y: F32, turns: F32, stride: int) -> None:
    part = len(x) // 4
    for start in range(0, part, stride):
        for row in range(start, start + stride):
            (ar, ai), (br, bi) = _get(x, row), _get(x, row + part)
            (cr, ci), (dr, di) = _get(x, row + 2 * part), _get(x, row + 3 * part)
            pr, pi, mr, mi = ar + cr, ai + ci, ar - cr, ai - ci
            qr, qi, nr, ni = br + dr, bi + di, br - dr, bi - di
            out = row + 3 * start
            store(y, 16 * out, pr + qr)
            store(y, 16 * out + 8, pi + qi)
            _put(y, out + stride, mr + ni, mi - nr, turns, start)
            _put(y, out + 2 * stride, pr - qr, pi - qi, turns, 2 * start)
            _put(y, out + 3 * stride, mr - ni, mi + nr, turns, 3 * start)


@step
def _radix_5(x: F32, y: F32, turns: F32, stride: int) -> None:
    part = len(x) // 5
    c1, s1, c2, s2 = constant(_COS_1), constant(_SIN_1), constant(_COS_2), constant(_SIN_2)
    for start in range(0, part, stride):
        for row in range(start, start + stride):
            ar, ai = _get(x, row)
            (br, bi), (er, ei) = _get(x, row + part), _get(x, row + 4 * part)
            (cr, ci), (dr, di) = _get(x, row + 2 * part), _get(x, row + 3 * part)
            pr, pi, mr, mi = br + er, bi + ei, br - er, bi - ei
            qr, qi, nr, ni = cr + dr, ci + di, cr - dr, ci - di
            out = row + 4 * start
            store(y, 16 * out, ar + pr + qr)
            store(y, 16 * out + 8, ai + pi + qi)
            ur, ui = ar + c1 * pr + c2 * qr, ai + c1 * pi + c2 * qi
            vr, vi = s1 * mr + s2 * nr, s1 * mi + s2 * ni
            _put(y, out + stride, ur + vi, ui - vr, turns, start)
            _put(y, out + 4 * stride, ur - vi, ui + vr, turns, 4 * start)
            ur, ui = ar + c2 * pr + c1 * qr, ai + c2 * pi + c1 * qi
            vr, vi = s2 * mr - s1 * nr, s2 * mi - s1 * ni
            _put(y, out + 2 * stride, ur + vi, ui - vr, turns, 2 * start)
            _put(y, out + 3 * stride, ur - vi, ui + vr, turns, 3 * start)


@step
def transform(x: F32, y: F32, turns: F32) -> tuple[F32, F32]:
    """Transform ``x``, using up both arrays. Return the one with the result, then the other."""
    stride: Any = np.int64(1)  # Numba would compile each radix once more for a literal 1.
    while stride < len(x):
        left = len(x) // stride
        if left % 4 == 0:
            _radix_4(x, y, turns, stride)
            stride *= 4
        elif left % 5 == 0:
            _radix_5(x, y, turns, stride)
            stride *= 5
        else:
            _radix_2(x, y, turns, stride)
            stride *= 2
        x, y = y, x
    return x, y
