"""A clip played after other EEG of the same person.

A bed has minutes of a patient's EEG before any seizure, and a clip cut at the onset has none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ictalert.review.dataset import LONGEST_CLIP_S
from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.scoring.detection import AFTER_S, BEFORE_S, FIRST_MINUTE_S
from ictalert.review.scoring.spans import without
from replay.source import Block, Seizure
from service.detection.monitor import LONG_GAP_S
from streamer.channels.montage import build_montage
from streamer.errors import InputError
from streamer.header import SignalHeader

BACKGROUND_S = 120
JOINT_S = LONG_GAP_S + 1
"""The gap between the two. No window holds the step, and no alarm stays on across it."""
CLIP_AT_S = BACKGROUND_S + JOINT_S
_SHORTEST_QUIET_S = 5.0
_QUIET_AFTER_S = 30.0


@dataclass(frozen=True)
class Splice:
    """A source: ``background``, repeated until it is long enough, then a gap, then ``clip``."""

    background: Excerpt
    clip: Excerpt

    notes = ()

    @property
    def name(self) -> str:
        return self.clip.name

    @property
    def duration_s(self) -> float:
        return CLIP_AT_S + self.clip.duration_s

    @property
    def signal_s(self) -> float:
        return BACKGROUND_S + self.clip.signal_s

    @property
    def headers(self) -> list[SignalHeader]:
        return [*self.background.headers, *self.clip.headers]

    @property
    def seizures(self) -> list[Seizure]:
        return [Seizure(CLIP_AT_S + at_s, length_s) for at_s, length_s in self.clip.seizures]

    def time_at(self, position_s: float) -> datetime | None:
        return None

    def name_at(self, position_s: float) -> str:
        return (self.background if position_s < CLIP_AT_S else self.clip).name_at(0)

    def is_annotated(self, position_s: float) -> bool:
        return True

    def blocks(self) -> Iterator[Block]:
        quiet = list(self.background.blocks())
        header, samples = quiet[0].header, np.concatenate([block.samples for block in quiet])
        # Forwards and then backwards, so that the repeats have no step between them.
        missing = max(round(BACKGROUND_S * header.rate_hz) - len(samples), 0)
        yield Block(header, 0.0, np.pad(samples, ((0, missing), (0, 0)), mode="symmetric"))
        for block in self.clip.blocks():
            yield Block(block.header, CLIP_AT_S + block.start_s, block.samples)


def splices(excerpts: Sequence[Excerpt]) -> list[Splice | None]:
    """For each of one person's excerpts, how it is played a second time, if it is.

    That is each clip with a seizure in its first minute and, if there is one, the start of each
    clip without seizures, to show what the joint alone raises. The person's other recordings take
    turns as the background, and their EEG has no say in that.
    """
    clips = [_to_splice(excerpt) for excerpt in excerpts]
    if not any(clip and clip.seizures for clip in clips):
        return [None] * len(excerpts)
    quiet = [(excerpt, part, _channels(part)) for excerpt in excerpts if (part := _quiet(excerpt))]
    found: list[Splice | None] = []
    for turn, (excerpt, clip) in enumerate(zip(excerpts, clips, strict=True)):
        wanted = _channels(clip) if clip else set()
        shared = [(len(wanted & has), part) for whole, part, has in quiet if whole is not excerpt]
        most = max((count for count, _ in shared), default=0)
        best = [part for count, part in shared if count == most]
        found.append(Splice(best[turn % len(best)], clip) if clip and most else None)
    return found if any(one and one.seizures for one in found) else [None] * len(excerpts)


def _to_splice(excerpt: Excerpt) -> Excerpt | None:
    """A clip up to where its first seizure can be found, or its first minute if it has none."""
    if not excerpt.signal_s or excerpt.duration_s > LONGEST_CLIP_S:
        return None
    if not (seizures := excerpt.seizure_spans):
        return _part(excerpt, 0.0, FIRST_MINUTE_S)
    ends_s = [end_s for onset_s, end_s in seizures if onset_s <= FIRST_MINUTE_S]
    return _part(excerpt, 0.0, max(ends_s) + AFTER_S) if ends_s else None


def _quiet(excerpt: Excerpt) -> Excerpt | None:
    """The start of the longest unbroken stretch away from seizures."""
    signal = [
        (max(offset_s + from_s - excerpt.start_s, 0.0), offset_s + to_s - excerpt.start_s)
        for offset_s, recording in excerpt.timeline.recordings
        for from_s, to_s in recording.spans
    ]
    near = [(a - BEFORE_S, b + _QUIET_AFTER_S) for a, b in excerpt.seizure_spans]
    quiet = without(signal, [*near, (excerpt.duration_s, np.inf)])
    from_s, to_s = max(quiet, key=lambda span: span[1] - span[0], default=(0.0, 0.0))
    if to_s - from_s <= _SHORTEST_QUIET_S:
        return None
    return _part(excerpt, from_s, min(to_s, from_s + BACKGROUND_S))


def _part(excerpt: Excerpt, from_s: float, to_s: float) -> Excerpt:
    stop_s = min(excerpt.start_s + to_s, excerpt.stop_s)
    return Excerpt(excerpt.timeline, excerpt.start_s + from_s, stop_s)


def _channels(excerpt: Excerpt) -> set[str]:
    try:
        return set(build_montage(excerpt.headers[0].labels).names)
    except InputError:
        return set()
