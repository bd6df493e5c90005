"""``ictalert mark``"""

from typing import Annotated

import typer

from ictalert.cli.alarm_lines import local_time
from ictalert.cli.connection import (
    BedArgument,
    ByOption,
    ControlOption,
    KeyOption,
    NoteOption,
    ServerKeyOption,
    connection,
    who,
)
from ictalert.cli.options import ConfigOption


def mark(
    bed: BedArgument,
    ago: Annotated[float, typer.Option(metavar="S", min=0, help="Seconds since it began.")] = 0.0,
    duration: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Seconds that it lasted, if known.")
    ] = None,
    note: NoteOption = None,
    by: ByOption = None,
    config: ConfigOption = None,
    control: ControlOption = None,
    server_key: ServerKeyOption = None,
    key: KeyOption = None,
) -> None:
    """Mark a seizure that you saw.

    To withdraw a mark, give its id the verdict not_seizure.
    """
    request = {
        "op": "mark",
        "bed": bed,
        "ago_s": ago,
        "duration_s": duration,
        "by": who(by),
        "note": note,
    }
    event = connection(config, control, server_key, key).ask(request)["event"]
    print(f"Marked a seizure at {bed}, from {local_time(event['signal_time'])}.  [{event['id']}]")
