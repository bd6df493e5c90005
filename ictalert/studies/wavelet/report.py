"""The wavelet study in words and figures."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.cm import ScalarMappable
from scipy.spatial.distance import squareform

from ictalert.figures.document import BLUE, PALE, RED, Document
from ictalert.figures.headmap import colour_scale, draw_heads_within_head
from ictalert.studies.statistics import ALPHA, mean, p_text
from ictalert.studies.wavelet.analysis import BANDS, DIRECTIONS, FEWEST_UNITS, Contrast, Findings
from ictalert.studies.wavelet.conditions import HOW_TO_COMPARE
from ictalert.studies.wavelet.morlet import GRID_HZ
from streamer.arrays import F64

_MOST_ROWS = 300
_AMPLE_UNITS = 12


def summary(findings: Findings) -> list[str]:
    signals = [plan.signal for plan in findings.plans]
    montages = sorted({one.montage.kind if one.is_referential else "bipolar" for one in signals})
    lines = [
        f"Recordings: {len(signals)}. People: {len({one.person for one in signals})}. "
        f"Channels: {len(findings.names)}. Montage: {', '.join(montages)}."
    ]
    contrast = findings.contrast
    if contrast is None:
        shares = zip(BANDS, _share_above_surrogates(findings, corrected=True)[0], strict=True)
        text = ", ".join(f"{band} {_percent(share)}" for band, share in shares)
        return [*lines, f"Pairs above their surrogates, after correction: {text}.", HOW_TO_COMPARE]
    first, second = findings.conditions
    unit, count = contrast.by_pair.unit, len(contrast.differences)
    if count < FEWEST_UNITS:
        return [
            *lines,
            f"Too little to tell {first!r} from {second!r}: Wilcoxon's test needs {FEWEST_UNITS} "
            "people, recordings or pairs of pieces. Give more, or a shorter --piece.",
        ]
    scope = "" if unit == "person" else " That describes these recordings, not other people."
    lines.append(f"{first!r} against {second!r}: Wilcoxon's test by {unit}, n = {count}.{scope}")
    if count < _AMPLE_UNITS:
        lines.append(
            f"With so few, p cannot go below {p_text(2 / 2**count)}, so even a large difference "
            "may not survive correction."
        )
    for row, band in enumerate(BANDS):
        plain, corrected = (_counts(contrast, p, row) for p in _both_p(contrast))
        lines.append(
            f"{band.capitalize()}: higher in {plain[0]} pairs and lower in {plain[1]} at "
            f"p < {ALPHA}; {corrected[0]} and {corrected[1]} after correction."
        )
    return lines


def describe(findings: Findings, document: Document) -> None:
    document.paragraph(
        "Phase coherence runs from 0, for phases that drift apart freely, to 1 for a fixed lag. It "
        "comes from Morlet wavelets of central frequency 2, 5% apart, without the edges that the "
        "band's longest wavelet overhangs. A shared reference and volume conduction raise it as "
        "surely as an interaction does."
    )
    _spectrum(findings, document)
    if findings.contrast:
        _comparison(findings, findings.contrast, document)
    _maps(findings, document)
    document.heading("Recordings")
    document.paragraph(
        "Shorter signal biases coherence upwards, so a recording's conditions are cut into pieces "
        "of one length. Pieces under 48 s lose the lowest frequencies."
    )
    document.table(
        ("Person", "Recording", "Piece (s)", *(f"Pieces: {name}" for name in findings.conditions)),
        [
            (plan.signal.person, plan.signal.name, f"{plan.piece_s:.1f}", *map(len, plan.starts_s))
            for plan in findings.plans
        ],
    )


def _both_p(contrast: Contrast) -> tuple[F64, F64]:
    return contrast.by_pair.p, contrast.by_pair.p_corrected


def _counts(contrast: Contrast, p: F64, row: int, among: object = True) -> tuple[int, int]:
    difference = mean(contrast.differences)[row][(p[row] < ALPHA) & np.asarray(among)]
    return int((difference > 0).sum()), int((difference < 0).sum())


def _percent(share: float) -> str:
    return "n/a" if np.isnan(share) else f"{share:.0%}"


def _share_above_surrogates(findings: Findings, *, corrected: bool) -> F64:
    def share(p: F64) -> F64:
        return mean(np.where(np.isnan(p), np.nan, p < ALPHA), axis=1)

    if corrected:
        return findings.overall(lambda one: share(one.against_surrogates.p_corrected))
    return findings.overall(lambda one: share(one.against_surrogates.p))


def _spectrum(findings: Findings, document: Document) -> None:
    document.heading("Against surrogates")
    caption = (
        "The mean over all pairs. Dashed: the mean plus two standard deviations of surrogates, in "
        "which one channel is rotated in time. Mains hum shows as a peak at 50 or 60 Hz."
    )
    with document.figure(caption, 3.2) as figure:
        axes = figure.subplots()
        spectra = findings.overall(lambda one: one.spectrum)
        for name, (real, chance), colour in zip(
            findings.conditions, spectra, (RED, BLUE), strict=False
        ):
            axes.plot(GRID_HZ, real, color=colour, label=" " + name[:60])
            axes.plot(GRID_HZ, chance, "--", color=colour, linewidth=0.8)
        axes.set(xscale="log", xlabel="Frequency (Hz)", ylabel="Phase coherence", ylim=(0, None))
        axes.set_xticks([0.5, 1, 2, 4, 7, 13, 22, 50, 80])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        for band, (low_hz, high_hz) in BANDS.items():
            axes.axvline(high_hz, color=PALE, zorder=0)
            centre_hz = (low_hz * high_hz) ** 0.5
            axes.text(centre_hz, 1.02, band, ha="center", transform=axes.get_xaxis_transform())
        figure.legend(loc="outside upper right", ncols=2)
    coherence = mean(findings.overall(lambda one: mean(one.pieces)), axis=2)
    chance = mean(findings.overall(lambda one: one.surrogate_mean), axis=2)
    shares = [_share_above_surrogates(findings, corrected=flag) for flag in (False, True)]
    document.table(
        ("Band", "Condition", "Coherence", "Surrogates", f"Pairs with p < {ALPHA}", "Corrected"),
        [
            (band, name, coherence[cell], chance[cell], *(_percent(one[cell]) for one in shares))
            for row, band in enumerate(BANDS)
            for index, name in enumerate(findings.conditions)
            for cell in [(index, row)]
        ],
        "Each recording is tested alone, and corrected over its pairs and bands. With 256 shifts "
        "at most, p cannot go below 0.004, so a lone coupled pair may not survive correction.",
    )


def _comparison(findings: Findings, contrast: Contrast, document: Document) -> None:
    first, second = findings.conditions
    document.heading(f"Comparison: {first} minus {second}")
    tests, difference = contrast.by_direction, mean(contrast.direction_differences)
    document.paragraph(
        f"Wilcoxon's signed-rank test, by {tests.unit} (n = {len(contrast.differences)}). "
        "Corrected p-values control the false discovery rate (Benjamini and Hochberg) over all "
        "pairs and bands, or over this table. A pair is sagittal if its channels lie further "
        "apart from front to back than from side to side, and otherwise lateral."
    )
    document.table(
        ("Band", "Direction", "Pairs", "Mean difference", "p", "Corrected", "Higher", "Lower"),
        [
            (
                *(band, direction, int(among.sum())),
                f"{difference[row, column]:+.3f}",
                *(p_text(p[row, column]) for p in (tests.p, tests.p_corrected)),
                *(
                    f"{plain} ({corrected})"
                    for plain, corrected in zip(
                        *(_counts(contrast, p, row, among) for p in _both_p(contrast)), strict=True
                    )
                ),
            )
            for row, band in enumerate(BANDS)
            for column, (direction, among) in enumerate(
                zip(DIRECTIONS, findings.directions, strict=True)
            )
            if np.isfinite(difference[row, column])
        ],
        f"The test of the mean pair, then the single pairs with p < {ALPHA} (and after correction)",
    )
    pairs = list(combinations(findings.names, 2))
    (p, corrected), difference = _both_p(contrast), mean(contrast.differences)
    cells = sorted(map(tuple, np.argwhere(p < ALPHA)), key=lambda cell: p[cell])[:_MOST_ROWS]
    if cells:
        with document.folded(f"The {len(cells)} pairs and bands with the smallest p"):
            document.table(
                ("Pair", "Band", "Difference", "p", "Corrected"),
                [
                    (
                        *(", ".join(pairs[cell[1]]), list(BANDS)[cell[0]]),
                        f"{difference[cell]:+.3f}",
                        *(p_text(p[cell]), p_text(corrected[cell])),
                    )
                    for cell in cells
                ],
            )


def _maps(findings: Findings, document: Document) -> None:
    document.heading("Head within head")
    if sum(map(bool, findings.places)) < 2:
        document.notice("There are no maps: label the channels with 10-20 or 10-10 names for them.")
        return
    document.paragraph(
        "Each channel has a small head near its own place. In it, the black dot is that channel, "
        "and every other patch shows its coherence with the channel that lies there."
    )
    coherence = findings.overall(lambda one: mean(one.pieces))
    for row, band in enumerate(BANDS):
        document.subheading(f"{band.capitalize()}, {BANDS[band][0]} to {BANDS[band][1]} Hz")
        panels = list(zip(findings.conditions, coherence[:, row], strict=True))
        _panels(findings, document, panels, colour_scale(0, 1), "Phase coherence")
        if (contrast := findings.contrast) and (contrast.by_pair.p[row] < ALPHA).any():
            difference = mean(contrast.differences)
            limit = max(0.05, float(np.nanmax(np.abs(difference[row]))))
            shown = [np.where(p[row] < ALPHA, difference[row], np.nan) for p in _both_p(contrast)]
            panels = list(zip((f"p < {ALPHA}", f"corrected p < {ALPHA}"), shown, strict=True))
            first, second = findings.conditions
            caption = f"Red: higher in {first}. Blue: higher in {second}. Pale: not significant"
            _panels(findings, document, panels, colour_scale(-limit, limit), caption)


def _panels(
    findings: Findings,
    document: Document,
    panels: Sequence[tuple[str, F64]],
    scale: ScalarMappable,
    caption: str,
) -> None:
    with document.figure(f"{caption}.", 4.7) as figure:
        # Automatic layout would draw each of these figures twice.
        figure.set_layout_engine("none")
        margins = {"left": 0, "right": 0.92, "top": 0.93, "bottom": 0, "wspace": 0}
        grid = figure.subplots(1, len(panels), squeeze=False, gridspec_kw=margins)
        for axes, (title, pairs) in zip(grid.flat, panels, strict=True):
            draw_heads_within_head(axes, findings.places, squareform(pairs), scale)
            axes.set_title(title[:60])
        figure.colorbar(scale, cax=figure.add_axes((0.93, 0.2, 0.014, 0.55)))
