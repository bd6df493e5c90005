"""One fresh monitor over one excerpt, and the counts that it earns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ictalert.review.analyze import Episode, analyze, episodes
from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.evaluation.splice import CLIP_AT_S, JOINT_S, Splice
from ictalert.review.scoring.detection import DetectionCounts, score_detection
from ictalert.review.scoring.prediction import PredictionCounts, score_prediction
from ictalert.review.scoring.spans import Span, extend, overlap_s
from replay.source import Source
from service.detection.monitor import outlasts_episodes
from service.detection.seizure.model import load_model
from service.detection.snapshot import Snapshot
from service.messages.alarm import DETECTION
from service.settings.model import Settings

THRESHOLDS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)


@dataclass(frozen=True)
class Tally:
    """``curve`` has the seizure alarm's counts at each of ``THRESHOLDS``."""

    recordings: int
    poor_signal_s: float
    detection: DetectionCounts
    prediction: PredictionCounts
    curve: list[DetectionCounts]


@dataclass
class Trace:
    """When something was on, from being told once a second. A short gap does not end it."""

    spans: list[Span] = field(default_factory=list)
    _is_on: bool = False

    def add(self, now_s: float, is_on: bool) -> None:
        if self._is_on:
            self.spans[-1] = (self.spans[-1][0], now_s)
        elif is_on:
            self.spans.append((now_s, now_s))
        self._is_on = is_on

    def end(self) -> None:
        self._is_on = False


def spans_of(found: Iterable[Episode], name: str) -> list[Span]:
    """Of the alarms that have this kind or this reason."""
    return [(e.start_s, e.stop_s) for e in found if name in (e.raised.kind, e.raised.reason)]


def alarms_on_seizures(settings: Settings) -> bool:
    return settings.seizure.enabled and settings.preset != "paper"


class _Curve:
    """The seizure alarms that each threshold would have given, by the model's own rule."""

    def __init__(self, settings: Settings) -> None:
        self._weights = load_model(settings.seizure.model).without(settings.seizure.held_out)
        self.traces = [Trace() for _ in THRESHOLDS]
        self._last_s = 0.0
        self._start_afresh()

    def add(self, now_s: float, score: float) -> None:
        if outlasts_episodes(now_s, self._last_s):
            self._start_afresh()
        self._last_s = now_s
        for trigger, trace in zip(self._triggers, self.traces, strict=True):
            trace.add(now_s, trigger.push(score))

    def _start_afresh(self) -> None:
        self._triggers = [self._weights.trigger(threshold) for threshold in THRESHOLDS]
        for trace in self.traces:
            trace.end()


class _Watched(NamedTuple):
    episodes: list[Episode]
    armed: list[Span]
    at_thresholds: list[list[Span]]


def tally(excerpt: Excerpt, settings: Settings, on_progress: Callable[[float], None]) -> Tally:
    found, armed, at_thresholds = _watch(excerpt, settings, on_progress)
    seizures, signal = excerpt.seizure_spans, excerpt.played

    def score(alarms: list[Span]) -> DetectionCounts:
        return score_detection(seizures, alarms, signal, settings.live.keep_baseline_s)

    return Tally(
        len(excerpt.timeline.recordings),
        sum(overlap_s(signal, *span) for span in spans_of(found, "poor_signal")),
        score(spans_of(found, DETECTION)),
        score_prediction(seizures, spans_of(found, "warning"), armed, signal),
        [score(alarms) for alarms in at_thresholds],
    )


def tally_splice(splice: Splice, settings: Settings, on_progress: Callable[[float], None]) -> Tally:
    """Only what the splice adds: its signal and its false alarms were counted as recorded."""
    live = settings.live.model_copy(update={"keep_baseline_s": 2 * JOINT_S})
    remembering = settings.model_copy(update={"live": live})
    found, _, at_thresholds = _watch(splice, remembering, on_progress)

    def score(alarms: list[Span]) -> DetectionCounts:
        in_clip = [(from_s - CLIP_AT_S, to_s - CLIP_AT_S) for from_s, to_s in alarms]
        counts = score_detection(splice.clip.seizure_spans, in_clip, splice.clip.played)
        if splice.seizures:
            finds = counts.under_way
            return DetectionCounts(after_background=finds, spliced=finds.seizures)
        return DetectionCounts(controls=1, controls_alarmed=min(counts.false_alarms, 1))

    curve = [score(alarms) for alarms in at_thresholds]
    return Tally(0, 0.0, score(spans_of(found, DETECTION)), PredictionCounts(), curve)


def _watch(source: Source, settings: Settings, on_progress: Callable[[float], None]) -> _Watched:
    armed: list[Span] = []
    curve = _Curve(settings) if alarms_on_seizures(settings) else None

    def on_features(snapshot: Snapshot) -> None:
        now_s = snapshot.stream_time
        if snapshot.armed:
            extend(armed, now_s - 1, now_s)
        if curve and snapshot.seizure_score is not None:
            curve.add(now_s, snapshot.seizure_score)

    found = episodes(analyze(source, settings, on_features=on_features, on_progress=on_progress))
    return _Watched(found, armed, [trace.spans for trace in curve.traces] if curve else [])
