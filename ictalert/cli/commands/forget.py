"""``ictalert forget``"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from ictalert.cli.connection import BedArgument, DataDirOption
from ictalert.cli.options import ConfigOption
from ictalert.cli.recordings import note
from streamer.errors import InputError
from streamer.text import listing, printable

if TYPE_CHECKING:
    from service.record.forgetting import Holdings
    from service.record.reading import Record


def forget(
    bed: BedArgument,
    patient: Annotated[
        int | None, typer.Option(metavar="N", help="Whose, if the bed has had several.")
    ] = None,
    everyone: Annotated[bool, typer.Option("--all", help="Every patient of the bed.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Delete a patient's EEG for good: the record, its trends and the clips.

    The journal's alarms, verdicts and notes stay. Works whether or not the service is running; a
    bed that is still connected goes on being recorded.
    """
    from service.history.folder import data_folder
    from service.record import forgetting
    from service.record.reading import Record
    from service.settings.loading import load_settings

    folder = data_folder(load_settings(config, data_dir=data_dir).data_dir)
    record, held = Record(folder), forgetting.holdings(folder, bed)
    if not held:
        others = f" There is some of: {listing(beds)}." if (beds := record.beds()) else ""
        raise InputError(f"{folder} has no EEG of {printable(bed)!r}.{others}")
    chosen = [one for one in held if patient in (None, one.patient)]
    if not chosen or (len(chosen) > 1 and not everyone) or (everyone and patient is not None):
        raise InputError(f"Give --patient N or --all. There is {_describe(record, bed, held)}.")
    what = f"{printable(bed)}, {_describe(record, bed, chosen)}"
    if not yes:
        if not sys.stdin.isatty():
            raise InputError(f"This would delete the EEG of {what}. Give --yes to do so.")
        typer.confirm(f"Delete the EEG of {what}?", abort=True)
    if left := [path for one in chosen for path in forgetting.forget(folder, bed, one)]:
        raise InputError(
            f"Cannot delete {len(left)} of the files, such as {left[0]}. Close any program that "
            "has them open, and run this again as the service's user."
        )
    print(f"Deleted the EEG of {what}.")
    note("The journal keeps the alarms, verdicts and notes. Exports and reports are not touched.")


def _describe(record: "Record", bed: str, held: "list[Holdings]") -> str:
    from ictalert.review.shift.choice import minute

    described = []
    for one in held:
        span = record.stay(bed, one.patient).span()
        parts = [f"{minute(span[0])} to {minute(span[1])}"] if span else []
        origin = "" if one.patient else " from an earlier release or journal"
        parts.append(f"clips: {len(one.clips)}{origin}")
        described.append(f"patient {one.patient} ({', '.join(parts)})")
    return "; ".join(described)
