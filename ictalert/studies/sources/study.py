"""The source study, from paths to results."""

from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ictalert.studies.epochs import find_discharges, shared_electrodes
from ictalert.studies.results import Row, StudyResult, measured
from ictalert.studies.signals import AnyPath, Paths, Progress, placed
from ictalert.studies.sources.coherence import INTERVALS
from streamer.errors import InputError
from streamer.text import listing

if TYPE_CHECKING:
    from ictalert.studies.sources.analysis import Findings


def study_sources(
    paths: Paths,
    *,
    events: AnyPath | None = None,
    labels: Sequence[str] = (),
    forward: AnyPath | None = None,
    parcellation: AnyPath | None = None,
    snr: float = 3.0,
    exclude: Sequence[str] = (),
    stream: str | None = None,
    on_progress: Progress | None = None,
) -> StudyResult:
    """Coherence between cortical regions before, during and after spikes, through two inverses.

    ``events`` and ``labels`` are as for ``study_discharges``. ``forward`` is an MNE ``-fwd.fif``
    file, and ``parcellation`` a FreeSurfer ``.annot`` file or a folder of ``.label`` files; without
    them the head is a sphere. ``snr`` sets the regularisation as in MNE: lambda2 = 1 / snr^2.
    """
    if not all(map(find_spec, ("mne", "nibabel"))):
        raise InputError("The source study needs MNE-Python. Install ictalert's [sources] extra.")
    from ictalert.studies.sources import report
    from ictalert.studies.sources.analysis import analyse
    from ictalert.studies.sources.head import own_head, spherical_head

    if (forward is None) != (parcellation is None):
        raise InputError("Give both --forward and --parcellation, or neither for a spherical head.")
    if not 0.1 <= snr <= 100:
        raise InputError(f"--snr is {snr:g}. Choose 0.1 to 100; 3 is usual.")
    notes: list[str] = []
    found = find_discharges(paths, events, labels, exclude, notes, stream)
    names = shared_electrodes(found, notes)
    if forward is None or parcellation is None:
        known = placed(one.signal for one in found)
        head = spherical_head([name for name in names if name in known])
    elif len(people := dict.fromkeys(one.signal.person for one in found)) > 1:
        raise InputError(
            f"A forward model fits one head, but the spikes are from {listing(people)}. "
            "Give one person's folder."
        )
    else:
        head = own_head(names, Path(forward), Path(parcellation))
    if unplaced := [name for name in names if name not in head.electrodes]:
        notes.append(f"Left out as not in the head model: {listing(unplaced)}.")
    findings = analyse(found, head, snr, notes, on_progress)
    return StudyResult(
        "Source coherence around spikes",
        report.summary(findings),
        notes,
        measured(_rows(findings)),
        "The method of Song and colleagues (2013)",
        partial(report.describe, findings),
    )


def _rows(findings: "Findings") -> Iterator[Row]:
    pairs = list(combinations(findings.head.regions, 2))
    bands = list(findings.bands)
    yield Row("spherical_head", float(findings.head.is_sphere))
    for network in findings.networks:
        row = partial(Row, person=network.person, kind=network.kind, group=network.inverse)
        for name, current in zip(findings.head.regions, network.peak_nam, strict=True):
            yield row("peak_current_nam", current, a=name)
        strongest = network.strongest
        for interval, band in np.ndindex(network.coherence.shape[:2]):
            link = partial(row, condition=INTERVALS[interval], band=bands[band])
            for pair, (a, b) in enumerate(pairs):
                value = network.coherence[interval, band, pair]
                yield link("coherence", value, a=a, b=b, unit="spike", n=network.spikes)
                if interval:
                    yield link(**network.change.cell((interval - 1, band, pair)), a=a, b=b)
            for rank, pair in enumerate(strongest[interval, band], 1):
                yield link("rank", float(rank), a=pairs[pair][0], b=pairs[pair][1])
