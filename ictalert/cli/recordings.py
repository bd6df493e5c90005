"""What the commands that read recordings share."""

import glob
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.errors import InputError
from streamer.text import printable

if TYPE_CHECKING:
    from replay.recording import ReadOptions
    from replay.source import Source

PathsArgument = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="PATH",
        help="One patient's recordings, or folders of them: EDF, BDF, XDF, BrainVision, EEGLAB, "
        "FIF or Nihon Kohden. Taken in recorded order.",
        show_default=False,
    ),
]
SimulatedOption = Annotated[
    bool, typer.Option("--simulated", help="Use ten minutes of a simulated patient instead.")
]
StreamOption = Annotated[
    str | None,
    typer.Option("--stream", metavar="NAME", help="The EEG stream, if an XDF file has several."),
]
SeizureTextOption = Annotated[
    list[str] | None,
    typer.Option(
        "--seizure-text",
        metavar="TEXT",
        help="Take annotations with this text as seizures. * is a wildcard. May be repeated.",
    ),
]
NotSeizureTextOption = Annotated[
    list[str] | None,
    typer.Option(
        "--not-seizure-text", metavar="TEXT", help="Do not take these as seizures. Likewise."
    ),
]


def read_options(
    stream: str | None,
    seizure_texts: list[str] | None = None,
    not_seizure_texts: list[str] | None = None,
) -> "ReadOptions":
    """The three options above as one, to pass on to whatever opens recordings."""
    from replay.recording import ReadOptions

    return ReadOptions(stream, seizure_texts or (), not_seizure_texts or ())


def note(text: str) -> None:
    print(printable(text, limit=2000), file=sys.stderr, flush=True)


def open_source(
    paths: list[Path] | None,
    simulated: bool,
    on_note: Callable[[str], None] = note,
    options: "ReadOptions | None" = None,
) -> "Source":
    """The recordings as one timeline, or the simulated patient. ``on_note`` hears about them."""
    if bool(paths) == simulated:
        raise InputError("Give recordings or folders of them, or else --simulated.")
    if not paths:
        from replay.simulated import demo_patient

        patient = demo_patient()
        for text in patient.notes:
            on_note(text)
        return patient
    from replay.timeline import open_timeline

    timeline = open_timeline(expanded(paths), options or read_options(None))
    for text in timeline.notes:
        on_note(f"Warning: {text}")
    for line in timeline.wording:
        on_note(line)
    return timeline


def expanded(paths: Iterable[Path]) -> Iterator[Path]:
    """Wildcards, which Windows's shells leave to the program. A name that exists is taken as is."""
    for path in paths:
        matches = [] if os.path.lexists(path) else glob.glob(str(path))  # noqa: PTH207
        yield from sorted(map(Path, matches)) or [path]
