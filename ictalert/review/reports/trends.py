"""The figures of a recording's report that run along its whole length, on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from ictalert.figures.document import AMBER, BLUE, GREY, INK, PALE, RED, TEAL
from ictalert.review.analyze import Episode
from ictalert.review.evaluation.tally import spans_of
from ictalert.review.reports.history import History
from ictalert.review.scoring.spans import Span, joined
from ictalert.review.summary import clock
from service.messages.alarm import DETECTION
from streamer.arrays import F64
from streamer.bands import BANDS
from streamer.text import printable

KIND_COLOURS = {"seizure": RED, "warning": AMBER, "technical": TEAL}
# The same margins in every figure, so that a moment is at the same place all down the page.
_LEFT, _RIGHT = 0.125, 0.915
_MOST_NAMES = 32


@dataclass(frozen=True)
class Trends:
    history: History
    episodes: Sequence[Episode]
    seizures: Sequence[Span]
    unannotated: Sequence[Span]

    def draw_timeline(self, figure: Figure) -> None:
        history = self.history
        [axes] = self._panels(figure, 1, mark_onsets=False)
        armed = history.curve("armed")
        rows = {
            "Annotated seizure": (history.axis.placed(self.seizures), INK),
            "Seizure alarm": (self._alarms(DETECTION), RED),
            "Warning": (self._alarms("warning"), AMBER),
            "Poor signal": (self._alarms("poor_signal"), TEAL),
            "Gap": (self._alarms("data_gap"), GREY),
            "Warnings armed": (self._columns(armed >= 0.5), BLUE),
        }
        # A short event in a long recording must still be seen.
        least_s = history.edges_s[-1] / 500
        for row, (spans, colour) in enumerate(rows.values()):
            axes.axhline(row, color=PALE, lw=0.8, zorder=0)
            bars = [(start_s, max(stop_s - start_s, least_s)) for start_s, stop_s in spans]
            axes.broken_barh(bars, (row - 0.3, 0.6), color=colour, lw=0)
        for start_s, stop_s in history.axis.placed(self.unannotated):
            bar = [(start_s, stop_s - start_s)]
            axes.broken_barh(bar, (-0.3, 0.6), facecolor="w", edgecolor=GREY, hatch="///", lw=0)
        axes.set_yticks(range(len(rows)), list(rows))
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)

    def draw_synchrony(self, figure: Figure) -> None:
        history, places_s = self.history, self.history.places_s
        above, below = self._panels(figure, 2)
        above.plot(places_s, history.curve("mpc"), color=GREY, lw=0.5, label="Selected pairs")
        above.plot(places_s, history.curve("mpc_smoothed"), color=BLUE, label="Watched pairs")
        above.plot(places_s, history.curve("mpc_mean"), color=INK, label="Their running mean")
        above.set(ylabel="MPC", ylim=(0, None))
        below.axhline(0, color=GREY, lw=0.6)
        low, high = np.minimum(history.area_low, 0), np.maximum(history.area_high, 0)
        area = below.fill_between(places_s, low, high, step="pre", label="Area")
        area.set(facecolor=(BLUE, 0.45), edgecolor=BLUE, linewidth=0.5)
        limit = history.curve("threshold")
        below.plot(places_s, limit, color=RED, lw=0.9, drawstyle="steps-pre", label="Threshold")
        below.set(ylabel="Running area")
        if np.isnan(limit).all():
            below.set(ylim=(-1, 1), yticks=[0])
        for axes in (above, below):
            self._shade(axes, "warning", AMBER, "Warning" if axes is below else None)
            _legend(axes)

    def draw_seizure_score(self, figure: Figure) -> None:
        history, places_s = self.history, self.history.places_s
        [axes] = self._panels(figure, 1)
        axes.plot(places_s, history.seizure_score, color=BLUE, lw=0.9, label="Score")
        axes.plot(
            places_s, history.curve("seizure_threshold"), color=RED, lw=0.9, label="Threshold"
        )
        axes.set(ylabel="Seizure score", ylim=(0, 1.02))
        self._shade(axes, DETECTION, RED, "Seizure alarm")
        _legend(axes)

    def draw_coherence(self, figure: Figure) -> None:
        curves = [self.history.curve(band) for band in BANDS]
        top = float(np.nanmax([0.1, *np.concatenate(curves)]))
        panels = self._panels(figure, len(BANDS))
        for axes, curve, (band, (low, high)) in zip(panels, curves, BANDS.items(), strict=True):
            axes.plot(self.history.places_s, curve, color=BLUE, lw=0.8)
            axes.set(ylim=(0, 1.05 * top))
            axes.set_ylabel(f"{band}\n{low:g}-{high:g} Hz", rotation=0, ha="right", va="center")

    def draw_energy(self, figure: Figure) -> None:
        energy, selected, _ = self.history.channel_maps()
        above, below = self._panels(figure, 2)
        live = energy[energy > 0]
        low, high = np.quantile(live, [0.01, 0.998]).tolist() if live.size else (1.0, 10.0)
        scale = LogNorm(low, max(high, 10 * low))
        self._map(above, np.maximum(energy, low), scale, BLUE, "Energy, µV²")
        self._map(below, 100 * selected, Normalize(0, 100), TEAL, "Selected, % of time")

    def draw_quality(self, figure: Figure) -> None:
        [axes] = self._panels(figure, 1)
        bad = 100 * self.history.channel_maps()[2]
        self._map(axes, bad, Normalize(0, 100), RED, "Artefact, % of time")

    def _panels(self, figure: Figure, count: int, mark_onsets: bool = True) -> list[Axes]:
        height_in = figure.get_figheight()
        figure.set_layout_engine("none")
        grid = {"left": _LEFT, "right": _RIGHT, "hspace": 0.28 * count / (height_in - 0.8)}
        grid |= {"top": 1 - 0.28 / height_in, "bottom": 0.48 / height_in}
        panels = list(figure.subplots(count, sharex=True, squeeze=False, gridspec_kw=grid)[:, 0])
        axis = self.history.axis
        label = "Time from the start, h:mm:ss" + "; long gaps are drawn short" * axis.is_shortened
        ticks_s = axis.ticks_s()
        panels[-1].set_xticks(list(map(axis.place, ticks_s)), list(map(clock, ticks_s)))
        panels[-1].set(xlim=(0, self.history.edges_s[-1]), xlabel=label)
        if mark_onsets and (onsets_s := [axis.place(onset_s) for onset_s, _ in self.seizures]):
            for axes in panels:
                upright = axes.get_xaxis_transform()
                axes.vlines(onsets_s, 0, 1, INK, ":", lw=0.9, transform=upright, zorder=3)
        return panels

    def _map(self, axes: Axes, values: F64, scale: Normalize, colour: str, label: str) -> None:
        names = [printable(name, 14) for name in self.history.channels]
        darkest = [INK] if isinstance(scale, LogNorm) else []
        shades = LinearSegmentedColormap.from_list("", ["w", colour, *darkest])
        image = axes.imshow(
            values,
            shades.with_extremes(bad=PALE),
            scale,
            aspect="auto",
            interpolation="nearest",
            extent=(0, self.history.edges_s[-1], len(names) - 0.5, -0.5),
        )
        every = -(-len(names) // _MOST_NAMES)
        axes.set_yticks(range(0, len(names), every), names[::every], fontsize=7)
        axes.tick_params(axis="y", length=0)
        bar = axes.figure.colorbar(image, axes.inset_axes((1.012, 0, 0.012, 1)), format="{x:g}")
        if isinstance(scale, LogNorm):
            bar.set_ticks(LogLocator())
            bar.ax.yaxis.set_minor_locator(NullLocator())
        bar.ax.tick_params(labelsize=7)
        bar.set_label(label, fontsize=8)
        bar.outline.set_edgecolor(GREY)

    def _alarms(self, name: str) -> list[Span]:
        return self.history.axis.placed(spans_of(self.episodes, name))

    def _columns(self, chosen: np.ndarray) -> list[Span]:
        edges_s = self.history.edges_s
        return joined(zip(edges_s[:-1][chosen], edges_s[1:][chosen], strict=True))

    def _shade(self, axes: Axes, name: str, colour: str, label: str | None) -> None:
        if bars := [(start_s, stop_s - start_s) for start_s, stop_s in self._alarms(name)]:
            upright = axes.get_xaxis_transform()
            shade = axes.broken_barh(bars, (0, 1), transform=upright, color=colour, alpha=0.22)
            shade.set(linewidth=0, zorder=0, label=label)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0, fontsize=8)
