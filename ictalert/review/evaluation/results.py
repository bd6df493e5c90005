"""The scores of each person, pooled within each group. Their fields are the keys of ``--json``."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ictalert.review.evaluation.tally import THRESHOLDS, Tally, alarms_on_seizures
from ictalert.review.scoring import estimates
from ictalert.review.scoring.detection import DetectionCounts
from ictalert.review.scoring.estimates import Estimate
from ictalert.review.scoring.prediction import PredictionCounts
from ictalert.review.scoring.scores import (
    DetectionScores,
    PredictionScores,
    detection_scores,
    is_mostly_seizure,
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
    found_after_background: int
    found_under_way: int
    later_false_alarms: int
    first_minute_false_alarms: int


@dataclass(frozen=True)
class Group:
    name: str
    pooled: Scores
    people: list[Scores]
    curve: list[CurvePoint]


@dataclass(frozen=True)
class Pool:
    """Several groups as one. A person who is in two of them counts once."""

    groups: list[str]
    people: int
    pooled: Scores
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
    pool: Pool | None


Tallies = Mapping[str, Sequence[Tally]]
"""By person."""


def group_of(name: str, tallies: Tallies, settings: Mapping[str, Settings]) -> Group:
    people = [_scores(person, {person: own}, settings) for person, own in tallies.items()]
    return Group(name, _scores(name, tallies, settings), people, _curve(tallies))


def pool_of(
    groups: Sequence[Group], tallies: Mapping[str, Tallies], settings: Mapping[str, Settings]
) -> Pool | None:
    """The groups that can show a rate of false alarms, if there are several.

    That leaves out those that are mostly seizure, and those whose clips all end within a minute.
    """
    names = []
    for group in groups:
        every = (tally.detection for own in tallies[group.name].values() for tally in own)
        counts = sum(every, DetectionCounts())
        if counts.later_clear_s and not is_mostly_seizure(counts.clear_s, counts.signal_s):
            names.append(group.name)
    if len(names) < 2:
        return None
    together: dict[str, list[Tally]] = defaultdict(list)
    for name in names:
        for person, own in tallies[name].items():
            together[person] += own
    return Pool(names, len(together), _scores("pooled", together, settings), _curve(together))


def _scores(name: str, tallies: Tallies, settings: Mapping[str, Settings]) -> Scores:
    detection = {p: sum((t.detection for t in tallies[p]), DetectionCounts()) for p in tallies}
    detecting = [detection[p] for p in tallies if alarms_on_seizures(settings[p])]
    warning = [
        sum((t.prediction for t in tallies[p]), PredictionCounts())
        for p in tallies
        if settings[p].warning.enabled
    ]
    poor = [(sum(t.poor_signal_s for t in tallies[p]), detection[p].signal_s) for p in tallies]
    return Scores(
        name,
        sum(t.recordings for p in tallies for t in tallies[p]),
        sum(counts.signal_s for counts in detection.values()),
        estimates.ratio(poor),
        detection_scores(detecting) if detecting else None,
        prediction_scores(warning) if warning else None,
    )


def _curve(tallies: Tallies) -> list[CurvePoint]:
    curves = [tally.curve for own in tallies.values() for tally in own if tally.curve]
    totals = [sum(counts, DetectionCounts()) for counts in zip(*curves, strict=True)]
    return [
        CurvePoint(
            threshold,
            total.found,
            total.false_alarms,
            total.after_background.found,
            total.under_way.found,
            total.later_false_alarms,
            total.first_minute_false_alarms,
        )
        for threshold, total in zip(THRESHOLDS, totals, strict=False)
    ]
