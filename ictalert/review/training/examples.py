"""One person's recordings as labelled inputs, through the very code that runs live."""

import zlib
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ictalert.review.dataset import Person
from ictalert.review.training import augmentation as alter
from ictalert.review.training.artefacts import with_artefacts
from ictalert.review.training.augmentation import Random, log_uniform
from ictalert.review.training.made_up import with_seizure
from ictalert.review.training.segments import Segment, segments_of
from service.detection.seizure.v2.inputs import INPUTS, Background
from streamer.arrays import F64, Ints, Mask
from streamer.channels.montage import build_montage
from streamer.features.extractor import FeatureExtractor, Window
from streamer.features.timing import WINDOW_S

STEP = 1e-3
"""Inputs are kept as 16-bit multiples of this, because they are most of training's memory."""
QUIET_COPIES = 14
MADE_UP_SEIZURES = 3
SEIZURE_COPIES = 20
"""Of each seizure; fewer for a person who has many."""

_LEAD_S = 44.0
_BACKGROUND_UV = (5.0, 28.0)
"""From an adult's background to a young child's."""
_UNSURE_BEFORE_S, _UNSURE_AFTER_S = 30.0, 10.0
_UNNOTICED_S = 12.0
"""A bed learns this much of a seizure as background before its alarm stops that."""


class Run(NamedTuple):
    """Windows of one stream. Those that are neither ``ictal`` nor ``quiet`` are not fitted to.

    ``rows`` is (sum of ``counts``, inputs): each window's usable channels, one after the other.
    ``learnt`` is how many windows the background held by then. An unaltered run has every window.
    """

    rows: NDArray[np.int16]
    counts: Ints
    learnt: Ints
    ictal: Mask
    quiet: Mask
    since_onset_s: F64
    channels: int
    altered: bool
    made_up: bool = False
    """Whether its seizure is."""


@dataclass
class Examples:
    """People who share any of their ``devices`` are taken to be recorded on the same one.

    ``caps`` is looser: the rates and derivations of the person's recordings.
    """

    person: str
    seizures: int = 0
    devices: set[Hashable] = field(default_factory=set)
    caps: set[Hashable] = field(default_factory=set)
    runs: list[Run] = field(default_factory=list)


def examples_of(
    person: Person, seed: int = 0, on_skip: Callable[[str], None] = lambda reason: None
) -> Examples:
    """The same for the same name, seed and recordings, whoever else is in the folder."""
    random = np.random.default_rng((seed, zlib.crc32(person.name.encode(errors="replace"))))
    examples, sources = Examples(person.name), []
    for timeline in person.timelines:
        for header in timeline.headers:
            examples.devices |= {(header.labels, header.rate_hz), (header.labels, timeline.group)}
    for segment in segments_of(person, on_skip):
        examples.seizures += bool(segment.seizures)
        examples.caps.add((segment.rate_hz, build_montage(segment.labels).names))
        examples.runs.append(_run(segment, altered=False))
        sources.append(_at_working_rate(alter.as_electrodes(segment)))
    examples.runs += [_run(copy, altered=True) for copy in _copies(sources, random)]
    for copy in _made_up(sources, random.spawn(1)[0]):
        examples.runs.append(_run(copy, altered=True)._replace(made_up=True))
    return examples


def _at_working_rate(segment: Segment) -> Segment:
    """Altering is slow at high rates, and the features use nothing that is lost."""
    factor = max(int(segment.rate_hz / 125), 1)
    samples = signal.resample_poly(segment.samples, 1, factor, axis=0, padtype="mean")
    return replace(segment, rate_hz=segment.rate_hz / factor, samples=samples)


def _copies(sources: list[Segment], random: Random) -> Iterator[Segment]:
    ictal = [source for source in sources if source.seizures]
    quiet = [source for source in sources if not source.seizures]
    for source in ictal:
        yield _scene(source, sources, random)
        for _ in range(round(SEIZURE_COPIES * np.clip(1.5 / len(ictal) ** 0.5, 0.4, 1))):
            gain, speed = log_uniform(random, 0.5, 1.5), log_uniform(random, 0.75, 1.3)
            yield _altered(_scene(source, sources, random), gain, speed, random)
    if not quiet:
        return
    typical_uv = float(np.median([_size_uv(source) for source in quiet]))
    # The background of people with seizures is scarce, and is what theirs must be told from.
    for number in range(QUIET_COPIES * (3 if ictal else 1)):
        gain, speed = log_uniform(random, 0.65, 1.5), log_uniform(random, 0.8, 1.25)
        if number % 2:
            gain = log_uniform(random, *_BACKGROUND_UV) / typical_uv
            speed = log_uniform(random, 0.55, 1.5)
        scene = _scene(quiet[random.integers(len(quiet))], sources, random)
        yield _altered(scene, gain, speed, random)


def _made_up(sources: list[Segment], random: Random) -> Iterator[Segment]:
    quiet = [source for source in sources if not source.seizures]
    for _ in range(MADE_UP_SEIZURES if quiet else 0):
        scene = alter.cropped(_scene(quiet[random.integers(len(quiet))], sources, random), 0, 75)
        if scene.duration_s > _LEAD_S + 10:
            copy = with_seizure(scene, _LEAD_S, random)
            yield _altered(copy, log_uniform(random, 0.7, 1.5), 1.0, random)


def _size_uv(segment: Segment) -> float:
    """The usual root mean square from 5 to 19 Hz, a band that movement and muscle mostly spare."""
    start = alter.cropped(segment, 0, 20).samples
    band = signal.butter(2, [5, 19], "band", fs=segment.rate_hz, output="sos")
    return float(np.median(signal.sosfilt(band, start - start[0], axis=0).std(axis=0))) + 0.1


def _scene(source: Segment, sources: list[Segment], random: Random) -> Segment:
    """A lead of the person's background, then a seizure or more background.

    A clip that starts at its seizure borrows the lead from other recordings. Background gets such
    joints as often, so that a joint does not look like an onset.
    """

    def somewhere(segment: Segment, length_s: float) -> Segment:
        start_s = random.uniform(0, max(segment.duration_s - length_s, 0))
        return alter.cropped(segment, start_s, length_s)

    leads = [
        part
        for other in sources
        if other is not source and (other.labels, other.rate_hz) == (source.labels, source.rate_hz)
        for part in _quiet_parts(other)
    ]
    if source.seizures:
        onset_s = max(source.seizures[0].onset_s, 0.0)
        length_s = 110 if random.random() < 0.3 else 50
        if onset_s >= _LEAD_S or not leads:
            start_s = max(onset_s - _LEAD_S, 0)
            return alter.cropped(source, start_s, onset_s - start_s + length_s)
        body = alter.cropped(source, onset_s, length_s)
    else:
        if source.duration_s > 2 * _LEAD_S and (not leads or random.random() < 0.5):
            if random.random() < 0.6:
                return somewhere(source, 2 * _LEAD_S)
            leads = [source]
        body = somewhere(source, _LEAD_S)
    if not leads:
        return body
    picks, gain = (
        random.integers(len(leads), size=random.integers(1, 4)),
        log_uniform(random, 0.7, 1.2),
    )
    parts = [somewhere(leads[pick], _LEAD_S / len(picks)) for pick in picks]
    return alter.after([alter.rescaled(part, gain, 1.0) for part in parts], body, _LEAD_S)


def _quiet_parts(segment: Segment) -> list[Segment]:
    if not segment.seizures:
        return [segment]
    free_from_s = max(onset_s + length_s for onset_s, length_s in segment.seizures) + 30
    parts = (
        alter.cropped(segment, 0, max(segment.seizures[0].onset_s, 0)),
        alter.cropped(segment, free_from_s, segment.duration_s),
    )
    return [part for part in parts if part.duration_s > WINDOW_S]


def _altered(scene: Segment, gain: float, speed: float, random: Random) -> Segment:
    if scene.duration_s < WINDOW_S:
        return scene
    tilts = random.normal(0, (0.2, 0.4)) * (random.random() < 0.4)
    copy = alter.lopsided(alter.rescaled(scene, gain, speed), *tilts)
    copy = alter.on_another_cap(with_artefacts(copy, _LEAD_S / speed, random), random)
    return alter.at_low_rate(copy) if random.random() < 0.1 else copy


def _run(segment: Segment, altered: bool) -> Run:
    """Neighbouring windows are much alike, so an altered run keeps only some."""
    montage = build_montage(segment.labels)
    background, rows, facts = Background(montage.names), [], []
    extractor = FeatureExtractor(montage, len(segment.labels), segment.rate_hz)
    for window in extractor.push(segment.samples):
        if not isinstance(window, Window) or not (inputs := background.inputs(window)):
            continue
        ictal, quiet, since_onset_s = _labels(segment, window.end_s, altered)
        every = 2 if ictal else 3 if window.end_s > _LEAD_S else 8
        if not altered or window.index % every == 0:
            rows.append(inputs[1])
            facts.append((len(inputs[1]), int(background.windows), ictal, quiet, since_onset_s))
        if quiet or since_onset_s <= _UNNOTICED_S:
            background.learn(*inputs)
    counts, learnt, is_ictal, is_quiet, since_s = np.array(facts).reshape(-1, 5).T
    steps = np.concatenate([np.empty((0, len(INPUTS)), np.float32), *rows]) / STEP
    return Run(
        steps.round().clip(-32767, 32767).astype(np.int16),
        counts.astype(np.int64),
        learnt.astype(np.int64),
        is_ictal > 0,
        is_quiet > 0,
        since_s,
        len(montage.names),
        altered,
    )


def _labels(segment: Segment, end_s: float, altered: bool) -> tuple[bool, bool, float]:
    """Whether a window is ictal, whether it is surely not, and the time since the last onset."""
    ictal, quiet, since_onset_s = False, True, 0.0
    start_s, unsure_s = end_s - WINDOW_S, 0.0 if altered else _UNSURE_BEFORE_S
    for onset_s, duration_s in segment.seizures:
        offset_s = onset_s + duration_s
        ictal |= min(end_s, offset_s) - max(start_s, onset_s) >= 3
        quiet &= end_s <= onset_s - unsure_s or start_s >= offset_s + _UNSURE_AFTER_S
        if end_s > onset_s:
            since_onset_s = end_s - onset_s
    return ictal, quiet, since_onset_s
