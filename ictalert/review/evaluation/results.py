"""The scores of each person, pooled within each group. Their fields are the keys of ``--json``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ictalert.review.evaluation.tally import THRESHOLDS, Tally
from ictalert.review.scoring import estimates
from ictalert.review.scoring.detection import DetectionCounts
from ictalert.review.scoring.estimates import Estimate
from ictalert.review.scoring.prediction import PredictionCounts
from ictalert.review.scoring.scores import (
    DetectionScores,
    PredictionScores,
    detection_scores,
    prediction_scores,
)
from service.settings.model import Settings

SCHEMA = 1


@dataclass(frozen=True)
class Scores:
    """Of one person, or of a group. A detector that is switched off has None."""

    name: str
    recordings: int
    signal_s: float
    time_in_poor_signal: Estimate
    seizure_alarms: DetectionScores | None
    warnings: PredictionScores | None


@dataclass(frozen=True)
class CurvePoint:
    threshold: float
    found: int
    false_alarms: int


@dataclass(frozen=True)
class Group:
    name: str
    pooled: Scores
    people: list[Scores]
    curve: list[CurvePoint]


@dataclass(frozen=True)
class Evaluation:
    schema: int
    folder: str
    groups: list[Group]
    held_out: list[str]
    """Those whom the model was trained on, and who were scored by weights fitted without them."""
    notes: list[str]
    skipped: list[str]
    settings: dict[str, Any]


def alarms_on_seizures(settings: Settings) -> bool:
    return settings.seizure.enabled and settings.preset != "paper"


def group_of(
    name: str, tallies: Mapping[str, Sequence[Tally]], settings: Mapping[str, Settings]
) -> Group:
    """Both mappings are by person."""

    def scores(title: str, people: Sequence[str]) -> Scores:
        detection = {p: sum((t.detection for t in tallies[p]), DetectionCounts()) for p in people}
        detecting = [detection[p] for p in people if alarms_on_seizures(settings[p])]
        warning = [
            sum((t.prediction for t in tallies[p]), PredictionCounts())
            for p in people
            if settings[p].warning.enabled
        ]
        poor = [(sum(t.poor_signal_s for t in tallies[p]), detection[p].signal_s) for p in people]
        return Scores(
            title,
            sum(t.recordings for p in people for t in tallies[p]),
            sum(counts.signal_s for counts in detection.values()),
            estimates.ratio(poor),
            detection_scores(detecting) if detecting else None,
            prediction_scores(warning) if warning else None,
        )

    curves = [t.curve for p in tallies if alarms_on_seizures(settings[p]) for t in tallies[p]]
    curve = [
        CurvePoint(threshold, sum(c.found for c in counts), sum(c.false_alarms for c in counts))
        for threshold, counts in zip(THRESHOLDS, zip(*curves, strict=True), strict=False)
    ]
    return Group(name, scores(name, list(tallies)), [scores(p, [p]) for p in tallies], curve)
