"""One person's recordings as labelled inputs, through the very code that runs live."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ictalert.review.dataset import Person
from ictalert.review.training import augmentation as alter
from ictalert.review.training.artefacts import with_artefacts
from ictalert.review.training.excerpts import Segment, excerpts_of
from service.detection.seizure.v1.inputs import SETTLED_AFTER_S, Background, described
from streamer.arrays import F16, F32, F64, Mask
from streamer.channels.montage import build_montage
from streamer.features.extractor import FeatureExtractor, Window
from streamer.features.timing import WINDOW_S
from streamer.features.waveform import DESCRIPTORS

MILD_COPIES = 3
STRONG_COPIES = 8
_BACKGROUND_UV = (7.0, 36.0)
"""From an adult's background to a young child's."""
_COPY_S = 65.0
_AFTERMATH_S = 10.0
_SHORTEST_BACKGROUND = 5


class Run(NamedTuple):
    """Windows one second apart. Those that are neither ``ictal`` nor ``quiet`` are not used.

    ``rows`` has half precision, because it is most of the memory that training takes.
    """

    rows: F16
    ictal: Mask
    quiet: Mask
    since_onset_s: F64
    altered: bool


@dataclass
class Examples:
    person: str
    seizures: int = 0
    opening: list[Run] = field(default_factory=list)
    settled: list[Run] = field(default_factory=list)


class _Measured(NamedTuple):
    names: tuple[str, ...]
    windows: list[tuple[Window, F32]]
    ictal: Mask
    quiet: Mask
    since_onset_s: F64


def examples_of(person: Person, on_skip: Callable[[str], None] = lambda reason: None) -> Examples:
    """The same for the same name and recordings, whoever else is in the folder."""
    random = np.random.default_rng(zlib.crc32(person.name.encode(errors="replace")))
    originals = list(excerpts_of(person, on_skip))
    examples = Examples(person.name, sum(bool(excerpt.seizures) for excerpt in originals))
    _add(examples, [_measure(excerpt) for excerpt in originals], random, altered=False)
    for _ in range(MILD_COPIES):
        _add_copies(examples, originals, random, gains=(0.65, 1.4), speeds=(0.8, 1.25))
    quiet = [excerpt for excerpt in originals if not excerpt.seizures]
    if typical_uv := _typical_uv(quiet):
        gains = (_BACKGROUND_UV[0] / typical_uv, _BACKGROUND_UV[1] / typical_uv)
        for _ in range(STRONG_COPIES):
            _add_copies(examples, quiet, random, gains, speeds=(0.5, 1.6))
    return examples


def _typical_uv(excerpts: list[Segment]) -> float:
    """The usual root mean square from 5 to 19 Hz, a band that movement and muscle mostly spare."""
    columns = [list(DESCRIPTORS).index(f"power_from_{hz}_hz") for hz in (5, 8, 13)]
    powers = [
        np.median(np.exp(values[:, columns]).sum(axis=1))
        for excerpt in excerpts
        for _, values in _measure(alter.cropped(excerpt, 0.0, 20.0)).windows
    ]
    return float(np.sqrt(np.median(powers))) if powers else 0.0


def _add_copies(
    examples: Examples,
    originals: list[Segment],
    random: np.random.Generator,
    gains: tuple[float, float],
    speeds: tuple[float, float],
) -> None:
    """One alteration for all of a person's excerpts, so they can be each other's background."""
    gain, speed = alter.log_uniform(random, *gains), alter.log_uniform(random, *speeds)
    low_rate, few_channels = random.random(2) < 0.15
    tilts = random.normal(0, (0.2, 0.4)) * (random.random() < 0.5)
    copies = []
    for excerpt in originals:
        if excerpt.seizures:
            start_s = max(excerpt.seizures[0].onset_s - random.uniform(0, 30), 0.0)
            copy = alter.cropped(excerpt, start_s, excerpt.duration_s)
        else:
            start_s = random.uniform(0, max(excerpt.duration_s - _COPY_S * speed, 0))
            copy = alter.cropped(excerpt, start_s, _COPY_S * speed)
        copy = alter.rescaled(copy, gain * alter.log_uniform(random, 0.85, 1.18), speed)
        if copy.duration_s >= WINDOW_S:
            copy = with_artefacts(alter.lopsided(copy, *tilts), random)
            keep_every = 2 if few_channels else 1
            copies.append(_measure(alter.at_low_rate(copy) if low_rate else copy, keep_every))
    _add(examples, copies, random, altered=True)


def _measure(excerpt: Segment, keep_every: int = 1) -> _Measured:
    montage = build_montage(excerpt.labels)
    if len(montage.derivations) >= 4 * keep_every:
        montage = replace(montage, derivations=montage.derivations[::keep_every])
    extractor = FeatureExtractor(montage, len(excerpt.labels), excerpt.rate_hz)
    windows = [
        (replace(window, eeg=window.eeg[:, :0].copy()), described(window))
        for window in extractor.push(excerpt.samples)
        if isinstance(window, Window)
    ]
    ends_s = np.array([window.end_s for window, _ in windows], np.float64)
    ictal, quiet = np.zeros(len(windows), bool), np.ones(len(windows), bool)
    since_onset_s = np.zeros(len(windows))
    for onset_s, duration_s in excerpt.seizures:
        offset_s = onset_s + duration_s
        inside = np.minimum(ends_s, offset_s) - np.maximum(ends_s - WINDOW_S, onset_s) >= 4
        ictal |= inside
        since_onset_s[inside] = ends_s[inside] - onset_s
        quiet &= (ends_s <= onset_s) | (ends_s - WINDOW_S >= offset_s + _AFTERMATH_S)
    return _Measured(montage.names, windows, ictal, quiet, since_onset_s)


def _add(
    examples: Examples, measured: list[_Measured], random: np.random.Generator, altered: bool
) -> None:
    """Play each excerpt as a stream's start, and again after another one's quiet signal."""
    backgrounds = [_quiet_background(excerpt) for excerpt in measured]
    for number, excerpt in enumerate(measured):
        fresh = _play(excerpt, Background(excerpt.names), altered)
        # A seizure in the first minute is part of its own background, so it stays "opening".
        began_early = not excerpt.quiet[:SETTLED_AFTER_S].all()
        split = len(excerpt.windows) if began_early else SETTLED_AFTER_S
        examples.opening.append(_part(fresh, slice(split)))
        examples.settled.append(_part(fresh, slice(split, None)))
        if len(excerpt.windows) > split + WINDOW_S:
            continue
        others = [b for other, b in enumerate(backgrounds) if b and other != number]
        others = others or [b for b in backgrounds if b and excerpt.quiet.all()]
        if others:
            borrowed = others[random.integers(len(others))].renamed(excerpt.names)
            if borrowed.settled:
                examples.settled.append(_play(excerpt, borrowed, altered))


def _quiet_background(excerpt: _Measured) -> Background | None:
    if excerpt.quiet.sum() < _SHORTEST_BACKGROUND:
        return None
    background = Background(excerpt.names)
    for number in np.flatnonzero(excerpt.quiet):
        background.inputs(*excerpt.windows[number])
    return background.as_settled()


def _play(excerpt: _Measured, background: Background, altered: bool) -> Run:
    inputs = [background.inputs(*window) for window in excerpt.windows]
    seen = np.array([found is not None for found in inputs], bool)
    rows = np.array([found[1] for found in inputs if found], np.float16)
    return Run(rows, excerpt.ictal[seen], excerpt.quiet[seen], excerpt.since_onset_s[seen], altered)


def _part(run: Run, part: slice) -> Run:
    return Run(
        run.rows[part], run.ictal[part], run.quiet[part], run.since_onset_s[part], run.altered
    )
