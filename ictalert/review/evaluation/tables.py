"""An evaluation as lines and tables of text, for the terminal and the report alike."""

from collections.abc import Sequence
from typing import NamedTuple

from ictalert.review.evaluation.results import Evaluation, Group, Pool, Scores
from ictalert.review.scoring.wording import (
    brief,
    detection_facts,
    duration,
    figure,
    number,
    percent,
    prediction_facts,
)

INTERVALS = (
    "Intervals are 95%. CI takes each event as independent, but one person's events resemble each "
    'other: "by person" resamples people instead. Trust the wider. n/a: too little data.'
)
COLUMNS = (
    '"After background" counts seizures found after a minute or more of the person\'s own EEG, and '
    '"Under way" those that begin in a stream\'s first minute. "First minute" counts streams with '
    'a false alarm in that minute, and "False later" the false alarms after it.'
)


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def title(group: Group | Pool) -> str:
    """Its name and its size."""
    name = group.name if isinstance(group, Group) else f"Pooled ({', '.join(group.groups)})"
    people, files = _people(group), group.pooled.recordings
    return (
        f"{name}: {people} {'person' if people == 1 else 'people'}, "
        f"{files} file{'s' * (files != 1)}, {duration(group.pooled.signal_s)}"
    )


def pooled_facts(group: Group | Pool) -> dict[str, str]:
    pooled = group.pooled
    detection, prediction = pooled.seizure_alarms, pooled.warnings
    return {
        **(detection_facts(detection, _people(group)) if detection else {"Seizure alarm": "off"}),
        **(prediction_facts(prediction) if prediction else {"Warnings": "off"}),
        "Poor signal": figure(pooled.time_in_poor_signal, percent, " of the time"),
    }


def people_table(group: Group) -> Table:
    return _table([_cells("Person", person) for person in group.people])


def groups_table(evaluation: Evaluation) -> Table:
    """A row for each group, and one for the pool."""
    every = [group.pooled for group in evaluation.groups]
    if evaluation.pool:
        every.append(evaluation.pool.pooled)
    return _table([_cells("Set", scores) for scores in every])


def curve_table(evaluation: Evaluation) -> Table:
    """The counts at each threshold, with the pool in place of its groups.

    It has no rows if there is no seizure alarm.
    """
    columns: list[tuple[str, list[str]]] = []
    groups = pooled_or_apart(evaluation)
    for group in groups:
        if not (scores := group.pooled.seizure_alarms):
            continue
        counts, curve = scores.counts, group.curve
        where = f" ({group.pooled.name})" if len(groups) > 1 else ""
        if not columns:
            columns.append(("Threshold", [f"{point.threshold:.2f}" for point in curve]))
        if total := counts.after_background.seizures:
            cells = [_of(point.found_after_background, total) for point in curve]
            columns.append((f"After background{where}", cells))
        if total := counts.under_way.seizures:
            cells = [_of(point.found_under_way, total) for point in curve]
            columns.append((f"Under way{where}", cells))
        if counts.later_clear_s:
            cells = [f"{point.later_false_alarms} in {duration(counts.later_s)}" for point in curve]
            columns.append((f"False later{where}", cells))
        if total := counts.streams:
            cells = [_of(point.first_minute_false_alarms, total) for point in curve]
            columns.append((f"First minute{where}", cells))
    rows = zip(*(cells for _, cells in columns), strict=True)
    return Table([heading for heading, _ in columns], [list(row) for row in rows])


def pooled_or_apart(evaluation: Evaluation) -> list[Group | Pool]:
    """Each recording once: the groups that are not in the pool, and then the pool."""
    if pool := evaluation.pool:
        return [*(group for group in evaluation.groups if group.name not in pool.groups), pool]
    return [*evaluation.groups]


def _people(group: Group | Pool) -> int:
    return len(group.people) if isinstance(group, Group) else group.people


def _table(rows: Sequence[dict[str, str]]) -> Table:
    """Columns that say nothing in any row are left out."""
    headings = [name for name in rows[0] if any(cells[name] for cells in rows)]
    return Table(headings, [[cells[name] or "n/a" for name in headings] for cells in rows])


def _of(part: int, whole: int) -> str:
    return f"{part} of {whole}" if whole else ""


def _cells(first_heading: str, scores: Scores) -> dict[str, str]:
    cells = dict.fromkeys(
        (
            *(first_heading, "Signal", "After background", "Delay", "Under way", "False later"),
            *("A day", "First minute", "Armed", "Warned", "False warnings", "In warning"),
            *("Chance p", "Poor signal"),
        ),
        "",
    )
    cells[first_heading], cells["Signal"] = scores.name, duration(scores.signal_s)
    cells["Poor signal"] = brief(scores.time_in_poor_signal, percent)
    if alarms := scores.seizure_alarms:
        seen = alarms.counts
        cells["After background"] = _of(seen.after_background.found, seen.after_background.seizures)
        cells["Delay"] = brief(alarms.after_background.median_delay_s, duration)
        cells["Under way"] = _of(seen.under_way.found, seen.under_way.seizures)
        if seen.later_clear_s:
            cells["False later"] = f"{seen.later_false_alarms} in {duration(seen.later_s)}"
        cells["A day"] = brief(alarms.false_alarms_per_day, number)
        cells["First minute"] = _of(seen.first_minute_false_alarms, seen.streams)
    if (warnings := scores.warnings) and (counts := warnings.counts).armed_s:
        cells["Armed"] = duration(counts.armed_s)
        cells["Warned"] = _of(counts.warned, counts.seizures)
        cells["False warnings"] = str(counts.false_warnings)
        cells["In warning"] = brief(warnings.time_in_warning, percent)
        if (p := warnings.chance.p) is not None:
            cells["Chance p"] = "<0.001" if p < 0.001 else f"{p:.3f}"
    return cells
