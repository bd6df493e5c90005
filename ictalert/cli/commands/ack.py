"""``ictalert ack``"""

from typing import Annotated

import typer

from ictalert.cli.connection import ControlOption, KeyOption, ServerKeyOption, ask
from service.messages.wire import DEFAULT_CONTROL


def ack(
    alarm_id: Annotated[str, typer.Argument(metavar="ID", help="As 'ictalert watch' shows it.")],
    control: ControlOption = DEFAULT_CONTROL,
    server_key: ServerKeyOption = None,
    key: KeyOption = None,
) -> None:
    """Acknowledge an alarm.

    A seizure alarm stays active until someone does.
    """
    ask(control, server_key, key, {"op": "ack", "id": alarm_id.strip()})
    print(f"Acknowledged {alarm_id.strip()}.")
