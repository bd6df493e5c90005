"""A page of EEG as clinicians read it: one derivation under another, negative up."""

from collections.abc import Collection

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ictalert.figures.document import BLUE, INK
from ictalert.review.reports.pages import PAGE_S, Page
from ictalert.review.reports.trends import KIND_COLOURS
from ictalert.review.summary import clock
from streamer.features.timing import RATE_HZ
from streamer.text import printable

MOST_TRACES = 24
_SPACINGS_UV = (20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000, 5000)


def draw_page(figure: Figure, page: Page) -> None:
    """The alarm's own channels are blue, and are the last to be left out of a large cap."""
    names, eeg = page.traces()
    marked: Collection[str] = page.alarm.channels if page.alarm else ()
    rows = sorted(sorted(range(len(names)), key=lambda r: names[r] not in marked)[:MOST_TRACES])
    sizes = np.abs(eeg[rows])
    usual_uv = float(np.quantile(sizes[np.isfinite(sizes)], 0.95))
    spacing_uv = next((uv for uv in _SPACINGS_UV if uv >= 2.2 * usual_uv), _SPACINGS_UV[-1])

    axes = figure.subplots()
    times_s = page.start_s + np.arange(eeg.shape[1]) / RATE_HZ
    for place, row in enumerate(rows):
        colour = BLUE if names[row] in marked else INK
        axes.plot(times_s, place + np.clip(eeg[row] / spacing_uv, -2, 2), color=colour, lw=0.45)
    axes.axvline(page.at_s, color=KIND_COLOURS[page.alarm.kind] if page.alarm else INK, lw=1.4)
    axes.set_yticks(range(len(rows)), [printable(names[row], 14) for row in rows], fontsize=7.5)
    axes.set(xlim=(page.start_s, page.start_s + PAGE_S), ylim=(len(rows), -1))
    axes.xaxis.set_major_locator(MultipleLocator(5))
    axes.xaxis.set_minor_locator(MultipleLocator(1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at_s, _: clock(at_s)))
    axes.grid(axis="x", which="both", lw=0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    beside, bottom = axes.get_yaxis_transform(), len(rows) - 1
    axes.plot([1.008] * 2, [bottom - 1, bottom], color=INK, transform=beside, clip_on=False)
    axes.text(1.014, bottom - 0.5, f"{spacing_uv} µV", va="center", size=7.5, transform=beside)
