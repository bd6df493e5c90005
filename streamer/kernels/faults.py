"""The measurements by which a machine's signal is told from a brain's."""

import math

from streamer.arrays import F32, F64, Ints
from streamer.kernels.compile import kernel


@kernel
def extend_trace(raw: F64, columns: Ints, held: F64, trace: F64) -> None:
    """Shift ``trace`` along, and end it with a weighted mean of the ``columns`` of ``raw``.

    The weights differ, so that electrodes on an average reference do not cancel. A sample that is
    no number repeats the one in ``held``.
    """
    kept = len(trace) - len(raw)
    for t in range(kept):
        trace[t] = trace[t + len(raw)]
    for t in range(len(raw)):
        total = 0.0
        for n in range(len(columns)):
            value = raw[t, columns[n]]
            if abs(value) < 1e9:
                held[n] = value
            total += held[n] * (len(columns) + n)
        trace[kept + t] = total / (1.5 * len(columns) * len(columns))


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
        low, high = min(low, trace[t]), max(high, trace[t])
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
    spectra: F32,
    newest: int,
    lags: Ints,
    decays: F32,
    bars: F32,
    faint: float,
    needed: int,
    sums: F32,
    steadiness: F32,
) -> None:
    """Fill ``steadiness`` (spans + 1, bins): from 0, to 1 for a line of one size and frequency.

    ``spectra`` is Welch's. For each span, ``sums`` (spans, bins, 3, channels) follows a channel's
    newest segment times the conjugate of the one ``lags`` before it, and their mean power. A bin
    counts only where that product passes ``bars`` on ``needed`` channels. The extra
    row is the last span again, for lines that pass ``faint`` and are half of their bin there.
    """
    segments, channels = spectra.shape[2], len(bars)
    for span in range(len(lags)):
        older, decay = (newest - lags[span] + segments) % segments, decays[span]
        for f in range(steadiness.shape[1]):
            real = imaginary = 0.0
            loud = audible = 0
            own = sums[span, f]
            for c in range(channels):
                block, lane = c >> 3, c & 7
                a, b = spectra[f, block, newest, lane], spectra[f, block, newest, lane + 8]
                p, q = spectra[f, block, older, lane], spectra[f, block, older, lane + 8]
                now = a * a + b * b
                x = own[0, c] = decay * own[0, c] + (1 - decay) * (a * p + b * q)
                y = own[1, c] = decay * own[1, c] + (1 - decay) * (b * p - a * q)
                power = own[2, c] = decay * own[2, c] + (1 - decay) * (now + p * p + q * q) / 2
                size = x * x + y * y
                # A line that has just stopped is still in the sums.
                goes_on = 64 * now * now > size
                loud += goes_on & (size > bars[c] * bars[c])
                audible += goes_on & (size > faint * faint) & (4 * size > power * power)
                real += x / (power + 1e-6)
                imaginary += y / (power + 1e-6)
            length = math.sqrt(real * real + imaginary * imaginary) / channels
            steadiness[span, f] = length if loud >= needed else 0.0
            steadiness[len(lags), f] = length if audible >= needed else 0.0


@kernel
def band_powers(spectra: F32, newest: int, edges: Ints, out: F32) -> None:
    """Fill ``out`` (2, bands, channels) with mean power in the newest segment, and in three."""
    segments = spectra.shape[2]
    for band in range(len(edges) - 1):
        for c in range(out.shape[2]):
            total = 0.0
            for age in range(3):
                slot = (newest - age + segments) % segments
                for f in range(edges[band], edges[band + 1]):
                    a, b = spectra[f, c >> 3, slot, c & 7], spectra[f, c >> 3, slot, (c & 7) + 8]
                    total += a * a + b * b
                if age == 0:
                    out[0, band, c] = total / (edges[band + 1] - edges[band])
            out[1, band, c] = total / (3 * (edges[band + 1] - edges[band]))


@kernel
def colour(powers: F32) -> tuple[float, float]:
    """How far ``powers`` (bands, channels) are from white, and their geometric mean.

    The first is the log of a channel's mean over its geometric mean, averaged over the channels
    that have signal. It is NaN if most have none.
    """
    bands, channels = powers.shape
    uneven = size = live = 0.0
    for c in range(channels):
        mean, product = 0.0, 1.0
        for band in range(bands):
            mean += (powers[band, c] + 1e-6) / bands
            product *= powers[band, c] + 1e-6
        if mean > 1.0:
            level = math.log(product) / bands
            uneven, size, live = uneven + math.log(mean) - level, size + level, live + 1
    return (uneven / live if 2 * live > channels else math.nan), math.exp(size / live)
