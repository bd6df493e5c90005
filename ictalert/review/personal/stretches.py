"""The stretches of a patient's EEG that a fit reads, about two hours of however much there is."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ictalert.review.scoring.spans import Span, joined, without
from ictalert.review.shift.export import rejected_alarms
from replay.timeline import Timeline
from service.detection.feed import Feed
from service.detection.personal.weights import SHORTEST_BACKGROUND
from service.detection.seizure.v2.inputs import Background
from service.detection.snapshot import Snapshot
from service.settings.model import Settings
from streamer.arrays import F32
from streamer.features.timing import WINDOW_S

MOST_EPISODES = 12
"""Of the seizures, and of the rejected alarms, the latest so many are read."""
EPISODE_S = 40.0
"""How much of each is read. A seizure's start is what there is to catch."""

_LEAD_S = 120.0
# A confirmed alarm's annotation starts at the alarm, which is some time into the seizure.
_DOUBT_BEFORE_S, _DOUBT_AFTER_S = 60.0, 10.0
_BEFORE_REJECTED_S = 10.0
_PIECE_S = 300.0
_MOST_FITTED_S, _MOST_TESTED_S = 1200.0, 4800.0
_LEAST_TO_SHARE_S = 600.0


@dataclass(frozen=True)
class Stretch:
    """Signal from ``start_s`` to ``stop_s`` of a timeline. What precedes ``onset_s`` leads up."""

    timeline: Timeline
    start_s: float
    onset_s: float
    stop_s: float

    @property
    def length_s(self) -> float:
        return self.stop_s - self.start_s

    def place(self, time_s: float) -> str:
        offset_s, recording = self.timeline.recordings[self.timeline.index_at(time_s)]
        return f"{time_s - offset_s:.0f} s into {recording.path.name}"


class Plan(NamedTuple):
    """Each list is in order of time. ``unseen`` is background that is kept from the fit."""

    seizures: list[Stretch]
    rejected: list[Stretch]
    background: list[Stretch]
    unseen: list[Stretch]


class Seen(NamedTuple):
    """One window: the inputs of its usable channels, and whether the general alarm was on."""

    end_s: float
    channels: list[str]
    rows: F32
    montage: tuple[str, ...]
    has_background: bool
    general_alarm: bool


def plan(timelines: Sequence[Timeline]) -> Plan:
    """It depends on times alone, never on the EEG."""
    seizures, rejected, quiet = [], [], []
    for timeline in sorted(timelines, key=lambda one: one.time_at(0) or datetime.max):
        ictal, false = _seizure_spans(timeline), _rejected_spans(timeline)
        seizures += [_episode(timeline, span) for span in ictal]
        rejected += [_episode(timeline, span) for span in false]
        signal = joined(
            (
                (offset_s + from_s, offset_s + to_s)
                for offset_s, recording in timeline.recordings
                for from_s, to_s in recording.spans
            ),
            within_s=0.01,
        )
        doubts = [(from_s - _DOUBT_BEFORE_S, to_s + _DOUBT_AFTER_S) for from_s, to_s in ictal]
        for span in without(signal, doubts + false):
            quiet += _pieces(timeline, span)
    ends_s = np.cumsum([piece.length_s for piece in quiet])
    fitted = len(quiet)
    if quiet and ends_s[-1] >= _LEAST_TO_SHARE_S:
        fitted = max(int(np.searchsorted(ends_s, ends_s[-1] / 2, side="right")), 1)
    return Plan(
        seizures[-MOST_EPISODES:],
        rejected[-MOST_EPISODES:],
        _spread(quiet[:fitted], _MOST_FITTED_S),
        _spread(quiet[fitted:], _MOST_TESTED_S),
    )


def read(stretch: Stretch, settings: Settings) -> list[Seen]:
    """Through the live path, so that units, montage and faults are treated as at the bed.

    It gives the windows that end after the onset.
    """
    timeline = stretch.timeline
    episodes = _seizure_spans(timeline) + _rejected_spans(timeline)
    seen: list[Seen] = []
    background: Background | None = None

    def see(snapshot: Snapshot) -> None:
        nonlocal background
        names, end_s = snapshot.channels, stretch.start_s + snapshot.stream_time
        if background is None:
            background = Background(names)
        elif names != background.names:
            background = background.renamed(names)
        inputs = background.inputs(snapshot.window)
        if inputs is None:
            return
        if end_s > stretch.onset_s:
            usable = [names[channel] for channel in inputs[0]]
            is_settled = bool(background.windows >= SHORTEST_BACKGROUND)
            seen.append(
                Seen(end_s, usable, inputs[1], names, is_settled, snapshot.state == "seizure")
            )
        if not any(from_s < end_s < to_s + WINDOW_S for from_s, to_s in episodes):
            background.learn(*inputs)

    feed = Feed(settings, timeline.name, on_features=see)
    for offset_s, recording in timeline.recordings:
        from_s = max(stretch.start_s - offset_s, 0.0)
        to_s = min(stretch.stop_s - offset_s, recording.duration_s)
        if from_s < to_s:
            feed.open(recording.header)
            feed.skip(offset_s + from_s - stretch.start_s - feed.stream_time)
            feed.push(recording.read(from_s, to_s))
    feed.finish()
    feed.require_unit()
    return seen


def _seizure_spans(timeline: Timeline) -> list[Span]:
    """One that runs on into the next file is one seizure."""
    return joined(((at_s, at_s + length_s) for at_s, length_s in timeline.seizures), within_s=1.0)


def _rejected_spans(timeline: Timeline) -> list[Span]:
    return joined(
        (max(offset_s + from_s - _BEFORE_REJECTED_S, 0.0), offset_s + to_s)
        for offset_s, recording in timeline.recordings
        for from_s, to_s in rejected_alarms(recording)
    )


def _episode(timeline: Timeline, span: Span) -> Stretch:
    onset_s = max(span[0], 0.0)
    stop_s = min(max(span[1] + 1, onset_s + WINDOW_S), onset_s + EPISODE_S, timeline.duration_s)
    return Stretch(timeline, max(onset_s - _LEAD_S, 0.0), onset_s, stop_s)


def _pieces(timeline: Timeline, span: Span) -> list[Stretch]:
    length_s = span[1] - span[0]
    if length_s < WINDOW_S:
        return []
    edges_s = np.linspace(*span, max(round(length_s / _PIECE_S), 1) + 1).tolist()
    return [Stretch(timeline, at_s, at_s, edges_s[n + 1]) for n, at_s in enumerate(edges_s[:-1])]


def _spread(pieces: list[Stretch], most_s: float) -> list[Stretch]:
    share = most_s / max(sum(piece.length_s for piece in pieces), most_s)
    picks = np.linspace(0, len(pieces) - 1, round(share * len(pieces)))
    return [pieces[pick] for pick in picks.round().astype(int)]
