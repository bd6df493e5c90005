"""An evaluation as lines and tables of text, for the terminal and the report alike."""

from collections.abc import Sequence
from typing import NamedTuple

from ictalert.review.evaluation.results import Group, Scores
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


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def extent(group: Group) -> str:
    people, files = len(group.people), group.pooled.recordings
    return (
        f"{people} {'person' if people == 1 else 'people'}, {files} file{'s' * (files != 1)}, "
        f"{duration(group.pooled.signal_s)}"
    )


def pooled_facts(group: Group) -> dict[str, str]:
    pooled = group.pooled
    detection, prediction = pooled.seizure_alarms, pooled.warnings
    return {
        **(
            detection_facts(detection, len(group.people)) if detection else {"Seizure alarm": "off"}
        ),
        **(prediction_facts(prediction) if prediction else {"Warnings": "off"}),
        "Poor signal": figure(pooled.time_in_poor_signal, percent, " of the time"),
    }


def people_table(group: Group) -> Table:
    """Columns that say nothing about anyone are left out."""
    people = [_cells(person) for person in group.people]
    headings = [name for name in people[0] if any(cells[name] for cells in people)]
    return Table(headings, [[cells[name] or "n/a" for name in headings] for cells in people])


def curve_table(groups: Sequence[Group]) -> Table:
    """Seizures found and false alarms at each threshold. No rows if there is no seizure alarm."""
    columns: list[tuple[str, list[str]]] = []
    for group in groups:
        if not (scores := group.pooled.seizure_alarms):
            continue
        counts = scores.counts
        where = f" in {group.name}" if len(groups) > 1 else ""
        if not columns:
            columns.append(("Threshold", [f"{point.threshold:.2f}" for point in group.curve]))
        if counts.seizures:
            found = [f"{point.found} of {counts.seizures}" for point in group.curve]
            columns.append((f"Found{where}", found))
        if counts.clear_s:
            false = [str(point.false_alarms) for point in group.curve]
            columns.append((f"False{where} ({duration(counts.signal_s)})", false))
    rows = zip(*(cells for _, cells in columns), strict=True)
    return Table([heading for heading, _ in columns], [list(row) for row in rows])


def _cells(person: Scores) -> dict[str, str]:
    cells = dict.fromkeys(
        (
            *("Person", "Signal", "Found", "Delay", "False alarms", "An hour", "Armed"),
            *("Warned", "False warnings", "In warning", "Chance p", "Poor signal"),
        ),
        "",
    )
    cells["Person"], cells["Signal"] = person.name, duration(person.signal_s)
    cells["Poor signal"] = brief(person.time_in_poor_signal, percent)
    if alarms := person.seizure_alarms:
        found, seizures = alarms.counts.found, alarms.counts.seizures
        cells["Found"] = f"{found} of {seizures}" if seizures else ""
        cells["Delay"] = brief(alarms.median_delay_s, duration)
        cells["False alarms"] = str(alarms.counts.false_alarms) if alarms.counts.clear_s else ""
        cells["An hour"] = brief(alarms.false_alarms_per_h, number)
    if (warnings := person.warnings) and (counts := warnings.counts).armed_s:
        cells["Armed"] = duration(counts.armed_s)
        cells["Warned"] = f"{counts.warned} of {counts.seizures}" if counts.seizures else ""
        cells["False warnings"] = str(counts.false_warnings)
        cells["In warning"] = brief(warnings.time_in_warning, percent)
        if (p := warnings.chance.p) is not None:
            cells["Chance p"] = "<0.001" if p < 0.001 else f"{p:.3f}"
    return cells
