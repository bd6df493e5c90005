"""The wavelet study, from paths to results."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from ictalert.studies.results import Row, StudyResult, measured
from ictalert.studies.signals import AnyPath, MontageKind, Paths, Progress, as_list, open_signals
from ictalert.studies.statistics import mean
from ictalert.studies.wavelet import report
from ictalert.studies.wavelet.analysis import BANDS, DIRECTIONS, Findings, analyse
from ictalert.studies.wavelet.conditions import plan_pieces
from replay.recording import ReadOptions


def study_wavelet(
    paths: Paths,
    *,
    events: AnyPath | None = None,
    labels: Sequence[str] = (),
    montage: MontageKind = "average",
    piece_s: float | None = None,
    exclude: Sequence[str] = (),
    stream: str | None = None,
    on_progress: Progress | None = None,
) -> StudyResult:
    """Wavelet phase coherence of all pairs, against surrogates and between two conditions.

    ``events`` is an events table, or a folder of them, to use instead of the recordings' own
    annotations. ``labels`` names one condition or two; by default the two that are annotated, or
    else the whole recording. ``piece_s`` fixes the length over which coherence is measured.
    """
    notes: list[str] = []
    signals = open_signals(paths, montage, exclude, notes, ReadOptions(stream))
    findings = analyse(*plan_pieces(signals, events, as_list(labels), piece_s, notes), on_progress)
    return StudyResult(
        "Wavelet phase coherence",
        report.summary(findings),
        notes,
        measured(_rows(findings)),
        "The method of Hussain and Aziz (2015)",
        partial(report.describe, findings),
    )


def _rows(findings: Findings) -> Iterator[Row]:
    cells: list[tuple[tuple[int, int], dict[str, Any]]] = [
        ((row, column), {"band": band, "a": a, "b": b})
        for row, band in enumerate(BANDS)
        for column, (a, b) in enumerate(combinations(findings.names, 2))
    ]
    for plan, measurements in zip(findings.plans, findings.measurements, strict=True):
        for name, one in zip(findings.conditions, measurements, strict=True):
            row = partial(
                Row, person=plan.signal.person, recording=plan.signal.name, condition=name
            )
            yield row("piece_s", plan.piece_s, unit="piece", n=len(one.pieces))
            for cell, what in cells:
                yield row(**one.against_surrogates.cell(cell), **what)
                yield row("surrogate_mean", one.surrogate_mean[cell], **what)
                yield row("surrogate_sd", one.surrogate_sd[cell], **what)
    if contrast := findings.contrast:
        row = partial(Row, condition=" minus ".join(findings.conditions))
        groups: list[tuple[tuple[int, int], dict[str, Any]]] = [
            ((index, column), {"band": band, "group": direction})
            for index, band in enumerate(BANDS)
            for column, direction in enumerate(DIRECTIONS)
        ]
        for places, difference, tests in (
            (cells, mean(contrast.differences), contrast.by_pair),
            (groups, mean(contrast.direction_differences), contrast.by_direction),
        ):
            for cell, what in places:
                yield row("difference", difference[cell], **what)
                yield row(**tests.cell(cell), **what)
