"""One second of recorded samples to filtered derivations. Inner loops run across channels."""

import math

from streamer.arrays import F32, F64, Ints, Mask
from streamer.kernels.compile import kernel

# Rows of the per-second measures, which are (6, channels).
MISSING, RANGE_UV, RAIL_FRACTION, MAINS_UV2, POWER_UV2, PEAK_UV = range(6)
# Rows of the state that ``derive`` keeps, which is (3, channels).
LAST_UV, OFFSET_UV, LOST_SAMPLES = range(3)

_ABSURD_UV = 1e9
_MOST_BRIDGED = 0.45


@kernel
def derive(
    raw: F64, plus: Ints, minus: Ints, bridge: int, state: F64, out: F64, measures: F64
) -> int:
    """Fill ``out`` (samples, derivations) from ``raw``, whose last column is zero.

    Runs of up to ``bridge`` unusable samples become a straight line, which is level until the
    second in which the run ends. A longer run, or nearly half of the samples, makes the derivation
    missing for this second. After a missing second, the first value is taken off all later ones,
    so that the filters start without a step. Returns the fewest samples that a derivation lacked.
    """
    samples = fewest = len(raw)
    for c in range(len(plus)):
        last, offset, lost = state[LAST_UV, c], state[OFFSET_UV, c], state[LOST_SAMPLES, c]
        restart, missing = measures[MISSING, c] > 0, False
        low, high, repeated = math.inf, -math.inf, 0
        a, b = raw[:, plus[c]], raw[:, minus[c]]
        for t in range(samples):
            value = a[t] - b[t]
            if abs(value) < _ABSURD_UV:
                if lost and not restart:
                    run = min(int(lost), t)
                    for back in range(1, run + 1):
                        out[t - back, c] += (value - last) * (1 - back / (run + 1))
                last, lost = value, 0.0
                if restart:
                    offset, restart = value, False
            else:
                lost, repeated = lost + 1.0, repeated + 1
                missing = missing or lost > bridge or repeated > _MOST_BRIDGED * samples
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
        measures[RAIL_FRACTION, c] = max(at_rail - repeated, 0) / samples
        fewest = min(fewest, repeated)
    return fewest


@kernel
def mark_dead_electrodes(
    raw: F64, plus: Ints, minus: Ints, electrodes: Mask, measures: F64
) -> None:
    """Give no range to derivations with an electrode that stands still in ``raw``.

    A lone electrode that has never moved is the reference, and sound. ``electrodes`` has three
    rows: which columns are in a pair, which have ever moved, and which stand still now.
    """
    paired, has_moved, still = electrodes[0], electrodes[1], electrodes[2]
    columns, never_moved = len(has_moved), 0
    for column in range(columns):
        low, high = math.inf, -math.inf
        for t in range(len(raw) if paired[column] else 0):
            if abs(raw[t, column]) < _ABSURD_UV:
                low, high = min(low, raw[t, column]), max(high, raw[t, column])
                if low < high:
                    break
        still[column] = low == high
        has_moved[column] |= low < high
        never_moved += still[column] and not has_moved[column]
    for c in range(len(plus)):
        if plus[c] < columns and minus[c] < columns:
            for column in (plus[c], minus[c]):
                if still[column] and (has_moved[column] or never_moved > 1):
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
        for c in range(channels):
            y[c] = 0.0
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
def measure_mains(before: F64, after: F64, measures: F64) -> None:
    """Measure the power that the notches took out."""
    mains = measures[MAINS_UV2]
    for c in range(len(mains)):
        mains[c] = 0.0
    for t in range(len(after)):
        for c in range(len(mains)):
            mains[c] += (after[t, c] - before[t, c]) * (after[t, c] - before[t, c]) / len(after)


@kernel
def finish_second(x: F64, gain: float, out: F32, measures: F64) -> None:
    """Copy to ``out`` (channels, samples), with zeros where missing, and measure power and peak."""
    for c in range(len(out)):
        keep = 0.0 if measures[MISSING, c] else gain
        squares = peak = 0.0
        for t in range(len(x)):
            value = x[t, c] * keep
            out[c, t] = value
            squares += value * value
            peak = max(peak, abs(value))
        measures[POWER_UV2, c], measures[PEAK_UV, c] = squares / len(x), peak
