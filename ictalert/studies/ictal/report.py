"""The ictal study in words and figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ictalert.figures.document import BLUE, GREY, RED, Document
from ictalert.figures.headmap import colour_scale, draw_links, draw_values, locate
from ictalert.studies.ictal.analysis import CHANNELS, ENDS, LONGEST_S, MOCK, OTHERS, PAIRS, Findings
from ictalert.studies.statistics import ALPHA, Tests, mean, p_text, variance
from streamer.bands import BANDS

_GROUPS = {
    "Between the hemispheres": "inter",
    "Within the left hemisphere": "left",
    "Within the right hemisphere": "right",
}
_TESTS = ("Independent t-test (the paper's)", "Paired t-test", "Paired t-test of people's means")
_P_COLUMNS = ("p", "Corrected")
_CONTROLS = {MOCK: "in mock seizures", OTHERS: "with the energy of the person's other seizures"}
_FULL = list(BANDS).index("full")


def summary(findings: Findings) -> list[str]:
    comparisons = findings.comparisons
    paired, by_person = findings.tests[1:]
    falls, rises = _significant(paired, corrected=True)
    lines = [
        f"Seizures compared: {len(comparisons)} of {findings.annotated}. "
        f"People: {len({one.signal.person for one in comparisons})}."
    ]
    if short := [one.length_s for one in comparisons if one.length_s < one.seizure.duration_s]:
        span = "{:g}" if min(short) == max(short) else "{:g} to {:g}"
        lines.append(
            f"In {len(short)} of them the stretch before the onset "
            f"({span.format(round(min(short), 1), round(max(short), 1))} s) is shorter than the "
            "seizure, which was measured in pieces of that same length."
        )
    counts = findings.selected.sum(axis=0)
    most = [f"{CHANNELS[i]} ({counts[i]})" for i in np.argsort(-counts, kind="stable")[:4]]
    lines.append(f"Most often above the mean energy: {', '.join(most)}.")
    if len(comparisons) == 1:
        return [*lines, "One seizure allows no test."]
    lines.append(
        f"Of {np.isfinite(paired.p).sum()} pairs and bands, coherence fell in {falls} and rose in "
        f"{rises} (paired t-test, corrected p < {ALPHA}, each seizure taken as independent)."
    )
    if np.isfinite(by_person.p).any():
        falls, rises = _significant(by_person, corrected=True)
        lines.append(f"With each person counted once, it fell in {falls} and rose in {rises}.")
    return lines + _relation_summary(findings)


def _relation_summary(findings: Findings) -> list[str]:
    if np.isnan(rho := mean(findings.relation)[_FULL]):
        return []
    lines = [
        f"In the full band, channel energy and fall have a mean rank correlation of {rho:.2f}."
    ]
    for control, where in _CONTROLS.items():
        tests = [one for one in findings.relation_tests[control] if np.isfinite(one.p[_FULL])]
        if not tests:
            lines.append(f"It could not be tested {where}, so it may mean nothing.")
            continue
        # By person, if there is such a test.
        unit, p = tests[-1].unit, tests[-1].p_corrected[_FULL]
        verdict = "not clearly different"
        if p < ALPHA:
            verdict = "lower" if tests[-1].statistic[_FULL] > 0 else "higher"
        lines.append(
            f"It is {mean(findings.controls[control])[_FULL]:.2f} {where}, which is {verdict} "
            f"(by {unit}, corrected p: {p_text(p)})."
        )
    return lines


def describe(findings: Findings, document: Document) -> None:
    _energy(findings, document)
    _coherence(findings, document)
    _relation(findings, document)
    document.heading("Seizures")
    document.paragraph(
        "Fewer samples bias coherence upwards, so both sides are measured over the same length: "
        f"the seizure's, or what unbroken signal precedes it in its file, and {LONGEST_S:g} s at "
        "most. The pieces of a longer seizure are averaged."
    )
    document.table(
        ("Person", "Recording", "Onset (s)", "Duration (s)", "Compared (s)", "Pieces", "Selected"),
        [
            (
                one.signal.person,
                one.signal.name,
                *(f"{value:.1f}" for value in (*one.seizure, one.length_s)),
                one.pieces,
                int(selected.sum()),
            )
            for one, selected in zip(findings.comparisons, findings.selected, strict=True)
        ],
    )


def _significant(tests: Tests, *, corrected: bool) -> tuple[int, int]:
    below = (tests.p_corrected if corrected else tests.p) < ALPHA
    return int((below & (tests.statistic > 0)).sum()), int((below & (tests.statistic < 0)).sum())


def _energy(findings: Findings, document: Document) -> None:
    document.heading("Energy and channel selection")
    energy = mean(findings.relative_energy)
    order = np.argsort(-energy)
    counts = np.where(np.isfinite(energy), findings.selected.sum(axis=0), np.nan)
    caption = (
        "Left: energy in the seizure at 0.5 to 40 Hz, as a multiple of the mean channel's; one dot "
        "a seizure. A channel above the line is selected. Right: how often each was selected. "
        "Blinks and muscle count as energy too."
    )
    with document.figure(caption, 3.8) as figure:
        bars, head = figure.subplots(1, 2, width_ratios=(3, 2))
        bars.bar([CHANNELS[index] for index in order], energy[order], color=BLUE, alpha=0.75)
        bars.plot(findings.relative_energy[:, order].T, ".", color=GREY, markersize=3)
        bars.axhline(1, color=RED, linewidth=1)
        bars.set_ylabel("Relative energy")
        bars.tick_params(axis="x", rotation=90)
        scale = colour_scale(0, len(findings.comparisons))
        draw_values(head, CHANNELS, counts, scale)
        ticks = MaxNLocator(5, integer=True)
        figure.colorbar(scale, ax=head, shrink=0.7, label="Seizures", ticks=ticks)


def _coherence(findings: Findings, document: Document) -> None:
    document.heading("Coherence")
    document.paragraph(
        "Magnitude-squared Welch coherence, from 1 s Hamming segments that overlap by half. "
        "Seizures of one person resemble each other, so the tests by seizure describe these people "
        "only; the test by person is the one that could generalise. Corrected p-values control the "
        "false discovery rate (Benjamini and Hochberg) over all pairs and bands of a test."
    )
    document.table(
        ("Test", "Unit", "n", "Falls", "Rises", "Falls, corrected", "Rises, corrected"),
        [
            (
                name,
                tests.unit,
                int(tests.n.max()),
                *_significant(tests, corrected=False),
                *_significant(tests, corrected=True),
            )
            for name, tests in zip(_TESTS, findings.tests, strict=True)
            if np.isfinite(tests.p).any()
        ],
        f"Pairs and bands with p < {ALPHA}",
    )
    change = mean(findings.during - findings.before)
    with document.figure("Mean change in each pair: blue is a fall in the seizure.", 5.2) as figure:
        limit = max(0.05, float(np.nanmax(np.abs(change))))
        scale = colour_scale(-limit, limit)
        grid = figure.subplots(2, 3)
        for axes, band, values in zip(grid.flat, BANDS, change, strict=True):
            links = np.full((len(CHANNELS), len(CHANNELS)), np.nan)
            links[ENDS.min(axis=1), ENDS.max(axis=1)] = values
            draw_links(axes, locate(CHANNELS), links, scale, CHANNELS)
            axes.set_title(band)
        figure.colorbar(scale, ax=grid, shrink=0.5, label="During minus before")
    for title, prefix in _GROUPS.items():
        document.subheading(title)
        _group(findings, document, [i for i, pair in enumerate(PAIRS) if prefix in pair[0]])


def _group(findings: Findings, document: Document, columns: list[int]) -> None:
    names = [f"{PAIRS[column][1]}, {PAIRS[column][2]}" for column in columns]
    caption = (
        f"Mean and standard error over seizures. *: p < {ALPHA} in the paper's test. "
        "†: the same in the paired test, after correction."
    )
    with document.figure(caption, 5.4) as figure:
        grid = figure.subplots(2, 3, sharex=True, sharey=True)
        for row, (axes, band) in enumerate(zip(grid.flat, BANDS, strict=True)):
            _bars(findings, axes, row, columns)
            axes.set_title(band)
            axes.set_xticks(range(len(names)), names, rotation=90, fontsize=7)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
        figure.supylabel("Coherence", fontsize=9)
    before, during = mean(findings.before), mean(findings.during)
    headings = [f"{test} {p}" for test in ("Paper's", "Paired", "By person") for p in _P_COLUMNS]
    with document.folded("The numbers"):
        document.table(
            ("Pair", "Band", "Before", "During", *(text.capitalize() for text in headings)),
            [
                (
                    name,
                    band,
                    before[row, column],
                    during[row, column],
                    *_p_cells(findings.tests, (row, column)),
                )
                for name, column in zip(names, columns, strict=True)
                for row, band in enumerate(BANDS)
            ],
        )


def _p_cells(families: tuple[Tests, ...], cell: int | tuple[int, int]) -> tuple[str, ...]:
    return tuple(p_text(p[cell]) for tests in families for p in (tests.p, tests.p_corrected))


def _bars(findings: Findings, axes: Axes, row: int, columns: list[int]) -> None:
    places, tops = np.arange(len(columns)), np.zeros(len(columns))
    for name, side, colour, shift in (
        ("Before", findings.before, BLUE, -0.2),
        ("During", findings.during, RED, 0.2),
    ):
        values = side[:, row, columns]
        error = np.nan_to_num(np.sqrt(variance(values) / np.isfinite(values).sum(axis=0)))
        style = {"elinewidth": 0.6}
        axes.bar(places + shift, mean(values), 0.4, yerr=error, error_kw=style, color=colour)
        axes.containers[-1].set_label(name)
        tops = np.fmax(tops, mean(values) + error)
    paper, paired, _ = findings.tests
    for place, column in enumerate(columns):
        marks = "*" if paper.p[row, column] < ALPHA else ""
        marks += "†" if paired.p_corrected[row, column] < ALPHA else ""
        axes.text(place, tops[place] + 0.01, marks, ha="center", fontsize=8)
    axes.margins(y=0.12)


def _relation(findings: Findings, document: Document) -> None:
    document.heading("Energy and the fall in coherence")
    document.paragraph(
        "A channel's fall is the mean over the pairs that it belongs to. Within each seizure, "
        "Spearman's rho compares energy with fall across channels; it is positive if the more "
        "energetic channels lose more. Background EEG need not give zero, so rho is tested against "
        "two controls. A mock seizure is the last stretch before the onset, against the one before "
        "that; each is as long as the real ones, or half of the signal that there is. The energy "
        "of the person's other seizures shows how much is only where the channels lie. The claim "
        "that a seizure's energetic channels lose most needs rho to be above both."
    )
    caption = "One grey dot for each channel in each seizure, and a blue one for its mean."
    with document.figure(caption, 4.6) as figure:
        grid = figure.subplots(2, 3, sharex=True, sharey=True)
        for row, (axes, band) in enumerate(zip(grid.flat, BANDS, strict=True)):
            energy, fall = findings.relative_energy, findings.channel_fall[:, row]
            axes.axhline(0, color=GREY, linewidth=0.6)
            axes.scatter(energy, fall, 5, GREY, alpha=0.5, linewidths=0)
            axes.scatter(mean(energy), mean(fall), 18, BLUE)
            axes.set_title(band)
        figure.supxlabel("Relative energy", fontsize=9)
        figure.supylabel("Before minus during", fontsize=9)
    for control, where in _CONTROLS.items():
        paired = np.isfinite(findings.relation + findings.controls[control])
        if not paired.any():
            continue
        real, other = (
            mean(np.where(paired, rho, np.nan))
            for rho in (findings.relation, findings.controls[control])
        )
        document.table(
            (
                "Band",
                "Mean rho",
                "Control",
                "By seizure p",
                "Corrected",
                "By person p",
                "Corrected",
            ),
            [
                (band, real[row], other[row], *_p_cells(findings.relation_tests[control], row))
                for row, band in enumerate(BANDS)
            ],
            f"Against rho {where}: paired t-tests of {paired.any(axis=1).sum()} seizures",
        )
