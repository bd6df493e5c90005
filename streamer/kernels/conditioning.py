"""One second of recorded samples to filtered derivations. Inner loops run across channels."""

import math

import numpy as np

from streamer.arrays import F32, F64, Ints, Mask
from streamer.kernels.compile import kernel

# Rows of the per-second measures, which are (6, channels).
MISSING, RANGE_UV, RAIL_FRACTION, MAINS_UV2, POWER_UV2, PEAK_UV = range(6)
# Rows of the state that ``derive`` keeps, which is (3, channels).
LAST_UV, OFFSET_UV, LOST_SAMPLES = range(3)

_ABSURD_UV = 1e9


@kernel
def derive(
    raw: F64, plus: Ints, minus: Ints, bridge: int, state: F64, out: F64, measures: F64
) -> None:
    """Fill ``out`` (samples, derivations) from ``raw``, whose last column is zero.

    Runs of up to ``bridge`` unusable samples repeat the value before them; a longer run, or a
    quarter of the samples, makes the derivation missing for this second. After a missing second,
    the first value is taken off all later ones, so that the filters start without a step.
    """
    samples = len(raw)
    for c in range(len(plus)):
        last, offset, lost = state[LAST_UV, c], state[OFFSET_UV, c], state[LOST_SAMPLES, c]
        restart, missing = measures[MISSING, c] > 0, False
        low, high, repeated = math.inf, -math.inf, 0
        a, b = raw[:, plus[c]], raw[:, minus[c]]
        for t in range(samples):
            value = a[t] - b[t]
            if abs(value) < _ABSURD_UV:
                last, lost = value, 0.0
                if restart:
                    offset, restart = value, False
            else:
                lost, repeated = lost + 1.0, repeated + 1
                missing = missing or lost > bridge or 4 * repeated > samples
            value = 0.0 if restart else last - offset
            out[t, c] = value
            low, high = min(low, value), max(high, value)
        # Samples at a rail repeat the extreme, to within the rounding of a change of unit.
        margin, at_rail = 1e-4 * (high - low), 0
        for t in range(samples):
            at_rail += (out[t, c] >= high - margin) | (out[t, c] <= low + margin)
        state[LAST_UV, c], state[OFFSET_UV, c], state[LOST_SAMPLES, c] = last, offset, lost
        measures[MISSING, c] = missing
        measures[RANGE_UV, c] = high - low
        measures[RAIL_FRACTION, c] = at_rail / samples


@kernel
def mark_dead_electrodes(raw: F64, plus: Ints, minus: Ints, has_moved: Mask, measures: F64) -> None:
    """Give no range to derivations with an electrode that stands still in ``raw``.

    A lone electrode that has never moved is the reference, and sound.
    """
    still = np.zeros(len(has_moved), np.bool_)
    paired = (plus < len(still)) & (minus < len(still))
    for column in np.concatenate((plus[paired], minus[paired])):
        t = 1
        while t < len(raw) and raw[t, column] == raw[0, column]:
            t += 1
        still[column] = t == len(raw)
        has_moved[column] |= t < len(raw) and abs(raw[t, column] - raw[0, column]) < math.inf
    if (still & ~has_moved).sum() == 1:
        still &= has_moved
    for c in range(len(plus)):
        if paired[c] and (still[plus[c]] or still[minus[c]]):
            measures[RANGE_UV, c] = 0.0


@kernel
def resample(history: F64, samples: int, taps: F64, first: float, step: float, out: F64) -> None:
    """Fill ``out`` at input positions ``first``, ``first + step``, ... and keep the tail.

    ``history`` holds as many earlier rows as there are taps, then ``samples`` new ones from
    position 0. No output uses a sample later than its own position.
    """
    fractions, length = taps.shape
    channels = out.shape[1]
    for k in range(len(out)):
        position = first + k * step + 1e-6
        whole = math.floor(position)
        weights = taps[min(int((position - whole) * fractions), fractions - 1)]
        y = out[k]
        y[:] = 0.0
        for tap in range(0, length, 2):
            older, newer = history[whole + 1 + tap], history[whole + 2 + tap]
            w0, w1 = weights[tap], weights[tap + 1]
            for c in range(channels):
                y[c] += w0 * older[c] + w1 * newer[c]
    for t in range(length):
        for c in range(channels):
            history[t, c] = history[samples + t, c]


@kernel
def filter_sections(x: F64, sections: F64, state: F64) -> None:
    """Run biquads over ``x`` (samples, channels) in place; ``state`` is (sections, 2, channels)."""
    for s in range(len(sections)):
        b0, b1, b2, a1, a2 = sections[s]
        z1, z2 = state[s, 0], state[s, 1]
        for t in range(len(x)):
            row = x[t]
            for c in range(len(row)):
                # The speck keeps a flat channel's state from decaying into slow subnormal numbers.
                value = row[c] + 1e-20
                y = b0 * value + z1[c]
                z1[c] = b1 * value - a1 * y + z2[c]
                z2[c] = b2 * value - a2 * y
                row[c] = y


@kernel
def filter_second(x: F64, sections: F64, notches: int, state: F64, measures: F64) -> None:
    """Filter in place, and measure the power that the first ``notches`` sections took out."""
    before = x.copy()
    filter_sections(x, sections[:notches], state[:notches])
    mains = measures[MAINS_UV2]
    mains[:] = 0.0
    for t in range(len(x)):
        for c in range(len(mains)):
            mains[c] += (x[t, c] - before[t, c]) ** 2 / len(x)
    filter_sections(x, sections[notches:], state[notches:])


@kernel
def subtract_average(x: F64, usable: Mask) -> None:
    """Take the mean of the usable channels from each of them, leaving wild ones out of the mean."""
    if usable.sum() < 2:
        return
    x = x[:, : len(usable)]
    spread = np.zeros(len(usable))
    for t in range(len(x)):
        mean = (x[t] * usable).sum() / usable.sum()
        for c in range(len(usable)):
            spread[c] += (x[t, c] - mean) ** 2
    # One wild channel spreads every other by 1/n of itself, so it stands out at least n - 1 times.
    limit = min(25.0, 0.5 * (usable.sum() - 1) ** 2) if usable.sum() > 4 else math.inf
    sound = usable & ~(spread > limit * np.median(spread[usable]))
    weights = sound / sound.sum()
    for t in range(len(x)):
        mean = (x[t] * weights).sum()
        for c in range(len(usable)):
            x[t, c] -= mean * usable[c]


@kernel
def finish_second(x: F64, out: F32, measures: F64) -> None:
    """Copy to ``out`` (channels, samples), with zeros where missing, and measure power and peak."""
    for c in range(len(out)):
        keep = 0.0 if measures[MISSING, c] else 1.0
        squares = peak = 0.0
        for t in range(len(x)):
            value = x[t, c] * keep
            out[c, t] = value
            squares += value * value
            peak = max(peak, abs(value))
        measures[POWER_UV2, c], measures[PEAK_UV, c] = squares / len(x), peak
