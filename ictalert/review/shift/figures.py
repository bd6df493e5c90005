"""The figures of a shift's report: a patient's trends, and the EEG at an alarm or mark."""

import math
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ictalert.figures.document import AMBER, BLUE, GREY, INK, PALE, PURPLE, RED, TEAL
from ictalert.review.reports.pages import PAGE_S, PageKeeper
from ictalert.review.reports.traces import draw_page
from ictalert.review.shift.shift import Entry, Section
from replay.recording import open_recording
from service.detection.monitor import Monitor
from service.detection.settings import DetectionSettings
from service.messages.alarm import Alarm
from service.record.segment import Piece
from service.record.trends import FREQUENCIES_HZ, SIDES
from streamer.arrays import Floats
from streamer.channels.labels import DUMMY
from streamer.errors import InputError

# The filters settle in the seconds before the page.
_LEAD_S = 24
_TICKS_S = (10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 43_200, 86_400, 345_600)
_NO_DETECTORS = {"warning": {"enabled": False}, "seizure": {"enabled": False}}
_VERDICT_COLOURS = {"seizure": RED, "not_seizure": GREY}


def draw_trends(figure: Figure, section: Section) -> None:
    trends = section.trends
    rows = figure.subplots(6, sharex=True, height_ratios=(0.55, 1, 1, 1.1, 0.7, 0.7))
    events, left, right, aeeg, score, mpc = rows
    times = trends.start + (np.arange(len(trends.score)) + 0.5) * trends.bin_s
    _draw_events(events, section)
    extent = (trends.start, trends.stop, FREQUENCIES_HZ[0] - 0.5, FREQUENCIES_HZ[-1] + 0.5)
    for axes, side, spectrum in zip((left, right), SIDES, trends.spectrum_db, strict=True):
        style = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        image = axes.imshow(spectrum.T, "viridis", vmin=-10, vmax=30, extent=extent, **style)
        axes.set(ylabel=f"{side.capitalize()}, Hz", yticks=(10, 20, 30))
    figure.colorbar(image, ax=[left, right], label="dB over 1 µV²/Hz", pad=0.01, aspect=14)
    for side, margins_uv, colour in zip(SIDES, trends.aeeg_uv, (BLUE, RED), strict=True):
        lower, upper = _semilog(margins_uv).T
        aeeg.fill_between(times, lower, upper, color=colour, alpha=0.5, lw=0.3, label=side)
    marks_uv = np.array([0, 5, 10, 25, 100, 500])
    aeeg.set_yticks(_semilog(marks_uv), marks_uv)
    aeeg.set(ylabel="aEEG, µV", ylim=(0, _semilog(marks_uv)[-1]))
    aeeg.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=0.8)
    for axes, values, name in ((score, trends.score, "Seizure\nscore"), (mpc, trends.mpc, "MPC")):
        axes.plot(times, values, color=INK, lw=0.8)
        axes.set(ylabel=name, ylim=(-0.04, 1.04), yticks=(0, 0.5, 1))
    for axes in (aeeg, score, mpc):
        axes.grid(axis="y", lw=0.5)
    length_s = trends.stop - trends.start
    step_s = next((step for step in _TICKS_S if length_s / step <= 10), _TICKS_S[-1])
    offset = datetime.fromtimestamp(trends.start).astimezone().utcoffset()
    mpc.xaxis.set_major_locator(MultipleLocator(step_s, -offset.total_seconds() if offset else 0))
    form = "%H:%M:%S" if step_s < 60 else "%H:%M" if length_s < 2 * 86_400 else "%d %b %H:%M"
    mpc.xaxis.set_major_formatter(_clock(0.0, form))
    mpc.set_xlim(trends.start, trends.stop)


def eeg_drawing(
    section: Section, entry: Entry, clip: Path | None
) -> Callable[[Figure], None] | None:
    """What draws the EEG at an onset, from the record or else the clip. None if there is none."""
    opening = entry.case.opening
    alarm = opening if isinstance(opening, Alarm) else None
    # Page times count from a multiple of 5 s, so that its grid falls on the clock's.
    origin = math.floor((entry.time - _LEAD_S) / 5) * 5
    at_s = entry.time - origin
    keeper = PageKeeper([] if alarm else [at_s])
    if alarm:
        keeper.add_alarm(alarm.model_copy(update={"stream_time": at_s}))
    try:
        pieces = section.stay.eeg(origin, entry.time + PAGE_S)
        if not pieces and clip is not None:
            pieces = _from_clip(clip, entry, origin)
        _play(pieces, origin, keeper)
    except InputError:
        return None
    if not (pages := keeper.finish()):
        return None

    def draw(figure: Figure) -> None:
        draw_page(figure, pages[0])
        figure.axes[0].xaxis.set_major_formatter(_clock(origin, "%H:%M:%S"))

    return draw


def _play(pieces: list[Piece], origin: float, keeper: PageKeeper) -> None:
    """Show the keeper the signal in the montage, and through the filters, of the detectors."""
    monitor = None
    for piece in pieces:
        columns = piece.watched or range(len(piece.labels))
        labels = [label if c in columns else DUMMY for c, label in enumerate(piece.labels)]
        if monitor is None:
            settings = DetectionSettings.model_validate(_NO_DETECTORS)
            monitor = Monitor(labels, piece.rate_hz, settings, on_features=keeper.add)
        else:
            monitor.change_channels(labels, piece.rate_hz)
        monitor.skip(max(0, round((piece.start - origin - monitor.stream_time) * piece.rate_hz)))
        monitor.push(piece.samples)


def _from_clip(clip: Path, entry: Entry, origin: float) -> list[Piece]:
    recording = open_recording(clip)
    notes = recording.annotations
    raised_s = next((n.onset_s for n in notes if f", {entry.case.id}," in n.text), None)
    if raised_s is None:
        return []
    first_s = max(raised_s - (entry.time - origin), 0.0)
    samples = recording.read(first_s, raised_s + PAGE_S)
    header, start = recording.header, entry.time - raised_s + first_s
    stop = start + len(samples) / header.rate_hz
    return [Piece(header.labels, header.rate_hz, (), "", 0.0, start, stop, samples)]


def _draw_events(axes: Axes, section: Section) -> None:
    trends = section.trends
    states = {
        "watched": (trends.watched, TEAL),
        "blind": (trends.blind, INK),
        "standby": (trends.standby, PURPLE),
        "no record": (trends.unknown, PALE),
    }
    keys = []
    for name, (spans, colour) in states.items():
        if spans:
            # An edge, so that a few seconds blind still show among twelve hours.
            bars = [(start, stop - start) for start, stop in spans]
            axes.broken_barh(bars, (0, 0.35), color=colour, lw=0.4 * (name == "blind"))
            keys.append(Patch(color=colour, label=name))
    for entry in section.of("warning"):
        axes.plot(entry.time, 0.7, "|", color=AMBER, ms=8, mew=1.5, clip_on=False)
    for entry in section.onsets:
        colour = _VERDICT_COLOURS.get(entry.case.verdict or "", "white")
        shape = "D" if entry.case.what == "mark" else "v"
        edge = GREY if colour == GREY else RED
        axes.plot(entry.time, 0.7, shape, mfc=colour, mec=edge, ms=6, clip_on=False)
    axes.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)
    axes.set(ylim=(0, 1), yticks=())
    axes.spines["left"].set_visible(False)


def _semilog(microvolts: Floats) -> Floats:
    """The aEEG's usual scale: linear up to 10 uV, and logarithmic above."""
    return np.asarray(np.minimum(microvolts / 10, 1) + np.log10(np.maximum(microvolts / 10, 1)))


def _clock(origin: float, form: str) -> FuncFormatter:
    return FuncFormatter(lambda at_s, _: datetime.fromtimestamp(origin + at_s).strftime(form))
