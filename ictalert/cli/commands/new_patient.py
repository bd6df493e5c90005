"""``ictalert new-patient``"""

from typing import Annotated

import typer

from ictalert.cli.connection import ControlOption, KeyOption, ServerKeyOption, ask
from service.messages.wire import DEFAULT_CONTROL


def new_patient(
    bed: Annotated[str, typer.Argument(metavar="BED", help="The bed's name.")],
    control: ControlOption = DEFAULT_CONTROL,
    server_key: ServerKeyOption = None,
    key: KeyOption = None,
) -> None:
    """Start a bed afresh for another patient.

    Discards its baseline and closes its warnings. A seizure alarm still has to be acknowledged.
    """
    ask(control, server_key, key, {"op": "new_patient", "bed": bed})
    print(f"{bed} starts afresh, and gives no warnings until it has learnt a new baseline.")
