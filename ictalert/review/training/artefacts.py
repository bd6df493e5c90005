"""What days of EEG hold and short public clips lack, made up and laid over them for training.

Seizures get the same as background, so none of it tells the model which is which.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from ictalert.review.training.augmentation import Random, log_uniform
from ictalert.review.training.excerpts import Segment
from streamer.arrays import F32, F64
from streamer.channels.electrodes import position, terminals

Labels = tuple[str, ...]


def with_artefacts(excerpt: Segment, random: Random) -> Segment:
    samples, rate_hz = excerpt.samples.copy(), excerpt.rate_hz
    times_s = np.arange(len(samples), dtype=np.float64) / rate_hz
    if random.random() < 0.5:
        samples += _muscle(times_s, samples.shape[1], rate_hz, random)
    if random.random() < 0.25:
        columns = random.integers(samples.shape[1], size=random.integers(1, 4))
        loose = _loose_electrode(times_s, rate_hz, random)
        samples[:, columns] += loose[:, None] * random.normal(size=len(columns))
    for chance, source in _SOURCES:
        if random.random() < chance:
            samples += source(times_s, excerpt.labels, random)
    if not excerpt.seizures and random.random() < 0.06:
        samples = _cap_off(samples, times_s, rate_hz, random)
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
    jaw = np.zeros(len(times_s))
    if random.random() < 0.3:
        cycles = random.uniform(1.0, 2.0) * times_s + 0.1 * _wandering(times_s, 2.0, random)
        envelope = 0.2 + 3.0 * np.sin(np.pi * cycles) ** 6
        jaw = random.uniform(0, 4) * np.sin(2 * np.pi * (cycles + random.random()))
    muscle = noise / noise.std() * envelope[:, None] + jaw[:, None] * random.normal(size=channels)
    if random.random() < 0.5:
        muscle *= np.clip(4.0 * _wandering(times_s, 15.0, random), 0.0, 1.0)[:, None]
    sizes_uv = np.exp(random.normal(size=channels)) * random.uniform(2, 10)
    return np.asarray(muscle * sizes_uv, np.float32)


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


def _since_last(times_s: F64, intervals_s: F64) -> F64:
    """Seconds since the latest of a series of events. The first is a second before the start."""
    events_s = np.cumsum([-1.0, *intervals_s])
    return np.asarray(times_s - events_s[np.searchsorted(events_s, times_s) - 1])


def _bump(times_s: F64, peak_s: float, width_s: float) -> F64:
    return np.exp(-np.minimum(((times_s - peak_s) / width_s) ** 2, 50) / 2)


def _field(labels: Labels, centre: tuple[float, float], width: float) -> F64:
    """What each column picks up of a source under one place on the scalp."""

    def near(electrode: str) -> float:
        place = position(electrode)
        return math.exp(-((math.dist(place, centre) / width) ** 2) / 2) if place else 0.0

    ends = [terminals(label) or ("", "") for label in labels]
    return np.array([near(plus) - near(minus) for plus, minus in ends])


def _heartbeat(times_s: F64, labels: Labels, random: Random) -> F64:
    beats_s = random.uniform(0.45, 1.1) * random.normal(1, 0.03, 3 * math.ceil(times_s[-1]))
    since_s = _since_last(times_s, beats_s)
    pulse = _bump(since_s, 0.05, 0.012) + random.uniform(0, 0.3) * _bump(since_s, 0.3, 0.04)
    return pulse[:, None] * random.normal(size=len(labels)) * log_uniform(random, 8, 50)


def _blinks(times_s: F64, labels: Labels, random: Random) -> F64:
    """In runs, up to a flutter, and not always alike on the two sides."""
    count, usual_s = 6 * math.ceil(times_s[-1]), log_uniform(random, 0.25, 1.0)
    pauses_s = usual_s * random.lognormal(0, 0.2, count)
    pauses_s += random.exponential(4, count) * (random.random(count) < 0.2)
    since_s, width_s = _since_last(times_s, pauses_s), min(0.15 * usual_s, 0.08)
    wave = _bump(since_s, 2.5 * width_s, width_s) * np.exp(0.3 * _wandering(times_s, 0.5, random))
    field = _field(labels, (random.normal(0, 0.15), 1.0), random.uniform(0.35, 0.55))
    return np.asarray(wave[:, None] * field * log_uniform(random, 80, 500))


def _spikes(times_s: F64, labels: Labels, random: Random) -> F64:
    """Single spikes with their slow waves, around one place: epileptic, but no seizure."""
    pauses_s = 0.7 + random.exponential(log_uniform(random, 0.7, 6), 2 * math.ceil(times_s[-1]))
    since_s = _since_last(times_s, pauses_s)
    wave = _bump(since_s, 0.08, random.uniform(0.01, 0.03)) - 0.4 * _bump(since_s, 0.14, 0.03)
    wave += random.uniform(0.2, 0.8) * _bump(since_s, 0.32, random.uniform(0.05, 0.1))
    field = _field(labels, tuple(random.uniform(-0.7, 0.7, 2)), random.uniform(0.25, 0.6))
    return -wave[:, None] * field * log_uniform(random, 60, 500)


def _bursts(times_s: F64, labels: Labels, random: Random) -> F64:
    """A second or two of one rhythm at a time, from a drowsy child's theta to sleep spindles."""
    since_s = _since_last(times_s, random.uniform(3, 8, math.ceil(times_s[-1])))
    hz = log_uniform(random, 3, 15)
    wave = np.sin(2 * np.pi * (hz * times_s + 0.15 * _wandering(times_s, 0.7, random)))
    wave *= _bump(since_s, 1.5, random.uniform(0.25, 0.7))
    centre = (random.normal(0, 0.1), random.uniform(-0.6, 0.6))
    field = _field(labels, centre, random.uniform(0.4, 0.8))
    return np.asarray(wave[:, None] * field * log_uniform(random, 300, 1500) / hz)


def _slow_waves(times_s: F64, labels: Labels, random: Random) -> F64:
    """Large and irregular, as in deep sleep."""
    band = signal.butter(2, [0.5, random.uniform(1.5, 3)], "band", fs=1 / times_s[1])
    slow = signal.lfilter(*band, random.normal(size=(6, len(times_s)))).T
    sizes_uv = random.normal(0, log_uniform(random, 4, 30), (6, len(labels)))
    return np.asarray(slow / slow.std() @ sizes_uv)


_SOURCES = ((0.1, _heartbeat), (0.25, _blinks), (0.2, _spikes), (0.25, _bursts), (0.1, _slow_waves))
"""Each with the share of copies that get it."""
