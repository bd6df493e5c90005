"""``ictalert demo``"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ictalert.cli.progress import interrupt_on_signals
from ictalert.cli.recordings import StreamOption, open_source, read_options


def demo(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A recording. Default: a simulated patient."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="X", min=0.1, max=100, help="Times real time. Default: to last about a minute."
        ),
    ] = None,
    loop: Annotated[
        bool, typer.Option("--loop", help="Play again and again until Ctrl-C.")
    ] = False,
    stream: StreamOption = None,
) -> None:
    """See it work, in about a minute.

    Runs a virtual amplifier, the service and a subscriber over real LSL and ZeroMQ. It uses free
    ports on this machine only, and keeps nothing. In a terminal, the ward page then stays for a few
    minutes, so that you can review the seizure.
    """
    interrupt_on_signals()
    with suppress(KeyboardInterrupt):
        from ictalert.cli.demonstration import demonstrate

        source = open_source([file], False, options=read_options(stream)) if file else None
        demonstrate(source, speed, loop)
