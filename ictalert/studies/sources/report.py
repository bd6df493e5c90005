"""The source study in words and figures."""

from contextlib import nullcontext
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from scipy.spatial.distance import squareform

from ictalert.figures.document import Document
from ictalert.figures.headmap import colour_scale, draw_links
from ictalert.studies.sources.analysis import Findings, Network
from ictalert.studies.sources.coherence import INTERVALS, JACKKNIFE_BLOCKS
from ictalert.studies.sources.head import Head
from ictalert.studies.statistics import ALPHA, p_text

_INVERSES = {"minimum_norm": "minimum norm", "laplacian": "cortical surface Laplacian"}
_MOST_DRAWN = 8
_LISTED = 10
_MOST_NAMED = 24


def summary(findings: Findings) -> list[str]:
    head = findings.head
    model = "An approximate, spherical head" if head.is_sphere else "Your forward model"
    lines = [
        f"{model}: {len(head.electrodes)} electrodes, {head.lead_field.shape[1]:,} sources, "
        f"{len(head.regions)} regions."
    ]
    for network in findings.networks:
        changed = network.change.statistic[0][network.change.p_corrected[0] < ALPHA]
        peak = list(head.regions)[np.abs(network.peak_nam).argmax()]
        lines.append(
            f"{_title(network)}: the current at the mark is largest at {peak}. In the spike, "
            f"coherence rose in {(changed > 0).sum()} pairs and bands and fell in "
            f"{(changed < 0).sum()} (corrected p < {ALPHA})."
        )
    return lines


def describe(findings: Findings, document: Document) -> None:
    if findings.head.is_sphere:
        document.notice(
            "Approximate: the head is a sphere with standard electrode positions and radial "
            "sources, and each region is the patch below the electrode that names it. This is not "
            "anatomy, and cannot localise a focus. Supply --forward and --parcellation for that "
            "person's own head."
        )
    bands = ", ".join(f"{name} {low}-{high - 1}" for name, (low, high) in findings.bands.items())
    document.paragraph(
        "Sources are averaged within each region. Coherence is unsquared and taken across spikes, "
        "in the second centred on the mark and the seconds before and after it, then averaged over "
        f"each band's 1 Hz bins ({bands} Hz). Fewer spikes bias it upwards. Any inverse leaks "
        "between regions, so the strongest links often join neighbours; a change from before the "
        "spike says more, though one strong source can cause that too."
    )
    document.paragraph(
        "The paper has no test. Here each change is tested with a jackknife over spikes (in "
        f"{JACKKNIFE_BLOCKS} blocks if there are more), which describes this person only. "
        "Corrected p-values control the false discovery rate (Benjamini and Hochberg) over all "
        "pairs, bands and both later intervals."
    )
    with document.folded("The regions, in the order of the matrices"):
        document.paragraph(", ".join(findings.head.regions))
    for index, network in enumerate(findings.networks[:_MOST_DRAWN]):
        document.heading(_title(network))
        _changes(findings, network, document)
        with document.folded("Matrices and links") if index > 1 else nullcontext():
            _figures(findings, network, document)
    if len(findings.networks) > _MOST_DRAWN:
        document.notice("The remaining people and types are in results.csv only.")


def _title(network: Network) -> str:
    return f"{network.person}, {network.kind} (n = {network.spikes}), {_INVERSES[network.inverse]}"


def _changes(findings: Findings, network: Network, document: Document) -> None:
    pairs, bands = list(combinations(findings.head.regions, 2)), list(findings.bands)
    change = np.abs(network.coherence[1] - network.coherence[0])
    largest = np.unravel_index(np.argsort(-change, axis=None)[:_LISTED], change.shape)
    document.table(
        ("Regions", "Band", *(name.capitalize() for name in INTERVALS), "p", "Corrected"),
        [
            (
                *(", ".join(pairs[pair]), bands[band], *network.coherence[:, band, pair]),
                p_text(network.change.p[0, band, pair]),
                p_text(network.change.p_corrected[0, band, pair]),
            )
            for band, pair in zip(*largest, strict=True)
        ],
        "The largest changes from before the spike to during it",
    )


def _figures(findings: Findings, network: Network, document: Document) -> None:
    names = list(findings.head.regions)
    scale = colour_scale(0, 1)
    ticks = _ticks(findings.head)
    caption = "Coherence between all regions, with the right hemisphere first."
    with document.figure(caption, 5.9) as figure:
        for axes, interval, band in _grid(figure, findings, scale):
            matrix = squareform(network.coherence[interval, band])
            np.fill_diagonal(matrix, np.nan)
            axes.imshow(scale.to_rgba(matrix), interpolation="nearest")
            axes.set_axis_off()
            for name, place in ticks.items():
                if band == 0:
                    axes.text(-0.8, place, name, size=5.5, ha="right", va="center")
                if interval == len(INTERVALS) - 1:
                    axes.text(place, len(names), name, size=5.5, ha="center", va="top", rotation=90)
    strongest = network.strongest
    with document.figure(f"The {strongest.shape[2]} strongest links, from above.", 5.9) as figure:
        for axes, interval, band in _grid(figure, findings, scale):
            links = np.full(network.coherence.shape[2], np.nan)
            chosen = strongest[interval, band]
            links[chosen] = network.coherence[interval, band, chosen]
            draw_links(axes, findings.head.points, squareform(links), scale)


def _ticks(head: Head) -> dict[str, float]:
    """Each region if there is room for the names, or else the middle of each hemisphere."""
    if head.is_sphere and len(head.regions) <= _MOST_NAMED:
        return {name: index for index, name in enumerate(head.regions)}
    sides = {"right": head.points[:, 0] > 0.001, "left": head.points[:, 0] < -0.001}
    return {name: float(np.median(np.flatnonzero(on))) for name, on in sides.items() if on.any()}


def _grid(figure: Figure, findings: Findings, scale: ScalarMappable) -> list[tuple[Axes, int, int]]:
    # Automatic layout of fifteen panels would take half of the whole study's time.
    figure.set_layout_engine("none")
    margins = {
        "left": 0.06,
        "right": 0.91,
        "top": 0.95,
        "bottom": 0.06,
        "wspace": 0.06,
        "hspace": 0,
    }
    grid = figure.subplots(len(INTERVALS), len(findings.bands), gridspec_kw=margins)
    for axes, band in zip(grid[0], findings.bands, strict=True):
        axes.set_title(band)
    for axes, name in zip(grid[:, 0], INTERVALS, strict=True):
        axes.text(-0.32, 0.5, name, rotation=90, va="center", size=10, transform=axes.transAxes)
    figure.colorbar(scale, cax=figure.add_axes((0.93, 0.3, 0.012, 0.4)), label="Coherence")
    return [(grid[interval, band], interval, band) for interval, band in np.ndindex(grid.shape)]
