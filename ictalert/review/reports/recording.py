"""The report of ``analyze``: one page for a recording or a patient's folder."""

from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np

from ictalert.figures.document import Document
from ictalert.figures.headmap import colour_scale, draw_values, locate
from ictalert.review.analyze import Episode, episodes
from ictalert.review.evaluation.evaluate import settings_used
from ictalert.review.reports.axis import TimeAxis
from ictalert.review.reports.history import History
from ictalert.review.reports.pages import MOST_PAGES, Page, PageKeeper, add_settings
from ictalert.review.reports.traces import MOST_TRACES, draw_page
from ictalert.review.reports.trends import Trends
from ictalert.review.scoring.spans import Span, joined
from ictalert.review.scoring.wording import duration, percent
from ictalert.review.summary import (
    Coverage,
    clock,
    describe,
    detection,
    detects,
    totals,
    verdict,
    warning,
)
from replay.source import Source
from replay.timeline import Timeline
from service.detection.snapshot import Snapshot
from service.messages.alarm import DETECTION, Alarm
from service.settings.model import Settings
from streamer.features.quality import QUALITIES
from streamer.text import listing, printable

# Leaves room under 10 MB for the page of EEG that crosses it, and for the settings.
_FULL_BYTES = 8_500_000
_MOST_ROWS = 1000
_ROWS_UNFOLDED = 20


class RecordingReport:
    """Is told of the analysis as it goes, in memory that does not grow with the recording."""

    def __init__(self, path: Path, source: Source, settings: Settings) -> None:
        self._path, self._source, self._settings = path, source, settings
        self._history = History(TimeAxis(_files(source)))
        self._pages = PageKeeper([seizure.onset_s for seizure in source.seizures])
        self._notes: dict[str, None] = {}

    def add(self, snapshot: Snapshot) -> None:
        self._history.add(snapshot)
        self._pages.add(snapshot)

    def add_alarm(self, alarm: Alarm) -> None:
        self._pages.add_alarm(alarm)

    def end_block(self, notes: Iterable[str]) -> None:
        """The block's snapshots and alarms have all been added, and these notes are new."""
        self._pages.catch_up()
        self._notes |= dict.fromkeys(notes)

    def write(self, alarms: Sequence[Alarm], coverage: Coverage) -> None:
        source, found = self._source, episodes(alarms)
        document = Document(f"Alarms in {source.name}", describe(source))
        if not isinstance(source, Timeline):
            document.notice(" ".join(source.notes))
        document.bullets(totals(source, found, coverage))
        trends = self._trends(found)
        caption = "Alarms against the annotations, from the first sample."
        if trends.unannotated:
            caption += " Hatching marks files without annotations, which may hold seizures."
        with document.figure(caption, 2.3) as figure:
            trends.draw_timeline(figure)
        _add_tables(document, source, found, coverage)
        if coverage.judged_s:
            _add_features(document, trends)
            _add_channels(document, trends)
            _add_pages(document, source, found, self._pages.finish())
        document.heading("Notes")
        document.bullets(list(self._notes)[:_MOST_ROWS])
        add_settings(document, settings_used(self._settings))
        document.write(self._path)

    def _trends(self, found: Sequence[Episode]) -> Trends:
        source = self._source
        unannotated = joined(one for one in _files(source) if not source.is_annotated(one[0]))
        seizures = [(onset_s, onset_s + length_s) for onset_s, length_s in source.seizures]
        return Trends(self._history, found, seizures, unannotated)


def _files(source: Source) -> list[Span]:
    if isinstance(source, Timeline):
        return [(offset_s, offset_s + file.duration_s) for offset_s, file in source.recordings]
    return [(0.0, source.duration_s)]


def _add_tables(
    document: Document, source: Source, found: Sequence[Episode], coverage: Coverage
) -> None:
    seizures = source.seizures
    _add_table(
        document,
        "Annotated seizures",
        ("Onset", "Lasts", "Seizure alarm", "Warning", "In"),
        [
            (
                clock(seizure.onset_s),
                f"{seizure.duration_s:.0f} s",
                str(detection(seizure, found, coverage)),
                warning(seizure, found),
                source.name_at(seizure.onset_s),
            )
            for seizure in seizures
        ],
    )
    _add_table(
        document,
        "Alarms, apart from gaps",
        ("Start", "End", "Alarm", "Channels", "Against the annotations"),
        [
            (
                clock(one.start_s),
                clock(one.stop_s),
                _title(one.raised),
                listing(one.raised.channels, 4),
                verdict(one, seizures) if source.is_annotated(one.start_s) else "not annotated",
            )
            for one in found
            if one.raised.reason != "data_gap"
        ],
    )


def _add_table(
    document: Document, title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]
) -> None:
    if len(rows) > _ROWS_UNFOLDED:
        shown = f"the first {_MOST_ROWS} of " * (len(rows) > _MOST_ROWS)
        with document.folded(f"{title} ({shown}{len(rows)})"):
            document.table(headings, rows[:_MOST_ROWS])
    elif rows:
        document.table(headings, rows, title)


def _add_features(document: Document, trends: Trends) -> None:
    history = trends.history
    is_binned = history.column_s > 1
    points = f"Each point is the mean of {duration(history.column_s)}" * is_binned
    onsets = " Dotted lines are annotated onsets." * bool(trends.seizures)
    document.heading("Synchrony and the warning")
    with document.figure(
        "Above: mean phase coherence over the selected channels and, smoothed, over the pairs "
        "that are nearest to a warning, with their running mean. Below: the area between those "
        "two curves over the last 50 s. They are blank while warnings are not armed."
        + f" {points}, but the area shows its extremes." * is_binned
        + onsets,
        4.4,
    ) as figure:
        trends.draw_synchrony(figure)
    if np.isfinite(history.seizure_score).any():
        document.heading("Seizure score")
        peak = f"The highest score in each {duration(history.column_s)}. " * is_binned
        caption = f"{peak}The score ranks windows, and is not a probability.{onsets}"
        with document.figure(caption, 2.3) as figure:
            trends.draw_seizure_score(figure)
    document.heading("Band coherence")
    caption = "Magnitude-squared coherence, averaged over the pairs of the selected channels."
    with document.figure(caption + f" {points}." * is_binned + onsets, 5.0) as figure:
        trends.draw_coherence(figure)


def _add_channels(document: Document, trends: Trends) -> None:
    history = trends.history
    names = [printable(name, 14) for name in history.channels]
    map_in = max(0.125 * min(len(names), 32), 1.2)
    document.heading("Channel energy and selection")
    caption = "Each channel's energy, and when it was among those selected. Grey is no signal."
    with document.figure(caption, 1.0 + 2 * map_in) as figure:
        trends.draw_energy(figure)
    if len(names) <= 32 and np.isfinite(locate(names)).any():
        caption = "The whole recording on the head, nose up."
        titles = ("Selected, % of time", "Artefact, % of time")
        with document.figure(caption, 3.8) as figure:
            shares = 100 * history.channel_means()[1:]
            for axes, title, values in zip(figure.subplots(1, 2), titles, shares, strict=True):
                draw_values(axes, names, values, scale := colour_scale(0, 100))
                axes.set_title(title)
            figure.colorbar(scale, ax=figure.axes, shrink=0.7)

    document.heading("Signal quality")
    caption = "When each channel was judged to have an artefact. A seizure often looks like one."
    with document.figure(caption, 0.8 + map_in) as figure:
        trends.draw_quality(figure)
    shares = history.quality_s / history.quality_s.sum(axis=1, keepdims=True)
    with document.folded("Each channel's time by kind of artefact"):
        document.table(
            ("Channel", *(kind.capitalize() for kind in QUALITIES)),
            [(name, *map(percent, row)) for name, row in zip(names, shares, strict=True)],
        )


def _add_pages(
    document: Document, source: Source, found: Sequence[Episode], pages: Sequence[Page]
) -> None:
    missed_s = {s.onset_s for s in source.seizures if not any(detects(e, s) for e in found)}
    kinds = [
        [page for page in pages if page.alarm and page.alarm.kind == kind]
        for kind in ("seizure", "warning", "technical")
    ]
    kinds.insert(1, [page for page in pages if not page.alarm and page.at_s in missed_s])
    wanted = len(missed_s) + sum(one.raised.reason != "data_gap" for one in found)
    if not wanted:
        return
    document.heading("The EEG around each alarm, and each seizure without one")
    document.paragraph(
        "Filtered as the detectors saw it, negative up. The upright line is the alarm or the "
        "annotated onset, and an alarm's own channels are blue."
    )
    # Each kind takes a turn, so that a flood of one cannot crowd out the others.
    chosen = list(filter(None, chain.from_iterable(zip_longest(*kinds))))[:MOST_PAGES]
    shown = 0
    for page in sorted(chosen, key=lambda page: page.at_s):
        if document.size_bytes > _FULL_BYTES:
            break
        _add_page(document, source, page)
        shown += 1
    if shown < wanted:
        document.notice(
            f"{shown} of {wanted} are shown, to keep this page small. "
            "Analyse fewer files at a time to see the others."
        )


def _add_page(document: Document, source: Source, page: Page) -> None:
    alarm, channels = page.alarm, len(page.seconds[-1].channels)
    document.subheading(f"{clock(page.at_s)}: {_title(alarm) if alarm else 'seizure, no alarm'}")
    caption = f"{alarm.message} " if alarm else ""
    caption += f"From {source.name_at(page.at_s)}."
    caption += f" {MOST_TRACES} of {channels} channels." * (channels > MOST_TRACES)
    height_in = max(0.6 + 0.2 * min(channels, MOST_TRACES), 2.0)
    with document.figure(caption, height_in, palette=True) as figure:
        draw_page(figure, page)


def _title(alarm: Alarm) -> str:
    if alarm.reason == DETECTION:
        return "seizure alarm"
    return "warning" if alarm.kind == "warning" else alarm.reason.replace("_", " ")
