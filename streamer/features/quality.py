"""Signal quality of each channel in each window.

Quality is judged on derivations, so that it does not depend on the reference.
"""

import math

import numpy as np

from streamer.arrays import F32, F64, Ints, Mask
from streamer.channels.derivation import Montage
from streamer.features.conditioner import FLAT_UV
from streamer.kernels import conditioning as measure
from streamer.kernels.compile import kernel, step

QUALITIES = (
    *("good", "blink", "muscle", "pop", "rail", "mains", "flat", "missing"),
    *("repeating", "test_signal", "tone", "noise", "gain_step"),
)
GOOD, BLINK, MUSCLE, POP, RAIL, MAINS, FLAT, MISSING = range(8)
# Faults of the whole signal, which every channel gets at once.
REPEATING, TEST_SIGNAL, TONE, NOISE, GAIN_STEP = range(8, 13)

HISS_RMS_UV = 3.0
"""White noise under this on most channels is an amplifier with nothing attached."""
RAIL_FRACTION = 0.15
RAIL_RANGE_UV = 100.0
MAINS_RMS_UV = 500.0
LONE_MAINS_RMS_UV = 50.0
POP_UV = 600.0
LONE_POP_UV = 150.0
BLINK_UV = 75.0
MUSCLE_RMS_UV = 12.0
MUSCLE_SHARE = 0.15
_MAINS_UV2, _LONE_MAINS_UV2, _MUSCLE_UV2 = MAINS_RMS_UV**2, LONE_MAINS_RMS_UV**2, MUSCLE_RMS_UV**2

# Mean square of a signal from the powers that WelchCoherence sums over nine 128-sample segments.
POWER_TO_UV2 = 2 / (9 * 128 * 128 * (0.54**2 + 0.46**2 / 2))


def near_eyes(montage: Montage) -> Mask:
    """Which derivations a blink reaches. With unknown electrodes, a blink counts as a pop."""
    return np.array(
        [any(e.startswith(("FP", "AF")) for e in d.electrodes) for d in montage.derivations]
    )


@step
def _median(values: F64, quality: Ints) -> float:
    """Of the channels that are neither flat nor missing. Counting ranks is quick to compile."""
    count, total = 0, 0.0
    for c in range(len(values)):
        count += quality[c] < FLAT
    for c in range(len(values)):
        if quality[c] < FLAT:
            rank = 0
            for other in range(len(values)):
                is_before = (values[other] < values[c]) | (
                    (values[other] == values[c]) & (other < c)
                )
                rank += (quality[other] < FLAT) & is_before
            total += values[c] * (int(rank == count // 2) + int(rank == (count - 1) // 2))
    return total / 2


@kernel
def judge(measures: F64, power: F32, frontal: Mask, energy: F64, quality: Ints) -> None:
    """Fill ``energy`` (mean square, uV^2) and ``quality`` (the worst that applies) for a window.

    ``measures`` is the conditioner's for each second, (5, 6, channels); ``power`` is by hertz
    from 1 Hz.
    """
    channels = len(quality)
    work = np.empty((4, channels))
    mains, peak, fast, hiss = work[0], work[1], work[2], work[3]
    hissing = 0.0
    for c in range(channels):
        quality[c], energy[c] = GOOD, 0.0
        mains[c] = peak[c] = 0.0
        for age in range(len(measures)):
            second = measures[age]
            energy[c] += second[measure.POWER_UV2, c] / len(measures)
            mains[c] += second[measure.MAINS_UV2, c] / len(measures)
            peak[c] = max(peak[c], second[measure.PEAK_UV, c])
            span_uv = second[measure.RANGE_UV, c]
            if second[measure.MISSING, c]:
                quality[c] = MISSING
            elif span_uv < FLAT_UV:
                quality[c] = max(quality[c], FLAT)
            elif second[measure.RAIL_FRACTION, c] > RAIL_FRACTION and span_uv > RAIL_RANGE_UV:
                quality[c] = max(quality[c], RAIL)
        slow = quick = 0.0
        for f in range(12):
            slow, quick = slow + power[1 + f, c], quick + power[24 + f, c]
        fast[c] = (quick + power[36, c] + power[37, c] + power[38, c]) * POWER_TO_UV2
        hiss[c] = math.sqrt(energy[c]) < (HISS_RMS_UV if slow < 1.5 * quick else FLAT_UV)
        hissing += hiss[c]
    for c in range(channels):
        if 2 * hissing > channels and hiss[c]:
            quality[c] = max(quality[c], FLAT)
    usual_mains, usual_peak = _median(mains, quality), _median(peak, quality)
    for c in range(channels):
        if quality[c] >= FLAT:
            continue
        spiky = peak[c] > 4.0 * math.sqrt(energy[c])
        if mains[c] > min(_MAINS_UV2, max(_LONE_MAINS_UV2, 25.0 * usual_mains)):
            quality[c] = MAINS
        elif quality[c] == RAIL:
            continue
        elif peak[c] > POP_UV:
            quality[c] = POP
        elif fast[c] > max(_MUSCLE_UV2, MUSCLE_SHARE * energy[c]):
            quality[c] = MUSCLE
        elif frontal[c] and peak[c] > max(BLINK_UV, 1.5 * usual_peak) and spiky:
            quality[c] = BLINK
        elif peak[c] > max(LONE_POP_UV, (3.0 if spiky else 6.0) * usual_peak):
            quality[c] = BLINK if frontal[c] else POP
