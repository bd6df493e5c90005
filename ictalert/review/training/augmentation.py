"""Altered copies of recordings, so that the model learns seizures and not who recorded them.

Most public seizures are from children in two hospitals, and most background from adults on other
devices. Left at that, a model learns that large, slow EEG is a seizure. Here background is made
larger and slower, and both classes get muscle, loose electrodes, fewer channels and low rates.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from ictalert.review.training.excerpts import Excerpt
from replay.source import Seizure
from streamer.arrays import F32, F64
from streamer.header import MAX_RATE_HZ, MIN_RATE_HZ

Random = np.random.Generator


def log_uniform(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def cropped(excerpt: Excerpt, start_s: float, length_s: float) -> Excerpt:
    first = round(start_s * excerpt.rate_hz)
    return replace(
        excerpt,
        samples=excerpt.samples[first : first + round(length_s * excerpt.rate_hz)],
        seizures=[Seizure(onset_s - start_s, length) for onset_s, length in excerpt.seizures],
    )


def rescaled(excerpt: Excerpt, gain: float, speed: float) -> Excerpt:
    """``gain`` times as large, and with every rhythm ``speed`` times as fast."""
    rate_hz = min(max(excerpt.rate_hz * speed, MIN_RATE_HZ), MAX_RATE_HZ)
    stretch = excerpt.rate_hz / rate_hz
    seizures = [Seizure(onset * stretch, length * stretch) for onset, length in excerpt.seizures]
    return Excerpt(excerpt.labels, rate_hz, excerpt.samples * np.float32(gain), seizures)


def at_low_rate(excerpt: Excerpt) -> Excerpt:
    """As an amplifier near the lowest supported rate would have recorded it."""
    factor = int(excerpt.rate_hz / MIN_RATE_HZ)
    samples = signal.resample_poly(excerpt.samples, 1, factor, axis=0, padtype="mean")
    return replace(excerpt, rate_hz=excerpt.rate_hz / factor, samples=samples)


def with_artefacts(excerpt: Excerpt, random: Random) -> Excerpt:
    samples = excerpt.samples.copy()
    times_s = np.arange(len(samples), dtype=np.float64) / excerpt.rate_hz
    if random.random() < 0.5:
        samples += _muscle(times_s, samples.shape[1], excerpt.rate_hz, random)
    if random.random() < 0.25:
        columns = random.integers(samples.shape[1], size=random.integers(1, 4))
        loose = _loose_electrode(times_s, excerpt.rate_hz, random)
        samples[:, columns] += loose[:, None] * random.normal(size=len(columns))
    if not excerpt.seizures and random.random() < 0.06:
        samples = _cap_off(samples, times_s, excerpt.rate_hz, random)
    return replace(excerpt, samples=samples)


def _cap_off(samples: F32, times_s: F64, rate_hz: float, random: Random) -> F32:
    """From some moment on there is no EEG: every electrode floats, or carries a test tone."""
    shape, tone_hz = samples.shape, random.uniform(6, 0.45 * min(rate_hz, 90))
    kinds = (
        lambda: random.normal(size=shape) * log_uniform(random, 5, 500),
        lambda: np.stack([_loose_electrode(times_s, rate_hz, random) for _ in samples.T], axis=1),
        lambda: np.sin(2 * np.pi * tone_hz * times_s)[:, None] * random.normal(0, 200, shape[1]),
    )
    junk = kinds[random.integers(len(kinds))]() + random.normal(size=shape)
    off = times_s[:, None] > random.uniform(0, times_s[-1] / 2)
    return np.where(off, junk, samples).astype(np.float32)


def _wandering(times_s: F64, step_s: float, random: Random) -> F64:
    knots_s = np.arange(0, times_s[-1] + 2 * step_s, step_s)
    return np.interp(times_s, knots_s, random.normal(size=len(knots_s)))


def _muscle(times_s: F64, channels: int, rate_hz: float, random: Random) -> F32:
    """Steady or in bursts, on some channels far more than on others; at times, chewing."""
    band = signal.butter(2, [15, min(60, 0.48 * rate_hz)], "band", fs=rate_hz, output="sos")
    noise = signal.sosfilt(band, random.normal(size=(len(times_s), channels)), axis=0)
    envelope = np.exp(random.uniform(0.2, 0.9) * _wandering(times_s, 0.7, random))
    if random.random() < 0.3:
        cycles = random.uniform(1.0, 2.0) * times_s + 0.1 * _wandering(times_s, 2.0, random)
        envelope = 0.2 + 3.0 * np.sin(np.pi * cycles) ** 6
    if random.random() < 0.5:
        envelope *= np.clip(4.0 * _wandering(times_s, 15.0, random), 0.0, 1.0)
    sizes_uv = np.exp(random.normal(size=channels)) * random.uniform(2, 10) / noise.std()
    return np.asarray(noise * envelope[:, None] * sizes_uv, np.float32)


def _loose_electrode(times_s: F64, rate_hz: float, random: Random) -> F64:
    """Steps that die away, swings and hiss, coming and going."""
    count = len(times_s)
    steps = random.normal(size=count) * (
        random.random(count) < log_uniform(random, 0.2, 4) / rate_hz
    )
    pops = signal.lfilter(
        [1.0], [1.0, -math.exp(-1 / (log_uniform(random, 0.05, 1) * rate_hz))], steps
    )
    swings = random.uniform(0, 1) * _wandering(times_s, log_uniform(random, 0.08, 1), random)
    hiss = log_uniform(random, 0.003, 0.3) * random.normal(size=count)
    present = np.clip(4.0 * _wandering(times_s, 20.0, random) + 2.0, 0.0, 1.0)
    return np.asarray((pops + swings + hiss) * present * log_uniform(random, 50, 2000))
