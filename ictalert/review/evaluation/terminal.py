"""An evaluation on a terminal."""

from collections.abc import Iterable, Mapping

from rich import box, table
from rich.console import Console
from rich.text import Text

from ictalert.review.evaluation.results import Evaluation
from ictalert.review.evaluation.tables import (
    COLUMNS,
    INTERVALS,
    Table,
    curve_table,
    groups_tables,
    people_tables,
    pooled_facts,
    title,
)
from streamer.text import printable

_WIDEST_TABLE = 120


def print_evaluation(evaluation: Evaluation, with_curve: bool) -> None:
    console = plain_console()
    print_list(console, "Files not scored", evaluation.skipped)
    for group in evaluation.groups:
        print_heading(console, title(group))
        if len(group.people) > 1:
            for content in people_tables(group):
                _print_table(console, content)
        print_facts(console, pooled_facts(group))
    if len(evaluation.groups) > 1:
        print_heading(console, "Each set")
        for content in groups_tables(evaluation):
            _print_table(console, content)
    if evaluation.pool:
        print_heading(console, title(evaluation.pool))
        print_facts(console, pooled_facts(evaluation.pool))
    if with_curve and (curve := curve_table(evaluation)).rows:
        print_heading(console, "The seizure alarm at other thresholds")
        _print_table(console, curve)
    print_list(console, "Notes", [*evaluation.notes, COLUMNS, INTERVALS])


def plain_console() -> Console:
    """In a file or a pipe, nothing is folded to fit a screen."""
    return Console() if Console().is_terminal else Console(width=3 * _WIDEST_TABLE)


def print_heading(console: Console, text: str) -> None:
    console.print(_text(text, "bold"), soft_wrap=True)


def print_facts(console: Console, facts: Mapping[str, str]) -> None:
    grid = table.Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for name, value in facts.items():
        grid.add_row(_text(f"  {name}"), _text(value))
    console.print(grid)
    console.print()


def print_list(console: Console, heading: str, items: Iterable[str]) -> None:
    if lines := [_text(f"  {item}") for item in items]:
        print_heading(console, heading)
        console.print(*lines, "", sep="\n", soft_wrap=True)


def _print_table(console: Console, content: Table) -> None:
    """One that is too wide comes in parts, each with the first column."""
    # A heading takes a line for each word, to leave the width to the figures.
    headings = [heading.split(" ", 2) for heading in content.headings]
    widths = [
        2 + max(map(len, [*words, *(row[column] for row in content.rows)]))
        for column, words in enumerate(headings)
    ]
    parts = [[0]]
    for column in range(1, len(headings)):
        if len(parts[-1]) > 1 and sum(widths[n] for n in (*parts[-1], column)) > console.width - 2:
            parts.append([0])
        parts[-1].append(column)
    for columns in parts:
        shown = table.Table(box=box.SIMPLE_HEAD, collapse_padding=True)
        for column in columns:
            words = Text("\n").join(map(_text, headings[column]))
            shown.add_column(words, justify="right" if column else "left", overflow="fold")
        for row in content.rows:
            shown.add_row(*(_text(row[column]) for column in columns))
        console.print(shown)


def _text(text: str, style: str = "") -> Text:
    """A plain string would be read as markup."""
    return Text(printable(text, limit=2000), style)
