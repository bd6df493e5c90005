"""Textbook seizures, made up and laid over real background.

Real seizures come from few people and two devices. These put a rhythm that grows, slows and spreads
on every device and at every place on the head. They are large and wide: small ones would look like
one bad electrode.
"""

from dataclasses import replace

import numpy as np
from scipy import signal

from ictalert.review.training.artefacts import field_of, wandering
from ictalert.review.training.augmentation import Random, log_uniform
from ictalert.review.training.segments import Segment
from replay.source import Seizure

_SOURCES = 3
_HARMONICS = 6


def with_seizure(segment: Segment, onset_s: float, random: Random) -> Segment:
    """From ``onset_s`` to the segment's end. Unchanged if its electrodes have no known places."""
    rate_hz = segment.rate_hz
    times_s = np.arange(len(segment.samples), dtype=np.float64) / rate_hz
    age_s = np.maximum(times_s - onset_s, 0)
    first_hz = log_uniform(random, 3, 12)
    last_hz = max(first_hz * random.uniform(0.35, 0.75), 2.0)
    hz = first_hz * (last_hz / first_hz) ** (age_s / log_uniform(random, 30, 200))
    hz *= np.exp(
        log_uniform(random, 0.005, 0.08) * wandering(times_s, random.uniform(0.3, 1), random)
    )
    phase = 2 * np.pi * np.cumsum(hz) / rate_hz
    focus, sharpness = random.uniform(-0.8, 0.8, 2), random.uniform(0.1, 0.7)

    added = np.zeros(segment.samples.shape)
    for source in range(_SOURCES):
        own = (
            phase
            + random.uniform(0, 7)
            + random.uniform(0.05, 0.5) * wandering(times_s, 0.5, random)
        )
        shape = random.uniform(0, 7)
        wave = np.zeros(len(times_s))
        for harmonic in range(1, _HARMONICS + 1):
            wave += (
                sharpness**harmonic
                * np.cos(harmonic * own + shape)
                * (harmonic * hz < 0.45 * rate_hz)
            )
        envelope = np.clip((age_s - source * random.uniform(0, 6)) / random.uniform(1, 5), 0, 1)
        envelope *= np.exp(0.2 * wandering(times_s, 0.6, random)) * (0.6 if source else 1.0)
        place = focus + random.normal(0, 0.25, 2) * bool(source)
        field = field_of(segment.labels, tuple(place), random.uniform(0.5, 1.3))
        field *= random.uniform(0.65, 1.2, len(field))
        added += (wave * envelope)[:, None] * (field - field.mean())
    if not added.any():
        return segment

    band = signal.butter(2, [2, 20], "band", fs=rate_hz, output="sos")
    own_uv = segment.samples - segment.samples.mean(axis=1, keepdims=True)
    usual_uv = 1.5 * np.median(np.abs(signal.sosfilt(band, own_uv - own_uv[0], axis=0)))
    size_uv = usual_uv * log_uniform(random, 5, 18) * (5 / first_hz) ** 0.5
    added *= size_uv / added[age_s > 0].std(axis=0).max()
    samples = (segment.samples + added).astype(np.float32)
    return replace(segment, samples=samples, seizures=[Seizure(onset_s + 2, segment.duration_s)])
