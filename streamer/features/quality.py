"""Signal quality of each channel in each window.

Quality is judged on derivations, so that it does not depend on the reference.
"""

import numpy as np

from streamer.arrays import F32, F64, Ints, Mask
from streamer.channels.derivation import Montage
from streamer.features.conditioner import FLAT_UV
from streamer.kernels import conditioning as measure
from streamer.kernels.compile import kernel

QUALITIES = ("good", "blink", "muscle", "pop", "rail", "mains", "flat", "missing")
GOOD, BLINK, MUSCLE, POP, RAIL, MAINS, FLAT, MISSING = range(8)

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

# Mean square of a signal from the powers that WelchCoherence sums over nine 128-sample segments.
POWER_TO_UV2 = 2 / (9 * 128 * 128 * (0.54**2 + 0.46**2 / 2))


def near_eyes(montage: Montage) -> Mask:
    """Which derivations a blink reaches. With unknown electrodes, a blink counts as a pop."""
    return np.array(
        [any(e.startswith(("FP", "AF")) for e in d.electrodes) for d in montage.derivations]
    )


@kernel
def judge(measures: F64, power: F32, frontal: Mask, energy: F64, quality: Ints) -> None:
    """Fill ``energy`` (mean square, uV^2) and ``quality`` (the worst that applies) for a window.

    ``measures`` is the conditioner's for each second, (5, 6, channels); ``power`` is by hertz
    from 1 Hz.
    """
    channels = len(quality)
    mains, peak, hiss = np.zeros(channels), np.zeros(channels), np.zeros(channels, np.bool_)
    for c in range(channels):
        quality[c], energy[c] = GOOD, 0.0
        for second in measures:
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
        is_white = power[1:13, c].sum() < 1.5 * power[24:36, c].sum()
        hiss[c] = energy[c] < (HISS_RMS_UV if is_white else FLAT_UV) ** 2
    if 2 * hiss.sum() > channels:
        quality[hiss] = np.maximum(quality[hiss], FLAT)
    live = quality < FLAT
    if not live.any():
        return
    usual_mains, usual_peak = np.median(mains[live]), np.median(peak[live])
    for c in range(channels):
        if not live[c]:
            continue
        fast = power[24:39, c].sum() * POWER_TO_UV2
        spiky = peak[c] > 4.0 * np.sqrt(energy[c])
        if mains[c] > min(MAINS_RMS_UV**2, max(LONE_MAINS_RMS_UV**2, 25.0 * usual_mains)):
            quality[c] = MAINS
        elif quality[c] == RAIL:
            continue
        elif peak[c] > POP_UV:
            quality[c] = POP
        elif fast > max(MUSCLE_RMS_UV**2, MUSCLE_SHARE * energy[c]):
            quality[c] = MUSCLE
        elif frontal[c] and peak[c] > max(BLINK_UV, 1.5 * usual_peak) and spiky:
            quality[c] = BLINK
        elif peak[c] > max(LONE_POP_UV, (3.0 if spiky else 6.0) * usual_peak):
            quality[c] = BLINK if frontal[c] else POP
