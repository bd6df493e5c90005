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
from ictalert.studies.sources.analysis import STRONGEST, Findings, Network
from ictalert.studies.sources.coherence import INTERVALS, JACKKNIFE_BLOCKS
from ictalert.studies.statistics import ALPHA, p_text

_INVERSES = {"minimum_norm": "minimum norm", "laplacian": "cortical surface Laplacian"}
_MOST_DRAWN = 12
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
            f"{_title(network)}: the current peaks at {peak}. In the spike, coherence rose in "
            f"{(changed > 0).sum()} pairs and bands and fell in {(changed < 0).sum()} "
            f"(corrected p < {ALPHA})."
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
        "between regions, so the strongest links mostly join neighbours; a change from before the "
        "spike says more, though one strong source can cause that too."
    )
    document.paragraph(
        "The paper has no test. Here each change is tested with a jackknife over spikes (in "
        f"{JACKKNIFE_BLOCKS} blocks if there are more), which describes this person only. "
        "Corrected p-values control the false discovery rate (Benjamini and Hochberg) over all "
        "pairs, bands and both later intervals."
    )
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
    caption = "Coherence between all regions, with the right hemisphere first."
    with document.figure(caption, 5.9) as figure:
        for axes, interval, band in _grid(figure, findings, scale):
            matrix = squareform(network.coherence[interval, band])
            np.fill_diagonal(matrix, np.nan)
            axes.imshow(scale.to_rgba(matrix), interpolation="nearest")
            shown = names if len(names) <= _MOST_NAMED and findings.head.is_sphere else []
            for axis, outer in ((axes.yaxis, band == 0), (axes.xaxis, interval == 2)):
                axis.set_ticks(range(len(shown) * outer), shown * outer, fontsize=5.5)
            axes.tick_params(length=0)
            axes.tick_params(axis="x", rotation=90)
            axes.spines[:].set_visible(False)
    strongest = network.strongest
    caption = f"The {min(STRONGEST, strongest.shape[2])} strongest links, seen from above."
    with document.figure(caption, 5.6) as figure:
        for axes, interval, band in _grid(figure, findings, scale):
            links = np.full(network.coherence.shape[2], np.nan)
            chosen = strongest[interval, band]
            links[chosen] = network.coherence[interval, band, chosen]
            draw_links(axes, findings.head.points, squareform(links), scale)
    with document.folded("The order of the regions"):
        document.paragraph(", ".join(names))


def _grid(figure: Figure, findings: Findings, scale: ScalarMappable) -> list[tuple[Axes, int, int]]:
    grid = figure.subplots(len(INTERVALS), len(findings.bands))
    for axes, band in zip(grid[0], findings.bands, strict=True):
        axes.set_title(band)
    for axes, name in zip(grid[:, 0], INTERVALS, strict=True):
        axes.text(-0.24, 0.5, name, rotation=90, va="center", size=10, transform=axes.transAxes)
    figure.colorbar(scale, ax=grid, shrink=0.5, fraction=0.03, label="Coherence")
    return [(grid[interval, band], interval, band) for interval, band in np.ndindex(grid.shape)]
