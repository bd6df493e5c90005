"""``ictalert standby``"""

from typing import Annotated

import typer

from ictalert.cli.alarm_lines import local_time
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


def standby(
    bed: BedArgument,
    minutes: Annotated[float, typer.Option(metavar="N", help="For how long. 0 resumes now.")],
    by: ByOption = None,
    config: ConfigOption = None,
    control: ControlOption = None,
    server_key: ServerKeyOption = None,
    key: KeyOption = None,
) -> None:
    """Stop watching a bed for a while, as for a shower.

    It raises no new alarm and learns nothing, then resumes by itself. Active alarms stay.
    """
    request = {"op": "standby", "bed": bed, "minutes": minutes, "by": who(by)}
    event = connection(config, control, server_key, key).ask(request).get("event")
    if event is None:
        print(f"{bed} was not on standby.")
    elif minutes:
        print(f"{bed} is on standby, and NOT MONITORED until {local_time(event['until'])}.")
    else:
        print(f"{bed} is monitored again.")
