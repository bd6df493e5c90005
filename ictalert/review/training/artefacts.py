"""What days of EEG hold and short public clips lack, made up and laid over them for training.

Seizures get most of it too, so that an artefact does not rule a seizure out.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from ictalert.review.training.augmentation import Random, log_uniform
from ictalert.review.training.segments import Segment
from streamer.arrays import F64
from streamer.channels.electrodes import position, terminals

Labels = tuple[str, ...]


def with_artefacts(segment: Segment, lead_s: float, random: Random) -> Segment:
    """Most artefacts begin near ``lead_s``, where a seizure would, and so are a change as it is.

    What would hide a seizure altogether is laid over background only.
    """
    samples, rate_hz, labels = segment.samples.copy(), segment.rate_hz, segment.labels
    times_s = np.arange(len(samples), dtype=np.float64) / rate_hz
    is_quiet = not segment.seizures
    for chance, source in (*_SOURCES, *(_QUIET_SOURCES if is_quiet else ())):
        if random.random() < chance * (1.0 if is_quiet else 0.6):
            samples += source(times_s, labels, random) * _presence(times_s, lead_s, random)

    def from_about(earliest_s: float, latest_s: float) -> slice:
        return slice(round(max(random.uniform(earliest_s, latest_s), 0) * rate_hz), None)

    if is_quiet and random.random() < 0.05:
        floating = from_about(0, lead_s + 10)
        samples[floating] = _cap_off(times_s, labels, random)[floating]
    if random.random() < 0.15:
        gain = log_uniform(random, 1.5, 4) ** random.choice([-1, 1])
        samples[from_about(lead_s - 10, lead_s + (10 if is_quiet else -3))] *= gain
    if random.random() < 0.05:
        samples[from_about(0, lead_s + 10), random.integers(len(labels), size=3)] = 0.0
    return replace(segment, samples=samples)


def _presence(times_s: F64, lead_s: float, random: Random) -> F64:
    """(samples, 1): throughout, or for a while in the lead, or from about its end."""
    kind = random.random()
    if kind < 0.25:
        return np.ones((len(times_s), 1))
    if kind < 0.5:
        start_s, length_s = random.uniform(0, lead_s), log_uniform(random, 4, 30)
    else:
        start_s, length_s = lead_s + random.uniform(-8, 12), log_uniform(random, 15, 100)
    return np.clip(np.minimum(times_s - start_s, start_s + length_s - times_s), 0, 1)[:, None]


def _cap_off(times_s: F64, labels: Labels, random: Random) -> F64:
    """No EEG at all: every electrode hisses, floats, or carries a test tone."""
    hiss, kind = random.normal(size=(len(times_s), len(labels))), random.random()
    if kind < 0.5:
        return hiss * log_uniform(random, 5, 500)
    if kind < 0.75:
        return hiss + np.stack([_loose(times_s, random) for _ in labels], axis=1)
    return hiss + _tone(times_s, labels, random)


def _tone(times_s: F64, labels: Labels, random: Random) -> F64:
    hz = log_uniform(random, 2, min(45, 0.45 / times_s[1]))
    sizes_uv = random.normal(0, log_uniform(random, 15, 400), len(labels))
    return np.asarray(np.sin(2 * np.pi * hz * times_s)[:, None] * sizes_uv)


def _noise(times_s: F64, band_hz: tuple[float, float], columns: int, random: Random) -> F64:
    """(samples, columns) of unit size."""
    rate_hz = 1 / times_s[1]
    edges_hz = (band_hz[0], min(band_hz[1], 0.48 * rate_hz))
    band = signal.butter(2, edges_hz, "band", fs=rate_hz, output="sos")
    noise = signal.sosfilt(band, random.normal(size=(columns, len(times_s)))).T
    return np.asarray(noise / noise.std())


def wandering(times_s: F64, step_s: float, random: Random) -> F64:
    knots_s = np.arange(0, times_s[-1] + 2 * step_s, step_s)
    return np.interp(times_s, knots_s, random.normal(size=len(knots_s)))


def _muscle(times_s: F64, labels: Labels, random: Random) -> F64:
    """Steady or in bursts, on some channels far more than on others; at times, chewing."""
    channels = len(labels)
    noise = _noise(times_s, (15, 60), channels, random)
    envelope = np.exp(random.uniform(0.2, 0.9) * wandering(times_s, 0.7, random))
    jaw = np.zeros(len(times_s))
    if random.random() < 0.3:
        cycles = random.uniform(1.0, 2.0) * times_s + 0.1 * wandering(times_s, 2.0, random)
        envelope = 0.2 + 3.0 * np.sin(np.pi * cycles) ** 6
        jaw = random.uniform(0, 4) * np.sin(2 * np.pi * (cycles + random.random()))
    muscle = noise * envelope[:, None] + jaw[:, None] * random.normal(size=channels)
    if random.random() < 0.5:
        muscle *= np.clip(4.0 * wandering(times_s, 15.0, random), 0.0, 1.0)[:, None]
    sizes_uv = np.exp(random.normal(size=channels)) * random.uniform(2, 10)
    return np.asarray(muscle * sizes_uv * log_uniform(random, 0.7, 3))


def _loose_electrodes(times_s: F64, labels: Labels, random: Random) -> F64:
    added = np.zeros((len(times_s), len(labels)))
    columns = random.integers(len(labels), size=random.integers(1, 4))
    added[:, columns] = _loose(times_s, random)[:, None]
    return added


def _rattling_electrodes(times_s: F64, labels: Labels, random: Random) -> F64:
    """Noise or a rhythm of its own on one electrode or two, as from a pulse or a swinging lead."""
    added = np.zeros((len(times_s), len(labels)))
    for column in random.integers(len(labels), size=random.integers(1, 3)):
        low_hz = log_uniform(random, 0.5, 10)
        wave = _noise(times_s, (low_hz, low_hz * log_uniform(random, 1.5, 10)), 1, random)[:, 0]
        if random.random() < 0.5:
            cycles = log_uniform(random, 1, 10) * times_s
            cycles += random.uniform(0.05, 0.6) * wandering(times_s, 0.7, random)
            wave = np.exp(random.uniform(0.2, 4) * np.cos(2 * np.pi * cycles))
            wave = (wave - wave.mean()) / wave.std()
        envelope = np.exp(random.uniform(0.1, 0.5) * wandering(times_s, 1.0, random))
        added[:, column] = wave * envelope * log_uniform(random, 20, 300)
    return added


def _movement(times_s: F64, labels: Labels, random: Random) -> F64:
    swings = _noise(times_s, (0.5, random.uniform(1.5, 5)), 5, random)
    swings *= np.exp(0.8 * wandering(times_s, 1.0, random))[:, None]
    return swings @ random.normal(0, log_uniform(random, 10, 120), (5, len(labels)))


def _alpha(times_s: F64, labels: Labels, random: Random) -> F64:
    """As when the eyes close: large and rhythmic, but waxing and waning, and at the back."""
    hz = random.uniform(7.5, 12.5)
    fields = [field_of(labels, (side, -0.8), random.uniform(0.3, 0.6)) for side in (-0.3, 0, 0.3)]
    waves = _noise(times_s, (hz - 0.6, hz + 0.6), len(fields), random)
    return waves @ np.array(fields) * log_uniform(random, 8, 40)


def _loose(times_s: F64, random: Random) -> F64:
    """Steps that die away, swings and hiss, coming and going."""
    count, rate_hz = len(times_s), 1 / times_s[1]
    steps = random.normal(size=count) * (
        random.random(count) < log_uniform(random, 0.2, 4) / rate_hz
    )
    pops = signal.lfilter(
        [1.0], [1.0, -math.exp(-1 / (log_uniform(random, 0.05, 1) * rate_hz))], steps
    )
    swings = random.uniform(0, 1) * wandering(times_s, log_uniform(random, 0.08, 1), random)
    hiss = log_uniform(random, 0.003, 0.3) * random.normal(size=count)
    present = np.clip(4.0 * wandering(times_s, 20.0, random) + 2.0, 0.0, 1.0)
    return np.asarray((pops + swings + hiss) * present * log_uniform(random, 50, 2000))


def _since_last(times_s: F64, intervals_s: F64) -> F64:
    """Seconds since the latest of a series of events. The first is a second before the start."""
    events_s = np.cumsum([-1.0, *intervals_s])
    return np.asarray(times_s - events_s[np.searchsorted(events_s, times_s) - 1])


def _bump(times_s: F64, peak_s: float, width_s: float) -> F64:
    return np.exp(-np.minimum(((times_s - peak_s) / width_s) ** 2, 50) / 2)


def field_of(labels: Labels, centre: tuple[float, float], width: float) -> F64:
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
    wave = _bump(since_s, 2.5 * width_s, width_s) * np.exp(0.3 * wandering(times_s, 0.5, random))
    field = field_of(labels, (random.normal(0, 0.15), 1.0), random.uniform(0.35, 0.55))
    return np.asarray(wave[:, None] * field * log_uniform(random, 80, 500))


def _spikes(times_s: F64, labels: Labels, random: Random) -> F64:
    """Single spikes with their slow waves, around one place: epileptic, but no seizure."""
    pauses_s = 0.7 + random.exponential(log_uniform(random, 0.7, 6), 2 * math.ceil(times_s[-1]))
    since_s = _since_last(times_s, pauses_s)
    wave = _bump(since_s, 0.08, random.uniform(0.01, 0.03)) - 0.4 * _bump(since_s, 0.14, 0.03)
    wave += random.uniform(0.2, 0.8) * _bump(since_s, 0.32, random.uniform(0.05, 0.1))
    field = field_of(labels, tuple(random.uniform(-0.7, 0.7, 2)), random.uniform(0.25, 0.6))
    return -wave[:, None] * field * log_uniform(random, 60, 500)


def _bursts(times_s: F64, labels: Labels, random: Random) -> F64:
    """A second or two of one rhythm at a time, from a drowsy child's theta to sleep spindles."""
    since_s = _since_last(times_s, random.uniform(3, 8, math.ceil(times_s[-1])))
    hz = log_uniform(random, 3, 15)
    wave = np.sin(2 * np.pi * (hz * times_s + 0.15 * wandering(times_s, 0.7, random)))
    wave *= _bump(since_s, 1.5, random.uniform(0.25, 0.7))
    centre = (random.normal(0, 0.1), random.uniform(-0.6, 0.6))
    field = field_of(labels, centre, random.uniform(0.4, 0.8))
    return np.asarray(wave[:, None] * field * log_uniform(random, 300, 1500) / hz)


def _slow_waves(times_s: F64, labels: Labels, random: Random) -> F64:
    """Large and irregular, as in deep sleep."""
    slow = _noise(times_s, (0.5, random.uniform(1.5, 3)), 6, random)
    return slow @ random.normal(0, log_uniform(random, 4, 30), (6, len(labels)))


_SOURCES = (
    *((0.45, _muscle), (0.25, _loose_electrodes), (0.3, _rattling_electrodes), (0.12, _movement)),
    *((0.07, _heartbeat), (0.18, _blinks), (0.14, _spikes), (0.18, _bursts), (0.1, _slow_waves)),
)
"""Each with the share of copies of background that get it."""
_QUIET_SOURCES = ((0.15, _alpha), (0.07, _tone))
