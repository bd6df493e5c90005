"""Altered copies of recordings, so that the model learns seizures and not who recorded them.

Most public seizures are from children in two hospitals, and most background from adults on other
devices. Left at that, a model learns that large, slow EEG is a seizure. Here background is made
larger and slower, and both classes are made lopsided and get low rates and few electrodes.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from ictalert.review.training.segments import Segment
from replay.source import Seizure
from streamer.channels.montage import build_montage, used_columns
from streamer.channels.places import places
from streamer.header import MAX_RATE_HZ, MIN_RATE_HZ

Random = np.random.Generator

TEMPORAL_CHAINS = ("FP1", "F7", "T7", "P7", "O1", "FP2", "F8", "T8", "P8", "O2", "AF3", "AF4")
_FOURS = (
    *(("FP1", "FP2", "T7", "T8"), ("F7", "F8", "P7", "P8"), ("F7", "F8", "T7", "T8")),
    *(("C3", "C4", "T7", "T8"), ("F3", "F4", "P3", "P4"), ("FP1", "FP2", "P7", "P8")),
)


def log_uniform(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def cropped(segment: Segment, start_s: float, length_s: float) -> Segment:
    first = round(start_s * segment.rate_hz)
    return replace(
        segment,
        samples=segment.samples[first : first + round(length_s * segment.rate_hz)],
        seizures=[Seizure(onset_s - start_s, length) for onset_s, length in segment.seizures],
    )


def as_electrodes(segment: Segment) -> Segment:
    """One column for each electrode in use, about zero, also if it was recorded as bipolar."""
    montage = build_montage(segment.labels)
    samples = np.ma.masked_invalid(segment.samples)
    samples = (samples - samples.mean(axis=0)).filled(0.0)
    columns = used_columns(montage.derivations)
    if montage.kind != "bipolar":
        labels = tuple(segment.labels[column] for column in columns)
        return replace(segment, labels=labels, samples=samples[:, columns].astype(np.float32))
    electrodes = sorted({e for derivation in montage.derivations for e in derivation.electrodes})
    from_columns = np.zeros((len(montage.names), len(segment.labels) + 1))
    from_electrodes = np.zeros((len(montage.names), len(electrodes)))
    for row, derivation in enumerate(montage.derivations):
        ends = [-1 if end is None else end for end in (derivation.plus, derivation.minus)]
        from_columns[row, ends] = 1, -1
        from_electrodes[row, [electrodes.index(e) for e in derivation.electrodes]] = 1, -1
    mixing = (np.linalg.pinv(from_electrodes) @ from_columns[:, columns]).T
    potentials = (samples[:, columns] @ mixing).astype(np.float32)
    return replace(segment, labels=tuple(electrodes), samples=potentials)


def with_only(segment: Segment, electrodes: tuple[str, ...]) -> Segment:
    """For what ``as_electrodes`` gave. Unchanged if it has under four of them."""
    columns = [column for column, label in enumerate(segment.labels) if label in electrodes]
    if len(columns) < 4:
        return segment
    labels = tuple(segment.labels[column] for column in columns)
    return replace(segment, labels=labels, samples=segment.samples[:, columns])


def unnamed(segment: Segment) -> Segment:
    return replace(segment, labels=tuple(f"ch{n + 1}" for n in range(len(segment.labels))))


def on_another_cap(segment: Segment, random: Random) -> Segment:
    """At times only the temporal chains, or four electrodes, or electrodes without names."""
    kind = random.random()
    if kind < 0.25:
        return with_only(segment, TEMPORAL_CHAINS)
    if kind < 0.37:
        segment = with_only(segment, _FOURS[random.integers(len(_FOURS))])
    return unnamed(segment) if 0.31 <= kind < 0.42 else segment


def after(leads: list[Segment], segment: Segment, lead_s: float) -> Segment:
    """``segment`` after ``lead_s`` of the leads, which go forwards and backwards if too short."""
    lead = np.concatenate([part.samples - part.samples.mean(axis=0) for part in leads])
    lead = np.concatenate([lead, lead[::-1]])
    lead = lead[np.arange(-round(lead_s * segment.rate_hz), 0) % len(lead)]
    return replace(
        segment,
        samples=np.concatenate([lead, segment.samples - segment.samples.mean(axis=0)]),
        seizures=[Seizure(onset_s + lead_s, length) for onset_s, length in segment.seizures],
    )


def rescaled(segment: Segment, gain: float, speed: float) -> Segment:
    """``gain`` times as large, and with every rhythm ``speed`` times as fast."""
    rate_hz = min(max(segment.rate_hz * speed, MIN_RATE_HZ), MAX_RATE_HZ)
    stretch = segment.rate_hz / rate_hz
    seizures = [Seizure(onset * stretch, length * stretch) for onset, length in segment.seizures]
    return Segment(segment.labels, rate_hz, segment.samples * np.float32(gain), seizures)


def at_low_rate(segment: Segment) -> Segment:
    """As an amplifier near the lowest supported rate would have recorded it."""
    factor = int(segment.rate_hz / MIN_RATE_HZ)
    samples = signal.resample_poly(segment.samples, 1, factor, axis=0, padtype="mean")
    return replace(segment, rate_hz=segment.rate_hz / factor, samples=samples)


def lopsided(segment: Segment, tilt: float, slow_tilt: float) -> Segment:
    """Larger on one side, or slower there, as between the seizures of a focal epilepsy.

    Each tilt is the logarithm of the gain at the right ear; the left gets its inverse.
    """
    sides = places(segment.labels)[:, 0]
    known = np.isfinite(sides)
    if not known.any():
        return segment
    samples = segment.samples.copy()
    # What all columns share is the reference's, and belongs to neither side.
    own = samples[:, known] - samples[:, known].mean(axis=1, keepdims=True)
    slow = signal.lfilter(*signal.butter(2, 5, fs=segment.rate_hz), own - own[0], axis=0)
    samples[:, known] += own * np.expm1(tilt * sides[known])
    samples[:, known] += slow * np.expm1(slow_tilt * sides[known])
    return replace(segment, samples=samples)
