"""The measurements by which a machine's signal is told from a brain's."""

import math

import numpy as np

from streamer.arrays import F32, F64, Ints
from streamer.kernels.compile import kernel
from streamer.kernels.lanes import item, load, single, store


@kernel
def extend_trace(raw: F64, columns: Ints, held: F64, trace: F64) -> None:
    """Shift ``trace`` along, and end it with a weighted mean of the ``columns`` of ``raw``.

    The weights differ, so that electrodes on an average reference do not cancel. A sample that is
    no number repeats the one in ``held``.
    """
    (samples, width), count = raw.shape, len(columns)
    kept = len(trace) - samples
    for t in range(0, kept - 8, 8):
        store(trace, t, load(trace, t + samples))
    for t in range((kept - 1) // 8 * 8, len(trace)):
        trace[t] = item(trace, t + samples) if t < kept else 0.0
    latest = trace[kept:]
    for n in range(count):
        at, last, weight = columns[n], held[n], (count + n) / (1.5 * count * count)
        for t in range(samples):
            value = item(raw, at + t * width)
            last = value if abs(value) < 1e9 else last
            latest[t] += weight * last
        held[n] = last


@kernel
def repeats(trace: F64, length: int) -> bool:
    """Whether the last ``length`` values keep changing, and came just so earlier in ``trace``."""
    last, changes = len(trace) - 1, 0
    for t in range(length - 1):
        changes += trace[last - t] != trace[last - t - 1]
    if 4 * changes < length:
        return False
    for earlier in range(last - 1, length - 2, -1):
        same = 0
        while same < length and trace[earlier - same] == trace[last - same]:
            same += 1
        if same == length:
            return True
    return False


@kernel
def is_square(trace: F64, edge: int, least_uv: float) -> bool:
    """Whether ``trace`` ends with three evenly spaced jumps, up and down in turn.

    A jump takes ``edge`` samples at most, and the trace must rest between them.
    """
    low = high = trace[0]
    for t in range(len(trace)):
        value = trace[t]
        low, high = value if value < low else low, value if value > high else high
    span = high - low
    if span < least_uv:
        return False
    resting = jumps = latest = middle = 0
    rose = False
    for age in range(len(trace) - edge):
        change = trace[len(trace) - 1 - age] - trace[len(trace) - 1 - age - edge]
        resting += abs(change) < 0.05 * span
        if abs(change) < 0.4 * span or (jumps > 0 and (change > 0) == rose):
            continue
        jumps, rose = jumps + 1, change > 0
        if jumps == 1:
            latest = age
        elif jumps == 2:
            middle = age
        else:
            half, earlier_half = middle - latest, age - middle
            is_even = abs(half - earlier_half) <= 2 + 0.05 * half and latest <= half + edge
            return is_even and half > 4 * edge and resting > 0.65 * age
    return False


@kernel
def follow_lines(
    spectra: F32, newest: int, lags: Ints, decays: F32, sums: F32, needed: F32, steadiness: F32
) -> bool:
    """Fill ``steadiness`` (spans, bins), and say whether it passes ``needed`` anywhere.

    ``spectra`` is Welch's. ``sums`` is (spans, bins, blocks, 3, 8): running means of a channel's
    newest segment times the conjugate of the one ``lags`` before it, and of their power. Their
    ratio has length 1 for a line of one size and frequency, and is summed over the channels.
    """
    _, blocks, segments, _ = spectra.shape
    spans, bins = steadiness.shape
    totals, passes = np.empty(16, np.float32), False
    for span in range(spans):
        older = (newest - lags[span] + segments) % segments
        keep = single(item(decays, span))
        take = 1.0 - keep
        for f in range(bins):
            real = imaginary = single(0.0)
            for block in range(blocks):
                row, at = (f * blocks + block) * segments, 24 * ((span * bins + f) * blocks + block)
                a, b = load(spectra, 16 * (row + newest)), load(spectra, 16 * (row + newest) + 8)
                p, q = load(spectra, 16 * (row + older)), load(spectra, 16 * (row + older) + 8)
                # The speck keeps a flat channel's sums from decaying into slow subnormal numbers.
                x = keep * load(sums, at) + take * (a * p + b * q) + 1e-12
                y = keep * load(sums, at + 8) + take * (b * p - a * q) + 1e-12
                power = 0.5 * (a * a + b * b + p * p + q * q) + 1e-3
                power = keep * load(sums, at + 16) + take * power
                store(sums, at, x)
                store(sums, at + 8, y)
                store(sums, at + 16, power)
                real, imaginary = real + x / power, imaginary + y / power
            store(totals, 0, real)
            store(totals, 8, imaginary)
            along = across = np.float32(0.0)
            for lane in range(8):
                along, across = along + totals[lane], across + totals[8 + lane]
            steadiness[span, f] = math.sqrt(along * along + across * across)
            passes |= steadiness[span, f] > needed[span, f]
    return passes


@kernel
def band_powers(spectra: F32, newest: int, edges: Ints, out: F32) -> None:
    """Fill ``out`` (2, bands, 8 blocks) with mean power in the newest segment, and in three."""
    _, blocks, segments, _ = spectra.shape
    bands = len(edges) - 1
    for band in range(bands):
        for block in range(blocks):
            total = single(0.0)
            for age in range(3):
                slot = (newest - age + segments) % segments
                for f in range(edges[band], edges[band + 1]):
                    at = 16 * ((f * blocks + block) * segments + slot)
                    a, b = load(spectra, at), load(spectra, at + 8)
                    total = total + a * a + b * b
                count = (age + 1) * (edges[band + 1] - edges[band])
                store(out, 8 * (((age > 0) * bands + band) * blocks + block), total / count)


@kernel
def level_and_colour(
    powers: F32, quality: Ints, worst: int, first: int, stop: int
) -> tuple[float, float, float]:
    """From ``band_powers``, as means over the channels whose quality is no more than ``worst``.

    The level is the newest segment's mean log power. In three segments and the bands from ``first``
    to before ``stop``, colour is the log of the mean over the geometric mean, which is near 0 for
    white noise; that geometric mean comes last. All are NaN if most channels are left out.
    """
    level = colour = size = count = 0.0
    for c in range(len(quality)):
        if quality[c] <= worst:
            newest = product = 1.0
            mean = 0.0
            for band in range(powers.shape[1]):
                newest *= powers[0, band, c] + 1e-6
            for band in range(first, stop):
                mean += (powers[1, band, c] + 1e-6) / (stop - first)
                product *= powers[1, band, c] + 1e-6
            geometric = math.log(product) / (stop - first)
            level += math.log(newest) / powers.shape[1]
            colour, size, count = colour + math.log(mean) - geometric, size + geometric, count + 1
    count = count if 2 * count >= len(quality) else math.nan
    return level / count, colour / count, math.exp(size / count)
