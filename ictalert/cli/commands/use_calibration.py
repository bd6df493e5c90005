"""``ictalert use-calibration``"""

from pathlib import Path
from typing import Annotated

import typer

from ictalert.cli.connection import (
    BedArgument,
    ByOption,
    ControlOption,
    KeyOption,
    ServerKeyOption,
    connection,
    who,
)
from ictalert.cli.options import ConfigOption
from streamer.errors import InputError
from streamer.text import printable


def use_calibration(
    bed: BedArgument,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE.toml",
            help="What 'ictalert calibrate' wrote, on the service's computer.",
            show_default=False,
        ),
    ] = None,
    undo: Annotated[
        bool, typer.Option("--undo", help="Go back to what the service's settings give the bed.")
    ] = False,
    by: ByOption = None,
    config: ConfigOption = None,
    control: ControlOption = None,
    server_key: ServerKeyOption = None,
    key: KeyOption = None,
) -> None:
    """Give a running bed its patient's calibration.

    The bed keeps its baselines and goes on watching. The calibration replaces the one that it had,
    outlasts a restart, and ends with new-patient.
    """
    if undo == (file is not None):
        raise InputError("Give either a calibration file or --undo.")
    path = str(file.absolute()) if file else None
    request = {"op": "use_calibration", "bed": bed, "path": path, "by": who(by)}
    reply = connection(config, control, server_key, key).ask(request)
    evidence = reply["event"]["evidence"]
    if undo:
        print(f"{bed} is back on the service's settings.")
    else:
        whose = f" of {printable(evidence['person'])}" if evidence["person"] else ""
        print(f"{bed} uses the calibration{whose}, also after a restart, until new-patient.")
    if evidence["personal"]:
        print("Its personal seizure detector watches beside the general one.")
    else:
        print("It has no personal seizure detector.")
