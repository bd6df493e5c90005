"""Scores in words, the same on a terminal and in a report."""

from collections.abc import Callable

from ictalert.review.scoring.chance import FEWEST_SEIZURES
from ictalert.review.scoring.detection import Finds
from ictalert.review.scoring.estimates import Estimate
from ictalert.review.scoring.scores import DetectionScores, FindScores, PredictionScores

Format = Callable[[float], str]

_VERDICTS = {
    "better_than_chance": "better than chance",
    "no_better_than_chance": "no better than chance",
    "too_little_data": "too little data for even flawless warnings to beat chance",
}


def percent(share: float) -> str:
    """Never rounds some to none, or nearly all to all."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"


def number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.2g}" if value < 0.1 else f"{value:.2f}"


def duration(seconds: float) -> str:
    if seconds >= 3600:
        return f"{seconds / 3600:.2f} h"
    return f"{seconds / 60:.1f} min" if seconds >= 100 else f"{round(seconds, 1):g} s"


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def figure(estimate: Estimate, form: Format, unit: str = "") -> str:
    if estimate.value is None:
        return f"no figure: {estimate.why_not}"
    intervals = [
        f"{label} {form(interval[0])} to {form(interval[1])}"
        for label, interval in (
            ("CI", estimate.interval),
            ("by person", estimate.interval_by_person),
        )
        if interval
    ]
    return form(estimate.value) + unit + (f" ({'; '.join(intervals)})" if intervals else "")


def brief(estimate: Estimate, form: Format) -> str:
    """For a cell of a table, which is empty without a figure."""
    return "" if estimate.value is None else form(estimate.value)


def detection_facts(scores: DetectionScores, people: int) -> dict[str, str]:
    facts = _seizure_facts(scores) | _false_alarm_facts(scores)
    if scores.f1.value is not None:
        facts["Precision"] = figure(scores.precision, percent)
        facts["F1"] = figure(scores.f1, number)
    forms = {
        "sensitivity": ("sensitivity as recorded", percent),
        "false_alarms_per_h": ("false alarms an hour", number),
        "precision": ("precision", percent),
        "f1": ("F1", number),
    }
    means = [
        f"{forms[key][0]} {figure(mean, forms[key][1])}"
        for key, mean in scores.mean_of_people.items()
        if mean.value is not None
    ]
    if means and people > 1:
        facts["Mean of people"] = ", ".join(means)
    return facts


def _seizure_facts(scores: DetectionScores) -> dict[str, str]:
    counts, facts = scores.counts, {}
    if not counts.seizures:
        facts["Seizures"] = "none recorded" if counts.unrecorded else "none annotated"
    elif counts.after_background.seizures:
        facts["Found after background"] = _found(counts.after_background, scores.after_background)
    else:
        facts["Found after background"] = "no figure: no seizure has its person's EEG to follow"
    if counts.spliced:
        facts["Spliced"] = f"{counts.spliced} of those were played after the person's other EEG"
        if counts.controls:
            alarmed = f"{counts.controls_alarmed} of {counts.controls}"
            facts["Spliced"] += f"; {alarmed} clips without a seizure raised an alarm that way"
    if counts.under_way.seizures:
        facts["Found under way at the start"] = _found(counts.under_way, scores.under_way)
    if 0 < counts.under_way.seizures < counts.seizures:
        every = Finds(counts.seizures, counts.found, counts.delays_s)
        as_recorded = FindScores(scores.sensitivity, scores.median_delay_s)
        facts["Found as recorded, in all"] = _found(every, as_recorded)
    if counts.unrecorded:
        facts["Seizures not recorded"] = f"{counts.unrecorded}, wholly in gaps, and not scored"
    return facts


def _found(finds: Finds, scores: FindScores) -> str:
    text = f"{finds.found} of {finds.seizures}, {figure(scores.sensitivity, percent)}"
    if finds.delays_s:
        text += f"; median delay {figure(scores.median_delay_s, duration)}"
    return text


def _false_alarm_facts(scores: DetectionScores) -> dict[str, str]:
    counts, facts = scores.counts, {}
    if counts.later_clear_s:
        facts["False after the first minute"] = (
            f"{counts.later_false_alarms} in {duration(counts.later_s)}, "
            f"{figure(scores.false_alarms_per_day, number, ' a day')}"
        )
    if counts.streams:
        facts["False in the first minute"] = (
            f"{counts.first_minute_false_alarms} of {counts.streams} streams, "
            f"{figure(scores.streams_with_false_alarm, percent)}"
        )
    rate = figure(scores.false_alarms_per_h, number, " an hour")
    facts["False alarms in all"] = f"{counts.false_alarms} in {duration(counts.signal_s)}, {rate}"
    return facts


def prediction_facts(scores: PredictionScores) -> dict[str, str]:
    counts = scores.counts
    facts = {}
    if has_seizures := counts.seizures + counts.left_out_unarmed:
        hits = f"{counts.warned} of {counts.seizures}, " if counts.seizures else ""
        facts["Seizures warned of"] = hits + figure(scores.sensitivity, percent)
    left_out = {
        "with under 15 armed minutes before them": counts.left_out_unarmed,
        "within 31 minutes of another": counts.left_out_clustered,
    }
    if any(left_out.values()):
        facts["Seizures left out"] = ", ".join(f"{n} {why}" for why, n in left_out.items() if n)
    if counts.warned:
        facts["Median lead"] = figure(scores.median_lead_s, duration)
    if not counts.armed_s:
        return {**facts, "False warnings": "no figure: warnings were never armed"}
    rate = figure(scores.false_warnings_per_armed_h, number, " an armed hour")
    armed = f"{duration(counts.armed_clear_s)} armed"
    if counts.armed_before_any_seizure_s:
        armed += f" (and {duration(counts.armed_before_any_seizure_s)} before seizures)"
    facts["False warnings"] = f"{counts.false_warnings} in {armed}, {rate}"
    if counts.unresolved:
        facts["False warnings"] += f"; {counts.unresolved} not followed by 30 recorded minutes"
    facts["Time in warning"] = figure(scores.time_in_warning, percent, " of armed time")
    if has_seizures:
        facts["Against chance"] = against_chance(scores)
    return facts


def against_chance(scores: PredictionScores) -> str:
    chance, counts = scores.chance, scores.counts
    if chance.p is None or chance.expected_hits is None:
        return (
            f"too little data to tell: the test takes {FEWEST_SEIZURES} seizures with armed time "
            f"before them, and has {counts.seizures}"
        )
    tries = f", corrected for {chance.variants} variants" if chance.variants > 1 else ""
    if chance.p == chance.p_from_shifts and counts.warned:
        tries += ", from shifting them in time"
    return (
        f"{_VERDICTS[chance.verdict]}: {counts.warned} of "
        f"{counts.seizures}, where as many warnings at random would give "
        f"{chance.expected_hits:.1f} ({p_value(chance.p)}{tries})"
    )
