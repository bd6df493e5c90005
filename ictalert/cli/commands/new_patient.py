"""``ictalert new-patient``"""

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


def new_patient(
    bed: BedArgument,
    by: ByOption = None,
    config: ConfigOption = None,
    control: ControlOption = None,
    server_key: ServerKeyOption = None,
    key: KeyOption = None,
) -> None:
    """Start a bed afresh for another patient.

    Discards its baseline, stops using its calibration for good, ends a standby and closes its
    warnings. A seizure alarm still has to be acknowledged.
    """
    request = {"op": "new_patient", "bed": bed, "by": who(by)}
    reply = connection(config, control, server_key, key).ask(request)
    print(f"{bed} starts afresh, and gives no warnings until it has learnt a new baseline.")
    if reply.get("event", {}).get("evidence", {}).get("calibrations"):
        print("The last patient's calibration is no longer used, even after a restart.")
