"""The tables that ``analyze`` writes: features each second, and seizure alarms for SzCORE."""

import csv
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TextIO

from ictalert.review.analyze import Episode
from ictalert.review.output import as_text_cell
from replay.annotations.events_tsv import SeizureRow, write_events
from replay.layouts import annotation_files, events_path
from replay.recording import SUFFIXES
from replay.source import Source
from replay.timeline import Timeline
from service.detection.snapshot import Snapshot
from service.messages.alarm import DETECTION
from streamer.bands import BANDS
from streamer.errors import InputError

_NUMBERS = (
    "mpc",
    "mpc_smoothed",
    "mpc_mean",
    "area",
    "threshold",
    "seizure_score",
    "seizure_threshold",
)


def check_outputs(outputs: Iterable[Path | None], source: Source, *others: Path | None) -> None:
    """Refuse to write over a recording, an annotation, one of ``others`` or another output."""
    wanted, taken = list(filter(None, outputs)), list(filter(None, others))
    if wanted and isinstance(source, Timeline):
        for _, recording in source.recordings:
            taken += recording.files + [file for _, file in annotation_files(recording.path)]
    for output in wanted:
        if output.suffix.lower() in SUFFIXES:
            raise InputError(f"{output} is the name of a recording. Choose another for the output.")
        if any(_same_file(output, path) for path in taken):
            raise InputError(
                f"Writing {output} would replace an input or another output. Rename it."
            )
        taken.append(output)


def would_annotate(output: Path, source: Source) -> bool:
    """Whether a table of this name would later be read as a recording's annotations."""
    return isinstance(source, Timeline) and any(
        _same_file(output, events_path(recording.path)) for _, recording in source.recordings
    )


def feature_writer(file: TextIO) -> Callable[[Snapshot], None]:
    """Writes the header row now, and one row for each snapshot. Unknown values are empty."""
    writer = csv.writer(file, lineterminator="\n")
    bands = [f"coherence_{band}" for band in BANDS]
    writer.writerow(
        ["schema", "stream_time", "state", *_NUMBERS, *bands, "good_channels", "selected"]
    )

    def write(snapshot: Snapshot) -> None:
        message = snapshot.to_message()
        writer.writerow(
            [
                *(message[key] for key in ("schema", "stream_time", "state", *_NUMBERS)),
                *(message["coherence"][band] for band in BANDS),
                message["quality"].count("good"),
                as_text_cell(" ".join(message["selected"])),
            ]
        )

    return write


def write_seizure_alarms(file: TextIO, source: Source, found: Iterable[Episode]) -> None:
    """Each onset is when the alarm was raised, not backdated. Warnings are not seizure events."""
    rows = [
        SeizureRow(
            episode.start_s,
            episode.stop_s - episode.start_s,
            episode.raised.evidence.get("score"),
            [as_text_cell(name) for name in episode.raised.channels],
        )
        for episode in found
        if episode.raised.reason == DETECTION
    ]
    write_events(file, rows, source.time_at(0), source.duration_s)


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return one.resolve() == other.resolve()
