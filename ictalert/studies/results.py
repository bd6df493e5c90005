"""What every study returns, and the two files that it becomes."""

import csv
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ictalert.figures.document import Document
from ictalert.review.output import as_text_cell, open_private
from ictalert.review.reports.destination import make_folder
from ictalert.studies.signals import AnyPath

SCHEMA = 1


class Row(NamedTuple):
    """One number and what it is of. Fields that do not apply are empty or None.

    For a test, ``value`` is its statistic, and ``n`` counts the ``unit`` taken as independent.
    """

    measure: str
    value: float
    person: str = ""
    recording: str = ""
    onset_s: float | None = None
    kind: str = ""
    condition: str = ""
    group: str = ""
    band: str = ""
    threshold: float | None = None
    a: str = ""
    b: str = ""
    unit: str = ""
    n: int | None = None
    p: float | None = None
    p_corrected: float | None = None


@dataclass(frozen=True)
class StudyResult:
    """``summary`` gives the findings in words, and ``notes`` what was shortened or left out."""

    title: str
    summary: list[str]
    notes: list[str]
    rows: list[Row] = field(repr=False)
    _method: str = field(repr=False)
    _describe: Callable[[Document], None] = field(repr=False)

    def write(self, folder: AnyPath) -> None:
        """Write ``results.csv`` and ``report.html``, readable only by this user."""
        folder = make_folder(Path(folder), "--out")
        with open_private(folder / "results.csv") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(("schema", *Row._fields))
            writer.writerows((SCHEMA, *map(_cell, row)) for row in self.rows)
        document = Document(self.title, self._method)
        document.bullets(self.summary)
        self._describe(document)
        if self.notes:
            document.heading("Notes on the data")
            document.bullets(self.notes)
        document.write(folder / "report.html")


def measured(rows: Iterable[Row]) -> list[Row]:
    """Without the rows that have no value, such as those of a flat channel."""
    return [row for row in rows if math.isfinite(row.value)]


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text_cell(value)
    return f"{value:.9g}" if isinstance(value, float) else value
