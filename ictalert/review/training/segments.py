"""The stretches of a person's recordings that training uses, so that 40 hours need not be read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ictalert.review.dataset import Person
from replay.recording import Recording
from replay.source import Seizure
from streamer.arrays import F32
from streamer.channels.montage import build_montage
from streamer.channels.units import microvolts_per_unit
from streamer.errors import InputError
from streamer.header import check_rate

LEAD_S = 120
LONGEST_SEIZURE_S = 180
QUIET_S = 300
MOST_QUIET_S = 3600
"""Signal without seizures that is taken from one person, spread evenly over what there is."""


@dataclass(frozen=True)
class Segment:
    """``samples`` is (samples, channels) in microvolts; seizures are timed from its start."""

    labels: tuple[str, ...]
    rate_hz: float
    samples: F32
    seizures: list[Seizure]

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz


def segments_of(person: Person, on_skip: Callable[[str], None]) -> Iterator[Segment]:
    """Each seizure with the time around it, then the quiet stretches."""
    for recording, start_s, stop_s, seizures in _stretches(person):
        try:
            yield _read(recording, start_s, stop_s, seizures)
        except InputError as error:
            on_skip(f"Skipped {recording.path} from {start_s:.0f} s: {error}")


def _stretches(person: Person) -> Iterator[tuple[Recording, float, float, list[Seizure]]]:
    quiet = []
    for timeline in person.timelines:
        for (_, recording), found in zip(timeline.recordings, timeline.annotations, strict=True):
            seizures, free_from_s = sorted(found or []), 0.0
            for onset_s, duration_s in seizures:
                start_s = max(onset_s - LEAD_S, 0.0)
                stop_s = onset_s + min(duration_s + 60, LONGEST_SEIZURE_S)
                yield recording, start_s, stop_s, seizures
                quiet += _cut(recording, free_from_s, start_s)
                free_from_s = max(free_from_s, onset_s + duration_s + 60)
            quiet += _cut(recording, free_from_s, recording.duration_s)
    share = MOST_QUIET_S / max(sum(stop_s - start_s for _, start_s, stop_s in quiet), MOST_QUIET_S)
    for pick in np.linspace(0, len(quiet) - 1, round(share * len(quiet))).round().astype(int):
        yield *quiet[pick], []


def _cut(
    recording: Recording, start_s: float, stop_s: float
) -> list[tuple[Recording, float, float]]:
    if stop_s - start_s < 6:
        return []
    edges = np.linspace(start_s, stop_s, max(round((stop_s - start_s) / QUIET_S), 1) + 1)
    return [(recording, edges[piece], edges[piece + 1]) for piece in range(len(edges) - 1)]


def _read(recording: Recording, start_s: float, stop_s: float, seizures: list[Seizure]) -> Segment:
    header = recording.header
    check_rate(header.rate_hz)
    build_montage(header.labels)
    stop_s = min(stop_s, recording.duration_s)
    samples = recording.read(start_s, stop_s)
    scale, _ = microvolts_per_unit(header, samples[: round(10 * header.rate_hz)])
    inside = [
        Seizure(onset_s - start_s, duration_s)
        for onset_s, duration_s in seizures
        if onset_s < stop_s and onset_s + duration_s > start_s
    ]
    return Segment(header.labels, header.rate_hz, (samples * scale).astype(np.float32), inside)
