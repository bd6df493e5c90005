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
    from replay.source import Source

PathsArgument = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="PATH",
        help="Recordings, or folders of them, from one patient. Taken in recorded order.",
        show_default=False,
    ),
]
SimulatedOption = Annotated[
    bool, typer.Option("--simulated", help="Use ten minutes of a simulated patient instead.")
]


def note(text: str) -> None:
    print(printable(text, limit=2000), file=sys.stderr, flush=True)


def open_source(
    paths: list[Path] | None, simulated: bool, on_note: Callable[[str], None] = note
) -> "Source":
    source: Source
    if bool(paths) == simulated:
        raise InputError("Give recordings or folders of them, or else --simulated.")
    if paths:
        from replay.timeline import open_timeline

        source = open_timeline(expanded(paths))
    else:
        from replay.simulated import demo_patient

        source = demo_patient()
    for text in source.notes:
        on_note(f"Warning: {text}" if paths else text)
    return source


def expanded(paths: Iterable[Path]) -> Iterator[Path]:
    """Wildcards, which Windows's shells leave to the program. A name that exists is taken as is."""
    for path in paths:
        matches = [] if os.path.lexists(path) else glob.glob(str(path))  # noqa: PTH207
        yield from sorted(map(Path, matches)) or [path]
