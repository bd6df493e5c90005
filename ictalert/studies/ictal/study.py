"""The ictal study, from paths to results."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from ictalert.studies.ictal import report
from ictalert.studies.ictal.analysis import CHANNELS, PAIRS, Findings, analyse
from ictalert.studies.results import Row, StudyResult, measured
from ictalert.studies.signals import Paths, Progress, open_signals
from replay.recording import ReadOptions
from streamer.bands import BANDS


def study_ictal(
    paths: Paths,
    *,
    exclude: Sequence[str] = (),
    stream: str | None = None,
    seizure_texts: Sequence[str] = (),
    not_seizure_texts: Sequence[str] = (),
    on_progress: Progress | None = None,
) -> StudyResult:
    """Channel energy, and coherence in each annotated seizure against the stretch before it.

    ``paths`` are recordings, or folders of them with one folder a person. ``exclude`` names
    channels to leave out. ``on_progress`` is called with the share of the work that is done.
    ``stream`` chooses among the EEG streams of an XDF file. Annotations with ``seizure_texts`` are
    taken as seizures, and those with ``not_seizure_texts`` are not, whatever their wording.
    """
    notes: list[str] = []
    options = ReadOptions(stream, seizure_texts, not_seizure_texts)
    findings = analyse(open_signals(paths, "bipolar", exclude, notes, options), notes, on_progress)
    return StudyResult(
        "Coherence before and during seizures",
        report.summary(findings),
        notes,
        measured(_rows(findings)),
        "The method of Wijayanto, Hartanto and Nugroho (2022)",
        partial(report.describe, findings),
    )


def _rows(findings: Findings) -> Iterator[Row]:
    cells: list[tuple[tuple[int, int], dict[str, Any]]] = [
        ((row, column), {"band": band, "group": group, "a": a, "b": b})
        for row, band in enumerate(BANDS)
        for column, (group, a, b) in enumerate(PAIRS)
    ]
    for index, one in enumerate(findings.comparisons):
        row = partial(
            Row, person=one.signal.person, recording=one.signal.name, onset_s=one.seizure.onset_s
        )
        yield row("compared_s", one.length_s)
        ranks = stats.rankdata(-one.energy, nan_policy="omit")
        for channel in np.flatnonzero(np.isfinite(one.energy)):
            yield row("energy_uv2", one.energy[channel], a=CHANNELS[channel])
            yield row("energy_rank", ranks[channel], a=CHANNELS[channel])
            yield row("selected", float(findings.selected[index, channel]), a=CHANNELS[channel])
        for cell, what in cells:
            yield row("coherence", one.before[cell], condition="before", **what)
            yield row("coherence", one.during[cell], condition="during", **what)
        for band, rho in zip(BANDS, findings.relation[index], strict=True):
            yield row("energy_fall_rho", rho, band=band)
        for control, relation in findings.controls.items():
            for band, rho in zip(BANDS, relation[index], strict=True):
                yield row("control_rho", rho, condition=control, band=band)
    present = np.isfinite(findings.relative_energy).sum(axis=0)
    for name, count, n in zip(CHANNELS, findings.selected.sum(axis=0), present, strict=True):
        if n:
            yield Row("selection_count", float(count), a=name, unit="seizure", n=int(n))
    for tests in findings.tests:
        yield from (Row(**tests.cell(cell), **what) for cell, what in cells)
    for control, both in findings.relation_tests.items():
        for tests, (index, band) in product(both, enumerate(BANDS)):
            yield Row(**tests.cell(index), condition=control, band=band)
