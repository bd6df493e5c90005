"""One second of recorded samples to filtered derivations. Inner loops run across channels.

Arrays have room for whole blocks of eight channels, and the spare ones hold zeros.
"""

import math

import numpy as np

from streamer.arrays import F32, F64, Ints, Mask
from streamer.kernels.compile import kernel
from streamer.kernels.lanes import double, gather, if_less, item, larger, load, smaller, store

# Rows of the per-second measures, which are (6, channels).
MISSING, RANGE_UV, RAIL_FRACTION, MAINS_UV2, POWER_UV2, PEAK_UV = range(6)
# Rows of the state that ``derive`` keeps, which is (3, channels).
LAST_UV, OFFSET_UV, LOST_SAMPLES = range(3)

_PAIRED, _HAS_MOVED, _STILL = range(3)
_ABSURD_UV = 1e9
_MOST_BRIDGED = 0.45


@kernel
def derive(
    raw: F64, plus: Ints, minus: Ints, bridge: int, state: F64, out: F64, measures: F64
) -> int:
    """Fill ``out`` (samples, derivations) from ``raw``.

    The column after its last stands for zero. It is read all the same, so a spare row must follow.

    Runs of up to ``bridge`` unusable samples become a straight line, which is level until the
    second in which the run ends. A longer run, or nearly half of the samples, makes the derivation
    missing for this second. After a missing second, the first value is taken off all later ones,
    so that the filters start without a step. Returns the fewest samples that a derivation lacked.
    """
    (samples, columns), width = raw.shape, len(plus)
    fewest, ends = len(raw), np.empty((2, width))
    for c in range(width):
        ends[0, c], ends[1, c] = plus[c], minus[c]
    for first in range(0, width, 8):
        repeats, has_plus, has_minus = double(0.0), load(ends, first), load(ends, width + first)
        for t in range(samples):
            a, b = gather(raw, t * columns, plus, first), gather(raw, t * columns, minus, first)
            value = if_less(has_plus, columns, a, 0.0) - if_less(has_minus, columns, b, 0.0)
            store(out, t * width + first, value)
            repeats += if_less(abs(value), _ABSURD_UV, 0.0, 1.0)
        store(measures, RAIL_FRACTION * width + first, repeats)
        for c in range(first, first + 8):
            repeated, lost = int(measures[RAIL_FRACTION, c]), int(state[LOST_SAMPLES, c])
            last, restart = state[LAST_UV, c], measures[MISSING, c] > 0
            missing = repeated > _MOST_BRIDGED * samples
            for t in range(samples if repeated or lost or restart else 0):
                sample = out[t, c]
                if abs(sample) < _ABSURD_UV:
                    run = lost if lost < t else t
                    for back in range(1, run + 1):
                        line = sample + (last - sample) * back / (run + 1)
                        out[t - back, c] = sample if restart else line
                    if restart:
                        state[OFFSET_UV, c] = sample
                    last, lost, restart = sample, 0, False
                else:
                    out[t, c], lost = state[OFFSET_UV, c] if restart else last, lost + 1
                    missing |= lost > bridge
            state[LAST_UV, c], state[LOST_SAMPLES, c] = out[samples - 1, c], lost
            measures[MISSING, c] = missing
            if repeated < fewest and plus[c] != minus[c]:
                fewest = repeated
        offset = load(state, OFFSET_UV * width + first)
        low, high, at_rail = double(math.inf), double(-math.inf), double(0.0)
        for at in range(first, samples * width, width):
            value = load(out, at) - offset
            store(out, at, value)
            low, high = smaller(low, value), larger(high, value)
        # Samples at a rail repeat the extreme, to within the rounding of a change of unit.
        margin = 1e-4 * (high - low)
        for at in range(first, samples * width, width):
            value = load(out, at)
            at_rail += if_less(margin, smaller(high - value, value - low), 0.0, 1.0)
        store(measures, RANGE_UV * width + first, high - low)
        store(measures, RAIL_FRACTION * width + first, larger(at_rail - repeats, 0.0) / samples)
    return fewest


@kernel
def mark_dead_electrodes(
    raw: F64, plus: Ints, minus: Ints, electrodes: Mask, measures: F64
) -> None:
    """Give no range to derivations with an electrode that stands still in ``raw``.

    A lone electrode that has never moved is the reference, and sound. ``electrodes`` has three
    rows: which columns are in a pair, which have ever moved, and which stand still now.
    """
    columns, never_moved = electrodes.shape[1], 0
    for column in range(columns):
        level, is_still = 0.0, False
        for t in range(len(raw) if electrodes[_PAIRED, column] else 0):
            if abs(raw[t, column]) < _ABSURD_UV:
                if is_still and raw[t, column] != level:
                    electrodes[_HAS_MOVED, column], is_still = True, False
                    break
                level, is_still = raw[t, column], True
        electrodes[_STILL, column] = is_still
        never_moved += is_still and not electrodes[_HAS_MOVED, column]
    for c in range(len(plus)):
        if plus[c] < columns and minus[c] < columns:
            for column in (plus[c], minus[c]):
                is_dead = electrodes[_HAS_MOVED, column] or never_moved > 1
                if is_dead and electrodes[_STILL, column]:
                    measures[RANGE_UV, c] = 0.0


@kernel
def resample(history: F64, samples: int, taps: F64, first: float, step: float, out: F64) -> None:
    """Fill ``out`` at input positions ``first``, ``first + step``, ... and keep the tail.

    ``history`` holds as many earlier rows as there are taps, then ``samples`` new ones from
    position 0. No output uses a sample later than its own position.
    """
    (fractions, length), width = taps.shape, out.shape[1]
    for k in range(len(out)):
        position = first + k * step + 1e-6
        whole = math.floor(position)
        fraction = int((position - whole) * fractions)
        weights = length * (fraction - (fraction == fractions))
        for c in range(0, width, 8):
            at = (whole + 1) * width + c
            even = odd = double(0.0)
            for tap in range(weights, weights + length, 2):
                even += item(taps, tap) * load(history, at)
                odd += item(taps, tap + 1) * load(history, at + width)
                at += 2 * width
            store(out, k * width + c, even + odd)
    for at in range(0, length * width, 8):
        store(history, at, load(history, samples * width + at))


@kernel
def filter_sections(x: F64, sections: F64, notches: int, state: F64, measures: F64) -> None:
    """Run biquads over ``x`` (samples, channels) in place; ``state`` is (sections, 2, channels).

    The power that the first ``notches`` of them take out is that of the mains.
    """
    samples, width = x.shape
    for c in range(0, width, 8):
        mains = double(0.0)
        for at in range(c, samples * width, width):
            value = unfiltered = load(x, at)
            for s in range(len(sections)):
                # The speck keeps a flat channel's state from decaying into slow subnormal numbers.
                given, z, row = value + 1e-20, 2 * s * width + c, 5 * s
                value = item(sections, row) * given + load(state, z)
                later = item(sections, row + 1) * given + load(state, z + width)
                store(state, z, later - item(sections, row + 3) * value)
                later = item(sections, row + 2) * given
                store(state, z + width, later - item(sections, row + 4) * value)
                if s == notches - 1:
                    mains += (value - unfiltered) * (value - unfiltered)
            store(x, at, value)
        store(measures, MAINS_UV2 * width + c, mains / samples)


@kernel
def finish_second(x: F64, gain: float, out: F32, measures: F64) -> int:
    """Copy to ``out`` (blocks, samples, 8), with zeros where missing, and measure power and peak.

    Returns how many channels are missing.
    """
    (samples, width), missing = x.shape, 0
    for c in range(0, width, 8):
        keep = gain * (1.0 - load(measures, MISSING * width + c))
        squares = peak = double(0.0)
        for t in range(samples):
            value = load(x, t * width + c) * keep
            # What is left of the speck would be subnormal when it is squared.
            store(out, c * samples + 8 * t, if_less(abs(value), 1e-9, 0.0, value))
            squares, peak = squares + value * value, larger(peak, abs(value))
        store(measures, POWER_UV2 * width + c, squares / samples)
        store(measures, PEAK_UV * width + c, peak)
    for c in range(width):
        missing += measures[MISSING, c] > 0
    return missing
