"""Numbers that describe the size, spectrum, shape and rhythm of each channel in a window."""

import numpy as np

from streamer.arrays import F32
from streamer.features.quality import POWER_TO_UV2
from streamer.features.timing import WINDOW_SAMPLES
from streamer.kernels.compile import kernel, step
from streamer.kernels.lanes import (
    Lanes,
    if_less,
    item,
    larger,
    load,
    log,
    root,
    single,
    smaller,
    store,
)

_EDGES_HZ = (1, 3, 5, 8, 13, 19, 27, 39)
# The signal itself; its slope, which stresses fast activity; and a band around 13 Hz between them.
_VIEWS = ("wide", "fast", "middle")
_OF_EACH_VIEW = {
    "level": "size",
    "floor": "size",
    "unevenness": "steadiness",
    "growth": "steadiness",
    "kurtosis": "sharpness",
    "skew": "sharpness",
    "swing": "rhythm",
    "repeat": "rhythm",
}
DESCRIPTORS: dict[str, str] = {
    **{f"power_from_{low}_hz": "band_power" for low in _EDGES_HZ[:-1]},
    **dict.fromkeys(("entropy", "whitened_entropy", "centre"), "spectral_shape"),
    **dict.fromkeys(("slow_peak", "alpha_peak", "beta_peak"), "spectral_shape"),
    **{f"{view}_{name}": family for view in _VIEWS for name, family in _OF_EACH_VIEW.items()},
}
"""Each descriptor's name and family, in the order of ``describe``'s rows."""

_BANDS, _PER_VIEW, _VIEW_COUNT = len(_EDGES_HZ) - 1, len(_OF_EACH_VIEW), len(_VIEWS)
_SPECTRAL = _BANDS + 6
_EDGE_ROWS = np.array(_EDGES_HZ) - 1
_LOG_HZ = np.log(np.arange(1, 26)).astype(np.float32)
_LEAST = 0.01  # Added before each logarithm.
_PARTS = 10
# Repeats are looked for at 64 Hz, so these lags reach rhythms from 1.3 Hz up.
_LENGTH, _LAGS = WINDOW_SAMPLES // 2 - 4, 50


def describe(lanes: F32, power: F32, out: F32) -> None:
    """Fill ``out`` (descriptors, 8 blocks) from a ``Window``'s ``lanes`` and ``power``."""
    _spectrum(power, out)
    _views(lanes, out)


@kernel
def _spectrum(power: F32, out: F32) -> None:
    """``power`` is by hertz from 1 Hz. Shape uses what even 64 Hz sampling keeps."""
    width = out.shape[1]
    for c in range(0, width, 8):
        for band in range(_BANDS):
            total = single(0.0)
            for row in range(item(_EDGE_ROWS, band), item(_EDGE_ROWS, band + 1)):
                total += load(power, row * width + c)
            store(out, band * width + c, log(total * POWER_TO_UV2 + _LEAST))
        total = whitened_total = single(0.0)
        for hz in range(1, 26):
            value = load(power, (hz - 1) * width + c) + 1.0
            total, whitened_total = total + value, whitened_total + value * hz
        entropy = whitened_entropy = centre = peak = single(0.0)
        for hz in range(1, 26):
            value = load(power, (hz - 1) * width + c) + 1.0
            share, whitened = value / total, value * hz / whitened_total
            entropy -= share * log(share)
            whitened_entropy -= whitened * log(whitened)
            centre += whitened * item(_LOG_HZ, hz - 1)
            peak = whitened if hz == 2 or hz == 8 or hz == 13 else larger(peak, whitened)
            store(out, (_BANDS + 3 + (hz >= 8) + (hz >= 13)) * width + c, peak)
        store(out, _BANDS * width + c, entropy)
        store(out, (_BANDS + 1) * width + c, whitened_entropy)
        store(out, (_BANDS + 2) * width + c, centre)


@kernel
def _views(lanes: F32, out: F32) -> None:
    """How a view's mean size runs over ten half seconds, how peaked and lopsided it is, and how it
    repeats. What repeats in fast activity is its envelope: trains of spikes, or chewing.
    """
    width, length = out.shape[1], WINDOW_SAMPLES // _PARTS
    x, levels = np.empty((WINDOW_SAMPLES, 8), np.float32), np.empty((_PARTS, 8), np.float32)
    for number in range(len(lanes) * _VIEW_COUNT):
        block, view = number // _VIEW_COUNT, number % _VIEW_COUNT
        first, end = 8 * WINDOW_SAMPLES * block, 8 * (WINDOW_SAMPLES - 2 * view * view)
        for t in range(0, end, 8):
            at = first + t
            value = load(lanes, at)
            if view == 1:
                value = load(lanes, at + 16) - value
            elif view == 2:
                outer = load(lanes, at + 64) - value + load(lanes, at + 40) - load(lanes, at + 24)
                ahead = load(lanes, at + 56) + load(lanes, at + 48)
                inner = ahead - load(lanes, at + 8) - load(lanes, at + 16)
                value = (outer + 2.0 * inner) * (1 / 6)
            store(x, t, value)
        for t in range(end, 8 * WINDOW_SAMPLES, 8):
            store(x, t, single(0.0))
        second = third = fourth = before = mean = growth = single(0.0)
        floor = single(np.inf)
        for part in range(_PARTS):
            size = single(0.0)
            for t in range(part * length // 2, (part + 1) * length // 2):
                a, b = load(x, 16 * t), load(x, 16 * t + 8)
                aa, bb, both = a * a, b * b, abs(a) + abs(b)
                second, size = second + (aa + bb), size + both
                third, fourth = third + (aa * a + bb * b), fourth + (aa * aa + bb * bb)
                store(x, 8 * t, both if view == 1 else a + b)
            level = log(size / length + _LEAST)
            floor = smaller(floor, size + before) if part else floor
            before, mean = size, mean + level / _PARTS
            growth += level * (((part >= 6) - (part < 4)) / 4)
            # Kept in order, for the median.
            for at in range(0, 8 * part, 8):
                other = load(levels, at)
                store(levels, at, smaller(level, other))
                level = larger(level, other)
            store(levels, 8 * part, level)
        for t in range(0, 8 * _LENGTH if view == 1 else 0, 8):
            store(x, t, load(x, t) + load(x, t + 8) + load(x, t + 16))
        swing, repeat = _repeats(x)
        spread = single(0.0)
        for at in range(0, 8 * _PARTS, 8):
            spread += (load(levels, at) - mean) * (load(levels, at) - mean)
        variance = second / WINDOW_SAMPLES + 1e-3
        at = (_SPECTRAL + view * _PER_VIEW) * width + 8 * block
        for measure in (
            (load(levels, 32) + load(levels, 40)) / 2,
            log(floor / (2 * length) + _LEAST),
            root(spread / _PARTS),
            growth,
            log(fourth / WINDOW_SAMPLES / (variance * variance) + _LEAST),
            abs(third) / WINDOW_SAMPLES / (variance * root(variance)),
            swing,
            repeat,
        ):
            store(out, at, measure)
            at += width


@step
def _repeats(x: F32) -> tuple[Lanes, Lanes]:
    """The largest climb of the autocorrelation, and its top after it has gone negative."""
    total = single(0.0)
    for t in range(0, 8 * _LENGTH, 16):
        total += load(x, t) + load(x, t + 8)
    mean = total / _LENGTH
    for t in range(0, 8 * _LENGTH, 8):
        store(x, t, load(x, t) - mean)
    for t in range(8 * _LENGTH, 8 * (_LENGTH + _LAGS), 8):
        store(x, t, single(0.0))
    # Ten lags at a time, five apart, and their sums kept behind the zeros.
    sums = 8 * (_LENGTH + _LAGS)
    for lag in range(0, 40, 8):
        a = b = c = d = e = f = g = h = i = j = single(0.0)
        for t in range(0, 8 * _LENGTH, 8):
            value, at = load(x, t), t + lag
            a, b = a + value * load(x, at), b + value * load(x, at + 40)
            c, d = c + value * load(x, at + 80), d + value * load(x, at + 120)
            e, f = e + value * load(x, at + 160), f + value * load(x, at + 200)
            g, h = g + value * load(x, at + 240), h + value * load(x, at + 280)
            i, j = i + value * load(x, at + 320), j + value * load(x, at + 360)
        for number, product in enumerate((a, b, c, d, e, f, g, h, i, j)):
            store(x, sums + lag + 40 * number, product)
    lowest, scale = single(1.0), 1.0 / (load(x, sums) + 1e-3)
    swing = repeat = single(0.0)
    for at in range(sums, sums + 8 * _LAGS, 8):
        value = load(x, at) * scale
        lowest = smaller(lowest, value)
        swing = larger(swing, 0.5 * (value - lowest))
        repeat = if_less(lowest, 0.0, larger(repeat, value), repeat)
    return swing, repeat
