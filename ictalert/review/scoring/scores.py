"""From each person's counts to the scores of one or of many, and the least data that each needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ictalert.review.scoring import estimates
from ictalert.review.scoring.chance import ChanceTest, chance_test
from ictalert.review.scoring.detection import DetectionCounts, Finds
from ictalert.review.scoring.estimates import Estimate
from ictalert.review.scoring.prediction import PredictionCounts

FEWEST_FOR_A_SHARE = 5
SHORTEST_FOR_A_RATE_S = 3600
SHORTEST_FOR_A_SHARE_S = 600
DAY_S = 86400


@dataclass(frozen=True)
class FindScores:
    sensitivity: Estimate
    median_delay_s: Estimate


@dataclass(frozen=True)
class DetectionScores:
    counts: DetectionCounts
    sensitivity: Estimate
    median_delay_s: Estimate
    false_alarms_per_h: Estimate
    precision: Estimate
    f1: Estimate
    mean_of_people: dict[str, Estimate]
    """SzCORE's averages, in which each person weighs the same."""
    after_background: FindScores
    under_way: FindScores
    false_alarms_per_day: Estimate
    """After each stream's first minute."""
    streams_with_false_alarm: Estimate
    """The share of streams with one in their first minute."""


@dataclass(frozen=True)
class PredictionScores:
    counts: PredictionCounts
    sensitivity: Estimate
    median_lead_s: Estimate
    false_warnings_per_armed_h: Estimate
    time_in_warning: Estimate
    chance: ChanceTest


def detection_scores(people: Sequence[DetectionCounts]) -> DetectionScores:
    total = sum(people, DetectionCounts())
    no_share = _too_few(total.seizures, "no seizure is annotated")
    no_rate = _no_rate(total.clear_s, total.signal_s)
    no_streams = None
    if total.streams < FEWEST_FOR_A_SHARE:
        no_streams = f"under {FEWEST_FOR_A_SHARE} streams"
    no_f1 = no_share or no_rate
    no_precision = no_f1 or (None if total.found + total.false_alarms else "no alarm was raised")
    # In a mean, the rate of a person with a few minutes would weigh as much as anyone's.
    uneven = None
    if any(one.clear_s < SHORTEST_FOR_A_RATE_S for one in people):
        uneven = "some people have under an hour away from seizures"

    found = [(one.found, one.seizures) for one in people]
    false = [(one.false_alarms, one.signal_s / 3600) for one in people]
    right = [(one.found, one.found + one.false_alarms) for one in people]
    f1 = [(2 * one.found, one.found + one.false_alarms + one.seizures) for one in people]

    def mean(parts: estimates.Parts) -> Estimate:
        return estimates.ratio([(part / whole, 1.0) for part, whole in parts if whole])

    return DetectionScores(
        total,
        _unless(no_share, estimates.proportion, found),
        _median_delay(total.delays_s),
        _unless(no_rate, estimates.rate, false),
        _unless(no_precision, estimates.proportion, right),
        _unless(no_f1, estimates.ratio, f1),
        {
            "sensitivity": _unless(no_share, mean, found),
            "false_alarms_per_h": _unless(no_rate or uneven, mean, false),
            "precision": _unless(no_precision or uneven, mean, right),
            "f1": _unless(no_f1 or uneven, mean, f1),
        },
        _find_scores([one.after_background for one in people]),
        _find_scores([one.under_way for one in people]),
        _unless(
            _no_rate(total.later_clear_s, total.later_s),
            estimates.rate,
            [(one.later_false_alarms, one.later_s / DAY_S) for one in people],
        ),
        _unless(
            no_streams,
            estimates.proportion,
            [(one.first_minute_false_alarms, one.streams) for one in people],
        ),
    )


def is_mostly_seizure(clear_s: float, signal_s: float) -> bool:
    return 2 * clear_s < signal_s


def _no_rate(clear_s: float, signal_s: float) -> str | None:
    if is_mostly_seizure(clear_s, signal_s):
        return "the recordings are mostly seizure"
    return "under an hour away from seizures" if clear_s < SHORTEST_FOR_A_RATE_S else None


def _find_scores(people: Sequence[Finds]) -> FindScores:
    total = sum(people, Finds())
    no_share = _too_few(total.seizures, "no such seizure")
    parts = [(one.found, one.seizures) for one in people]
    return FindScores(_unless(no_share, estimates.proportion, parts), _median_delay(total.delays_s))


def _median_delay(delays_s: Sequence[float]) -> Estimate:
    return estimates.median(delays_s) if delays_s else Estimate(why_not="no seizure was found")


def prediction_scores(people: Sequence[PredictionCounts], variants: int = 1) -> PredictionScores:
    """``variants`` is the number of settings that these were picked from, on this same data."""
    total = sum(people, PredictionCounts())
    no_seizure = "no seizure is annotated"
    if total.left_out_unarmed:
        no_seizure = "no seizure has 15 armed minutes before it"
    no_rate = no_share = None if total.armed_s else "warnings were never armed"
    if total.armed_s and total.armed_clear_s < SHORTEST_FOR_A_RATE_S:
        no_rate = "armed for under an hour" + " away from seizures" * bool(total.seizures)
    if 0 < total.armed_s < SHORTEST_FOR_A_SHARE_S:
        no_share = "armed for under 10 minutes"
    return PredictionScores(
        total,
        _unless(
            _too_few(total.seizures, no_seizure),
            estimates.proportion,
            [(one.warned, one.seizures) for one in people],
        ),
        estimates.median(total.leads_s)
        if total.leads_s
        else Estimate(why_not="no seizure was warned of"),
        _unless(
            no_rate,
            estimates.rate,
            [(one.false_warnings, one.armed_clear_s / 3600) for one in people],
        ),
        _unless(no_share, estimates.ratio, [(one.warning_s, one.armed_s) for one in people]),
        chance_test(people, variants),
    )


def _too_few(seizures: int, if_none: str) -> str | None:
    if seizures >= FEWEST_FOR_A_SHARE:
        return None
    return f"under {FEWEST_FOR_A_SHARE} seizures" if seizures else if_none


def _unless(
    why_not: str | None, estimate: Callable[[estimates.Parts], Estimate], parts: estimates.Parts
) -> Estimate:
    return Estimate(why_not=why_not) if why_not else estimate(parts)
