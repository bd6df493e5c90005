"""``ictalert verdict``"""

from typing import Annotated

import typer

from ictalert.cli.connection import (
    ByOption,
    ControlOption,
    KeyOption,
    NoteOption,
    ServerKeyOption,
    connection,
    who,
)
from ictalert.cli.options import ConfigOption


def verdict(
    alarm_id: Annotated[str, typer.Argument(metavar="ID", help="Of an alarm, or of a mark.")],
    word: Annotated[str, typer.Argument(metavar="WORD", help="seizure, not_seizure or unsure.")],
    note: NoteOption = None,
    by: ByOption = None,
    config: ConfigOption = None,
    control: ControlOption = None,
    server_key: ServerKeyOption = None,
    key: KeyOption = None,
) -> None:
    """Say whether an alarm was a seizure.

    A later verdict replaces an earlier one, and the journal keeps both. It does not acknowledge.
    """
    word = "_".join(word.lower().replace("-", " ").split())
    request = {
        "op": "verdict",
        "id": alarm_id.strip(),
        "verdict": word,
        "by": who(by),
        "note": note,
    }
    connection(config, control, server_key, key).ask(request)
    print(f"The verdict on {alarm_id.strip()} is {word}.")
