"""``ictalert ack``"""

from typing import Annotated

import typer

from ictalert.cli.connection import (
    ByOption,
    ControlOption,
    KeyOption,
    ServerKeyOption,
    connection,
    who,
)
from ictalert.cli.options import ConfigOption


def ack(
    alarm_id: Annotated[str, typer.Argument(metavar="ID", help="As 'ictalert watch' shows it.")],
    by: ByOption = None,
    config: ConfigOption = None,
    control: ControlOption = None,
    server_key: ServerKeyOption = None,
    key: KeyOption = None,
) -> None:
    """Acknowledge an alarm.

    A seizure alarm stays active until someone does.
    """
    request = {"op": "ack", "id": alarm_id.strip(), "by": who(by)}
    connection(config, control, server_key, key).ask(request)
    print(f"Acknowledged {alarm_id.strip()}.")
