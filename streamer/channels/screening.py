"""Channels that are not EEG although their labels do not say so: by metadata, and by values.

Each function returns the reason for leaving out each such column.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F64
from streamer.channels.amplitude import band_amplitude
from streamer.channels.labels import Channel, may_be_eeg
from streamer.channels.unit_names import microvolts_in
from streamer.header import SignalHeader
from streamer.text import printable

# Below the noise of any EEG amplifier. An accelerometer in g reads about 0.01.
_TOO_SMALL_UV = 0.1


def by_metadata(header: SignalHeader, channels: Sequence[Channel]) -> dict[int, str]:
    """Judge by declared type and unit, unless that would leave nothing."""
    is_unicorn = header.name.startswith("UN-") and len(header.labels) == 17
    has_volts = any(microvolts_in(header.units[channel.column]) for channel in channels)
    reasons = {}
    for channel in channels:
        kind, unit = header.types[channel.column], header.units[channel.column]
        if is_unicorn and channel.is_unlabelled and channel.column >= 8:
            # A moving gyroscope has the size and spectrum of EEG, so values could not tell.
            reasons[channel.column] = "Unicorn motion, battery or counter"
        elif kind.strip(" -?") and not may_be_eeg(kind) and "EEG" not in kind.upper():
            reasons[channel.column] = f"typed {printable(kind, 20)}"
        elif has_volts and unit.strip() and not microvolts_in(unit) and not channel.terminals:
            reasons[channel.column] = f"measured in {printable(unit, 20)}"
    return reasons if len(reasons) < len(channels) else {}


def by_pattern(samples: NDArray[Any], channels: Sequence[Channel]) -> dict[int, str]:
    """Find counters, triggers, twins and dummies in samples (n, columns).

    Electrodes with names are never judged: one that is flat now may be attached later.
    """
    reasons = {}
    constant = []
    seen: set[bytes] = set()
    for channel in sorted(channels, key=lambda channel: (len(channel.name), channel.name)):
        values = samples[:, channel.column].astype(np.float64)
        steps = np.diff(values[np.abs(values) < 1e30])
        moves = steps[steps != 0]
        if channel.terminals:
            continue
        if not len(moves):
            constant += [channel.column] if channel.is_unlabelled else []
        elif _counts_up(moves):
            reasons[channel.column] = "counter"
        elif channel.is_unlabelled and len(moves) < len(steps) / 10 and len(set(moves)) <= 16:
            reasons[channel.column] = "trigger"
        else:
            # Adding zero turns -0.0 into 0.0, so that a twin of opposite sign has the same bytes.
            shape = (steps * np.sign(moves[0]) + 0.0).tobytes()
            if shape in seen:
                reasons[channel.column] = "twin of another channel"
            seen.add(shape)
    # One constant column among the others may be the reference; idle triggers come last.
    if len(constant) > 1 or constant == [samples.shape[1] - 1]:
        reasons |= dict.fromkeys(constant, "unlabelled and constant")
    return reasons


def _counts_up(moves: F64) -> bool:
    """Equal steps upwards, but for the odd wrap to zero."""
    rises = moves[moves > 0]
    if len(rises) < max(4, 0.9 * len(moves)):
        return False
    return bool(np.isclose(rises, np.median(rises), rtol=0.01, atol=0).mean() > 0.5)


def by_size(samples_uv: F64, rate_hz: float, channels: Sequence[Channel]) -> dict[int, str]:
    """Find unlabelled channels that move, but far too little to be EEG."""
    return {
        channel.column: "too small for EEG"
        for channel in channels
        if channel.is_unlabelled
        and 0 < band_amplitude(samples_uv[:, [channel.column]], rate_hz).max() < _TOO_SMALL_UV
    }
