"""The report of ``evaluate``."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ictalert.figures.document import BLUE, GREY, INK, RED, Document
from ictalert.review.evaluation.results import Evaluation, Group, Pool, Scores
from ictalert.review.evaluation.tables import (
    COLUMNS,
    INTERVALS,
    curve_table,
    groups_tables,
    people_tables,
    pooled_facts,
    pooled_or_apart,
    title,
)
from ictalert.review.reports.pages import add_settings
from ictalert.review.scoring.detection import AFTER_S, BEFORE_S
from ictalert.review.scoring.estimates import proportion, rate
from ictalert.review.scoring.scores import DAY_S
from ictalert.review.scoring.wording import duration
from streamer.text import printable

_MOST_PEOPLE_DRAWN = 60
_MOST_CURVES = 6

_Count = Callable[[Scores], tuple[float, float] | None]


def write_evaluation_report(path: Path, evaluation: Evaluation) -> None:
    document = Document("Scores of the alarms", evaluation.folder)
    document.paragraph(
        "The live monitor was run over these recordings. A seizure is found if a seizure alarm is "
        f"on between {BEFORE_S:g} s before it and {AFTER_S:g} s after it (SzCORE's event scoring). "
        "A warning is right if a seizure begins 1 to 31 minutes later."
    )
    document.paragraph(f"{COLUMNS} {INTERVALS}")
    if evaluation.skipped:
        document.notice(f"Files not scored: {len(evaluation.skipped)}. They are listed below.")
    if len(evaluation.groups) > 1:
        for table in groups_tables(evaluation):
            document.table(*table)
    document.bullets(evaluation.notes)
    if evaluation.pool:
        document.heading(title(evaluation.pool))
        document.facts(pooled_facts(evaluation.pool))
    for group in evaluation.groups:
        _add_group(document, group)
    _add_curves(document, evaluation)
    if evaluation.skipped:
        document.heading("Files not scored")
        document.bullets(evaluation.skipped)
    add_settings(document, evaluation.settings)
    document.write(path)


def _add_group(document: Document, group: Group) -> None:
    document.heading(title(group))
    document.facts(pooled_facts(group))
    alarms, warnings = group.pooled.seizure_alarms, group.pooled.warnings
    panels = {
        label: count
        for label, count, estimate in (
            ("Found after background", _found, alarms and alarms.after_background.sensitivity),
            ("Found under way", _under_way, alarms and alarms.under_way.sensitivity),
            ("False alarms a day", _false_alarms, alarms and alarms.false_alarms_per_day),
            ("Seizures warned of", _warned, warnings and warnings.sensitivity),
            (
                "False warnings an armed hour",
                _false_warnings,
                warnings and warnings.false_warnings_per_armed_h,
            ),
        )
        if estimate and estimate.value is not None
    }
    # A rate is drawn for those who have the hour that it takes.
    people = [one for one in group.people if any(count(one) for count in panels.values())]
    if 1 < len(people) <= _MOST_PEOPLE_DRAWN:
        caption = "Each person and all together, with exact 95% intervals."
        with document.figure(caption, 0.9 + 0.19 * len(people)) as figure:
            _draw_people(figure, people, group.pooled, panels)
    timings = {
        "Delay after background, s": alarms.counts.after_background.delays_s if alarms else (),
        "Delay if under way, s": alarms.counts.under_way.delays_s if alarms else (),
        "Lead before onset, min": [s / 60 for s in warnings.counts.leads_s] if warnings else (),
    }
    if timings := {label: values for label, values in timings.items() if len(values) > 1}:
        with document.figure("When the alarms came, for each seizure that had one.", 2) as figure:
            row = figure.subplots(1, len(timings), squeeze=False)[0]
            for axes, (label, values) in zip(row, timings.items(), strict=True):
                edges = MaxNLocator(30, integer=True).tick_values(min(values), max(values) + 1)
                axes.hist(values, list(edges), color=BLUE, rwidth=0.9)
                axes.set(xlabel=label, ylabel="Seizures")
                axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    if len(group.people) > 1:
        with document.folded("Each person"):
            for table in people_tables(group):
                document.table(*table)


def _draw_people(
    figure: Figure, people: Sequence[Scores], pooled: Scores, panels: Mapping[str, _Count]
) -> None:
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (label, count) in zip(row, panels.items(), strict=True):
        is_share = count in (_found, _under_way, _warned)
        for place, one in enumerate([*people, pooled]):
            if parts := count(one):
                estimate = (proportion if is_share else rate)([parts])
                colour = INK if one is pooled else BLUE
                axes.plot(estimate.interval, [place] * 2, color=colour, alpha=0.5, lw=1.5)
                axes.plot(estimate.value, place, "o", color=colour, ms=4.5, clip_on=False)
        axes.set(title=label, xlim=(0, 1 if is_share else None))
        axes.grid(axis="x")
        axes.tick_params(axis="y", length=0, pad=7)
        if is_share:
            axes.xaxis.set_major_formatter(PercentFormatter(1))
    names = [printable(one.name, 24) for one in people]
    row[0].set_yticks(range(len(people) + 1), [*names, "All"], fontsize=8)
    row[0].set_ylim(len(people) + 0.7, -0.7)


def _found(one: Scores) -> tuple[float, float] | None:
    finds = one.seizure_alarms and one.seizure_alarms.counts.after_background
    return (finds.found, finds.seizures) if finds and finds.seizures else None


def _under_way(one: Scores) -> tuple[float, float] | None:
    finds = one.seizure_alarms and one.seizure_alarms.counts.under_way
    return (finds.found, finds.seizures) if finds and finds.seizures else None


def _warned(one: Scores) -> tuple[float, float] | None:
    counts = one.warnings and one.warnings.counts
    return (counts.warned, counts.seizures) if counts and counts.seizures else None


def _false_alarms(one: Scores) -> tuple[float, float] | None:
    if (scores := one.seizure_alarms) and scores.false_alarms_per_day.value is not None:
        return scores.counts.later_false_alarms, scores.counts.later_s / DAY_S
    return None


def _false_warnings(one: Scores) -> tuple[float, float] | None:
    if (scores := one.warnings) and scores.false_warnings_per_armed_h.value is not None:
        return scores.counts.false_warnings, scores.counts.armed_clear_s / 3600
    return None


def _add_curves(document: Document, evaluation: Evaluation) -> None:
    table, groups = curve_table(evaluation), pooled_or_apart(evaluation)
    if not table.rows:
        return
    document.heading("The seizure alarm at other thresholds")
    with_seizures = [group for group in groups if _found(group.pooled)]
    with_rate = [group for group in groups if _false_alarms(group.pooled)]
    # Seizures are set against false alarms in the same recordings, if those can give a rate.
    curves = [
        (seizures, clear)
        for seizures in with_seizures
        for clear in ([seizures] if seizures in with_rate else with_rate)
    ]
    for seizures, clear in curves[:_MOST_CURVES]:
        _, days = _false_alarms(clear.pooled) or (0, 0)
        caption = (
            f"Seizures found after background in {_place(seizures)} against false alarms in "
            f"{_place(clear)} ({duration(days * DAY_S)} after first minutes). A threshold "
            "picked from this curve would no longer be scored fairly by it."
        )
        with document.figure(caption, 3.6) as figure:
            _draw_curve(figure.subplots(), seizures, clear)
    with document.folded("The counts at each threshold"):
        document.table(*table)


def _place(group: Group | Pool) -> str:
    return f"{group.name}/" if isinstance(group, Group) else "the pooled sets"


def _draw_curve(axes: Axes, seizures: Group | Pool, clear: Group | Pool) -> None:
    found, total = _found(seizures.pooled) or (0, 1)
    false, days = _false_alarms(clear.pooled) or (0, 1)
    rates = [point.later_false_alarms / days for point in clear.curve]
    shares = [point.found_after_background / total for point in seizures.curve]
    axes.plot(rates, shares, "o-", color=BLUE, ms=3, label="At each threshold", clip_on=False)
    axes.plot(false / days, found / total, "D", color=RED, ms=7, clip_on=False, label="As set")
    labelled: list[tuple[float, float]] = []
    for point, x, y in zip(clear.curve, rates, shares, strict=True):
        if all(abs(x - a) > 0.04 * max(rates) or abs(y - b) > 0.06 for a, b in labelled):
            labelled.append((x, y))
            text = f"{point.threshold:g}"
            axes.annotate(text, (x, y), (5, -10), textcoords="offset points", size=8, color=GREY)
    axes.set(xlabel="False alarms a day", ylabel="Seizures found", xlim=(0, None), ylim=(0, 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid()
    axes.legend(loc="lower right")
