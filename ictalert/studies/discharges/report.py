"""The discharge study in words and figures."""

from itertools import combinations
from textwrap import fill, shorten

import numpy as np
from matplotlib import colormaps

from ictalert.figures.document import GREY, SERIES, Document
from ictalert.figures.headmap import colour_scale, draw_links, locate
from ictalert.studies.discharges.analysis import BANDS, REGIONS, THRESHOLDS, Findings, lead_s
from ictalert.studies.statistics import ALPHA, Tests, p_text

# The threshold that the paper shows.
_SHOWN = THRESHOLDS.index(0.8)
_COLOURS = (*SERIES[:5], *colormaps["Set2"](range(7)))


def summary(findings: Findings) -> list[str]:
    lines = [
        f"{kind.name} (n = {len(kind.discharges)}): a mean of "
        f"{kind.totals[:, 0, _SHOWN].mean():.1f} delta links above 80%."
        for kind in findings.kinds
    ]
    count = len(findings.names)
    lines.append(
        f"These {count} electrodes make {count * (count - 1) // 2} pairs, of which unrelated noise "
        f"links {findings.chance[0, _SHOWN]:.1f}."
    )
    if findings.by_type:
        _, by_epoch, by_person = findings.by_type
        for tests, how in (
            (by_epoch, "each epoch taken as independent"),
            (by_person, _people_compared(findings)),
        ):
            if np.isfinite(tests.p).any():
                below = tests.p_corrected[:, _SHOWN] < ALPHA
                bands = [band for band, differs in zip(BANDS, below, strict=True) if differs]
                lines.append(
                    f"At 80% the types differ in {', '.join(bands) or 'no band'} (ANOVA, "
                    f"corrected p < {ALPHA}, {how})."
                )
    return lines


def _people_compared(findings: Findings) -> str:
    count = findings.by_type[-1].n.max()
    if findings.paired:
        return f"paired within the {count} people who have several types"
    return f"between the {count} people who have a single type"


def describe(findings: Findings, document: Document) -> None:
    document.table(
        ("Type", "Epochs", "Recordings", "People", "Mark in the epoch (s)"),
        [
            (
                kind.name,
                len(kind.discharges),
                len({one.signal for one in kind.discharges}),
                len({one.signal.person for one in kind.discharges}),
                f"{lead_s(kind.name):g}",
            )
            for kind in findings.kinds
        ],
    )
    document.paragraph(
        "Each epoch is 1 s long, in an average reference, filtered to 0.1-30 Hz. Coherence is "
        "magnitude-squared, from three Hamming segments of 0.5 s; with so few, even unrelated "
        "signals reach about 0.35. One source seen by two electrodes makes a link too, so a link "
        "does not show that two regions interact."
    )
    _head_maps(findings, document)
    _counts(findings, document)
    document.heading("Tests")
    document.paragraph(
        "The paper's ANOVAs take the six counts of an epoch as independent, and its regions hold "
        "different numbers of pairs, so they can differ where links are spread evenly. Beside them "
        "are tests with one unit an epoch or a person. Epochs of one person resemble each other: "
        "only the test by person could generalise. Corrected p-values control the false discovery "
        "rate (Benjamini and Hochberg) over all bands, thresholds and types of a test."
    )
    _tests(findings, document, _SHOWN)
    with document.folded("The other thresholds"):
        for column in range(len(THRESHOLDS)):
            if column != _SHOWN:
                _tests(findings, document, column)


def _label(name: str) -> str:
    return fill(shorten(name[:200], 48, placeholder="...") or name[:48], 24)


def _head_maps(findings: Findings, document: Document) -> None:
    document.heading("Head maps")
    caption = "Links whose coherence, averaged over a type's epochs, is above 50%."
    with document.figure(caption, 0.3 + 2.25 * len(findings.kinds)) as figure:
        grid = figure.subplots(len(findings.kinds), len(BANDS), squeeze=False)
        scale = colour_scale(0.35, 1)
        for row, kind in zip(grid, findings.kinds, strict=True):
            for axes, matrix in zip(row, kind.coherence, strict=True):
                links = np.where(matrix > THRESHOLDS[0], matrix, np.nan)
                draw_links(axes, locate(findings.names), links, scale, findings.names)
            row[0].text(-1.3, 0, _label(kind.name), rotation=90, ha="center", va="center")
        for axes, band in zip(grid[0], BANDS, strict=True):
            axes.set_title(band)
        bar = figure.colorbar(scale, ax=grid, shrink=0.8 / len(grid), label="Coherence")
        bar.ax.set_ylim(THRESHOLDS[0], 1)


def _counts(findings: Findings, document: Document) -> None:
    document.heading("Links by region")
    width = 0.8 / len(findings.kinds)
    ticks = [f"{name}\n({n:.0f})" for name, n in zip(REGIONS, findings.possible, strict=True)]
    caption = (
        "Links above 80% in an epoch: mean and standard deviation. In brackets, the pairs that "
        "each region has. Electrodes on a dividing line belong to neither side."
    )
    with document.figure(caption, 5) as figure:
        grid = figure.subplots(2, 2, sharex=True, sharey=True)
        for row, (axes, band) in enumerate(zip(grid.flat, BANDS, strict=True)):
            for index, kind in enumerate(findings.kinds):
                counts = kind.counts[:, :, row, _SHOWN]
                axes.bar(
                    np.arange(len(REGIONS)) - 0.4 + width * (index + 0.5),
                    counts.mean(axis=0),
                    width,
                    yerr=counts.std(axis=0, ddof=min(1, len(counts) - 1)),
                    error_kw={"elinewidth": 0.6},
                    color=_COLOURS[index],
                    label=_label(kind.name),
                )
            axes.set_title(band)
            axes.set_xticks(range(len(REGIONS)), ticks)
        grid[0, 0].set_ylim(bottom=0)
        figure.supylabel("Links", fontsize=9)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    with document.figure("Mean links over the whole head at each threshold.", 3) as figure:
        grid = figure.subplots(1, len(BANDS), sharey=True)
        percent = 100 * np.array(THRESHOLDS)
        for row, (axes, band) in enumerate(zip(grid, BANDS, strict=True)):
            for kind, colour in zip(findings.kinds, _COLOURS, strict=False):
                totals = kind.totals[:, row].mean(axis=0)
                axes.plot(percent, totals, ".-", color=colour, label=_label(kind.name))
            axes.plot(percent, findings.chance[row], "--", color=GREY, label="unrelated noise")
            axes.set(title=band, xticks=percent, xlabel="Threshold (%)")
        grid[0].set(ylabel="Links", ylim=(0, None))
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=5)


def _cells(tests: Tests, cell: tuple[int, ...]) -> tuple[float, str, str]:
    return tests.statistic[cell], p_text(tests.p[cell]), p_text(tests.p_corrected[cell])


def _tests(findings: Findings, document: Document, column: int) -> None:
    document.subheading(f"Links above {THRESHOLDS[column]:.0%}")
    results = ("p", "Corrected")
    paper, repeated = findings.by_region
    document.table(
        ("Type", "Band", "Paper's F", *results, "F by epoch", *results),
        [
            (kind.name, band, *_cells(paper, cell), *_cells(repeated, cell))
            for index, kind in enumerate(findings.kinds)
            for row, band in enumerate(BANDS)
            for cell in [(index, row, column)]
        ],
        "Do the regions differ? By epoch, a repeated-measures ANOVA compares the share of each "
        "region's pairs that are linked. Background EEG is uneven too.",
    )
    if not findings.post_hoc:
        return
    document.table(
        ("Band", "Paper's F", *results, "F by epoch", *results, "F by person", *results),
        [
            (band, *(text for tests in findings.by_type for text in _cells(tests, (row, column))))
            for row, band in enumerate(BANDS)
        ],
        "Do the types differ? By epoch and by person, the count is over the whole head. The test "
        f"by person is {_people_compared(findings)}.",
    )
    if len(findings.kinds) > 2:
        document.table(
            (
                *("Type", "Against", "Band", "Difference in links"),
                *("F by epoch", *results, "F by person", *results),
            ),
            [
                (
                    *(one.name, other.name, band),
                    one.totals[:, row, column].mean() - other.totals[:, row, column].mean(),
                    *_cells(findings.post_hoc[0], (index, row, column)),
                    *_cells(findings.post_hoc[1], (index, row, column)),
                )
                for index, (one, other) in enumerate(combinations(findings.kinds, 2))
                for row, band in enumerate(BANDS)
            ],
            "Which types differ?",
        )
