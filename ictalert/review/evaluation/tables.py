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
    'a false alarm in that minute, and "False later" the false alarms in the signal after it.'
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


def people_tables(group: Group) -> list[Table]:
    return _tables("Person", group.people)


def groups_tables(evaluation: Evaluation) -> list[Table]:
    """A row for each group, and one for the pool."""
    every = [group.pooled for group in evaluation.groups]
    if evaluation.pool:
        every.append(evaluation.pool.pooled)
    return _tables("Set", every)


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
            cells = [str(point.later_false_alarms) for point in curve]
            columns.append((f"False later{where} in {duration(counts.later_s)}", cells))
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


def _tables(first_heading: str, every: Sequence[Scores]) -> list[Table]:
    """One of the seizure alarm and one of the rest, less the columns that say nothing of anyone."""
    tables = []
    for cells_of in (_alarm_cells, _warning_cells):
        rows = [{first_heading: scores.name, **cells_of(scores)} for scores in every]
        names = dict.fromkeys(name for cells in rows for name in cells)
        headings = [name for name in names if any(cells.get(name) for cells in rows)]
        if len(headings) > 1:
            cells = [[cells.get(name) or "n/a" for name in headings] for cells in rows]
            tables.append(Table(headings, cells))
    return tables


def _of(part: int, whole: int) -> str:
    return f"{part} of {whole}" if whole else ""


def _alarm_cells(scores: Scores) -> dict[str, str]:
    if not (alarms := scores.seizure_alarms):
        return {}
    counts = alarms.counts
    return {
        "After background": _of(counts.after_background.found, counts.after_background.seizures),
        "Delay": brief(alarms.after_background.median_delay_s, duration),
        "Under way": _of(counts.under_way.found, counts.under_way.seizures),
        "First minute": _of(counts.first_minute_false_alarms, counts.streams),
        "False later": str(counts.later_false_alarms) if counts.later_clear_s else "",
        "In": duration(counts.later_s) if counts.later_clear_s else "",
        "A day": brief(alarms.false_alarms_per_day, number),
    }


def _warning_cells(scores: Scores) -> dict[str, str]:
    cells = {
        "Signal": duration(scores.signal_s),
        "Poor signal": brief(scores.time_in_poor_signal, percent),
    }
    if (warnings := scores.warnings) and (counts := warnings.counts).armed_s:
        cells["Armed"] = duration(counts.armed_s)
        cells["Warned"] = _of(counts.warned, counts.seizures)
        cells["False warnings"] = str(counts.false_warnings)
        cells["An hour"] = brief(warnings.false_warnings_per_armed_h, number)
        cells["In warning"] = brief(warnings.time_in_warning, percent)
        if (p := warnings.chance.p) is not None:
            cells["Chance p"] = "<0.001" if p < 0.001 else f"{p:.3f}"
    return cells
