"""The discharge study, from paths to results."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from ictalert.studies.discharges import report
from ictalert.studies.discharges.analysis import BANDS, REGIONS, THRESHOLDS, Findings, analyse
from ictalert.studies.epochs import find_discharges
from ictalert.studies.results import Row, StudyResult, measured
from ictalert.studies.signals import AnyPath, Paths, Progress


def study_discharges(
    paths: Paths,
    *,
    events: AnyPath | None = None,
    labels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    stream: str | None = None,
    on_progress: Progress | None = None,
) -> StudyResult:
    """Links of strong coherence in the second around each discharge, by type and region.

    ``events`` is an events table, or a folder of them, to use instead of the recordings' own
    annotations. ``labels`` names the types; by default, any event that sounds like a discharge.
    """
    notes: list[str] = []
    findings = analyse(
        find_discharges(paths, events, labels, exclude, notes, stream), notes, on_progress
    )
    return StudyResult(
        "Connectivity around epileptiform discharges",
        report.summary(findings),
        notes,
        measured(_rows(findings)),
        "Links of strong coherence, by type of discharge and region",
        partial(report.describe, findings),
    )


def _rows(findings: Findings) -> Iterator[Row]:
    cells: list[tuple[tuple[int, int], dict[str, Any]]] = [
        ((row, column), {"band": band, "threshold": threshold})
        for row, band in enumerate(BANDS)
        for column, threshold in enumerate(THRESHOLDS)
    ]
    for index, kind in enumerate(findings.kinds):
        of_kind = partial(Row, kind=kind.name)
        mean = partial(of_kind, "mean_coherence", unit="epoch", n=len(kind.discharges))
        for band, matrix in zip(BANDS, kind.coherence, strict=True):
            for (i, a), (j, b) in combinations(enumerate(findings.names), 2):
                yield mean(matrix[i, j], band=band, a=a, b=b)
        for one, counts, totals in zip(kind.discharges, kind.counts, kind.totals, strict=True):
            where = one.signal.person, one.signal.name, one.onset_s
            for region, links in (*zip(REGIONS, counts, strict=True), ("all", totals)):
                for cell, what in cells:
                    yield of_kind("links", links[cell], *where, group=region, **what)
        for tests in findings.by_region:
            yield from (of_kind(**tests.cell((index, *cell)), **what) for cell, what in cells)
    if findings.by_type:
        yield Row("paired_by_person", float(findings.paired))
    for region, count in zip(REGIONS, findings.possible, strict=True):
        yield Row("possible_links", count, group=region)
    for cell, what in cells:
        yield Row("chance_links", findings.chance[cell], group="all", **what)
        yield from (Row(**tests.cell(cell), **what) for tests in findings.by_type)
        for tests in findings.post_hoc:
            for index, (one_kind, other) in enumerate(combinations(findings.kinds, 2)):
                test = tests.cell((index, *cell))
                yield Row(**test, a=one_kind.name, b=other.name, **what)
