"""``ictalert analyze``"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictalert.cli.options import ConfigOption, PresetOption
from ictalert.cli.progress import progress_bar, stoppable
from ictalert.cli.recordings import (
    NotSeizureTextOption,
    PathsArgument,
    SeizureTextOption,
    SimulatedOption,
    StreamOption,
    note,
    open_source,
    read_options,
)
from streamer.text import listing

if TYPE_CHECKING:
    from replay.source import Source
    from service.settings.model import Settings


def analyze(
    paths: PathsArgument = None,
    config: ConfigOption = None,
    preset: PresetOption = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one alarm message a line, and nothing else.")
    ] = False,
    features: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write each second's features.")
    ] = None,
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE.tsv", help="Write the seizure alarms in SzCORE's format."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Write one page of alarms, features and EEG."),
    ] = None,
    bed: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Name the bed, and use its entry in the settings if it has one."
        ),
    ] = None,
    simulated: SimulatedOption = False,
    stream: StreamOption = None,
    seizure_text: SeizureTextOption = None,
    not_seizure_text: NotSeizureTextOption = None,
) -> None:
    """Find the alarms that recordings would have raised live.

    Lists them beside the annotated seizures, if there are any.
    """
    with stoppable():
        from ictalert.review.exports import check_outputs, would_annotate
        from ictalert.review.reports.destination import check_destination
        from service.settings.loading import load_settings

        settings = load_settings(config, preset=preset and preset.value)
        # Held until the signal proves usable, so that a refusal is one line.
        notes: list[str] = []
        options = read_options(stream, seizure_text, not_seizure_text)
        source = open_source(paths, simulated, notes.append, options)
        check_outputs([features, events], source, config)
        if report:
            check_destination(report, [source], config, features, events)
        if events and would_annotate(events, source):
            notes.append(f"Warning: left beside its recording, {events} will pass for annotations.")
        if settings.beds and settings.for_bed(bed or source.name) is settings:
            notes.append(
                "Warning: only the shared settings apply. For a bed's own, give --bed one of: "
                f"{listing(one.name for one in settings.beds)}."
            )
        _run(source, settings, bed, as_json, features, events, report, notes)


def _run(
    source: "Source",
    settings: "Settings",
    bed: str | None,
    as_json: bool,
    features: Path | None,
    events: Path | None,
    report_path: Path | None,
    notes: list[str],
) -> None:
    from rich.console import Console

    from ictalert.review.analyze import analyze, episodes
    from ictalert.review.exports import feature_writer, write_seizure_alarms
    from ictalert.review.output import open_private
    from ictalert.review.summary import Coverage, print_summary, unrecorded_seizures
    from service.detection.snapshot import Snapshot
    from service.messages.wire import encode

    coverage, alarms, report = Coverage(unrecorded=unrecorded_seizures(source)), [], None
    if report_path:
        from ictalert.review.reports.recording import RecordingReport

        report = RecordingReport(report_path, source, settings.for_bed(bed or source.name))
    with ExitStack() as outputs:
        # Opened first, so that a bad path is refused before hours of work and not after.
        write_row = features and feature_writer(outputs.enter_context(open_private(features)))
        events_file = events and outputs.enter_context(open_private(events))

        def on_features(snapshot: Snapshot) -> None:
            coverage.add(snapshot)
            if write_row:
                write_row(snapshot)
            if report:
                report.add(snapshot)

        with progress_bar("Analysing", source.signal_s) as advance:

            def on_progress(done_s: float) -> None:
                if report:
                    report.end_block(notes)
                while notes:
                    note(notes.pop(0))
                advance(done_s)

            for alarm in analyze(
                source,
                settings,
                bed=bed,
                on_features=on_features,
                on_note=notes.append,
                on_progress=on_progress,
            ):
                alarms.append(alarm)
                if report:
                    report.add_alarm(alarm)
                if as_json:
                    print(encode(alarm.model_dump()).decode(), flush=True)
            on_progress(source.signal_s)
        if events_file:
            write_seizure_alarms(events_file, source, episodes(alarms))
        if report:
            report.write(alarms, coverage)
    if not as_json:
        print_summary(Console(), source, episodes(alarms), coverage)
