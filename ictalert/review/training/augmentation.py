"""Altered copies of recordings, so that the model learns seizures and not who recorded them.

Most public seizures are from children in two hospitals, and most background from adults on other
devices. Left at that, a model learns that large, slow EEG is a seizure. Here background is made
larger and slower, and both classes are made lopsided and get low rates.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from ictalert.review.training.excerpts import Segment
from replay.source import Seizure
from streamer.channels.places import places
from streamer.header import MAX_RATE_HZ, MIN_RATE_HZ

Random = np.random.Generator


def log_uniform(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def cropped(excerpt: Segment, start_s: float, length_s: float) -> Segment:
    first = round(start_s * excerpt.rate_hz)
    return replace(
        excerpt,
        samples=excerpt.samples[first : first + round(length_s * excerpt.rate_hz)],
        seizures=[Seizure(onset_s - start_s, length) for onset_s, length in excerpt.seizures],
    )


def rescaled(excerpt: Segment, gain: float, speed: float) -> Segment:
    """``gain`` times as large, and with every rhythm ``speed`` times as fast."""
    rate_hz = min(max(excerpt.rate_hz * speed, MIN_RATE_HZ), MAX_RATE_HZ)
    stretch = excerpt.rate_hz / rate_hz
    seizures = [Seizure(onset * stretch, length * stretch) for onset, length in excerpt.seizures]
    return Segment(excerpt.labels, rate_hz, excerpt.samples * np.float32(gain), seizures)


def at_low_rate(excerpt: Segment) -> Segment:
    """As an amplifier near the lowest supported rate would have recorded it."""
    factor = int(excerpt.rate_hz / MIN_RATE_HZ)
    samples = signal.resample_poly(excerpt.samples, 1, factor, axis=0, padtype="mean")
    return replace(excerpt, rate_hz=excerpt.rate_hz / factor, samples=samples)


def lopsided(excerpt: Segment, tilt: float, slow_tilt: float) -> Segment:
    """Larger on one side, or slower there, as between the seizures of a focal epilepsy.

    Each tilt is the logarithm of the gain at the right ear; the left gets its inverse.
    """
    sides = places(excerpt.labels)[:, 0]
    known = np.isfinite(sides)
    if not known.any():
        return excerpt
    samples = excerpt.samples.copy()
    # What all columns share is the reference's, and belongs to neither side.
    own = samples[:, known] - samples[:, known].mean(axis=1, keepdims=True)
    slow = signal.lfilter(*signal.butter(2, 5, fs=excerpt.rate_hz), own - own[0], axis=0)
    samples[:, known] += own * np.expm1(tilt * sides[known])
    samples[:, known] += slow * np.expm1(slow_tilt * sides[known])
    return replace(excerpt, samples=samples)
