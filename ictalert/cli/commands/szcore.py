"""``ictalert szcore``"""

from pathlib import Path
from typing import Annotated

import typer

from ictalert.cli.options import ConfigOption
from ictalert.cli.progress import stoppable
from ictalert.cli.recordings import note


def szcore(
    recording: Annotated[
        Path, typer.Argument(metavar="INPUT", help="One recording.", show_default=False)
    ],
    output: Annotated[
        Path, typer.Argument(metavar="OUTPUT", help="The TSV to write.", show_default=False)
    ],
    config: ConfigOption = None,
) -> None:
    """Write one recording's seizure alarms for the SzCORE benchmark.

    Unlike ictalert's other results, the table is readable by every user.
    """
    with stoppable():
        from ictalert.review.evaluation.szcore import write_for_szcore
        from service.settings.loading import load_settings

        write_for_szcore(recording, output, load_settings(config), note)
