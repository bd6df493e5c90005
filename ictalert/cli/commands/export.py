"""``ictalert export``"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictalert.cli.connection import BedArgument, DataDirOption, utc_of
from ictalert.cli.options import ConfigOption
from ictalert.cli.progress import interrupt_on_signals, progress_bar
from ictalert.cli.recordings import note
from service.messages.wire import in_words, unix_time
from streamer.errors import InputError
from streamer.text import printable

if TYPE_CHECKING:
    from ictalert.review.shift.export import Outcome

_TIME_HELP = "2026-01-31 or 2026-01-31T22:00, in local time."


def export(
    bed: BedArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
    since: Annotated[str | None, typer.Option(metavar="TIME", help=f"From {_TIME_HELP}")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help=f"Up to {_TIME_HELP}")] = None,
    patient: Annotated[
        int | None,
        typer.Option(metavar="N", help="One of the bed's earlier patients. Default: the latest."),
    ] = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Write a patient's recorded EEG as EDF+ with SzCORE tables.

    Confirmed alarms and marks are the seizures. evaluate, calibrate and train take the folder as it
    is. Works whether or not the service is running.
    """
    from ictalert.review.shift import choice
    from ictalert.review.shift.export import export as write
    from service.history.folder import data_folder
    from service.record.reading import Record
    from service.settings.loading import load_settings

    start = unix_time(utc_of(since)) if since else -math.inf
    stop = unix_time(utc_of(until, "--until")) if until else math.inf
    settings = load_settings(config, data_dir=data_dir)
    folder = data_folder(settings.data_dir)
    stays = choice.stays_with_signal(Record(folder), bed)
    if patient is None:
        within = [s for s in stays if (span := s.span()) and start < span[1] and span[0] < stop]
        if not within:
            raise InputError(f"There is no EEG in that time, only of {choice.describe(stays)}.")
        patient = within[-1].patient
    stay = choice.choose_stay(stays, patient)
    interrupt_on_signals()
    try:
        with progress_bar("Exporting", 1.0) as on_progress:
            outcome = write(folder, bed, stay, out, (start, stop), on_progress)
    except KeyboardInterrupt:
        note("Stopped before the end. The files that were written are whole.")
        raise typer.Exit(1) from None
    _tell(outcome, f"{printable(bed)}, patient {patient}", out)
    if outcome.longest_break_s > settings.live.keep_baseline_s:
        note(
            f"The signal was once away for {in_words(outcome.longest_break_s)}. If the patient "
            "changed then without 'ictalert new-patient', export again with --since."
        )
    if others := [other for other in stays if other is not stay]:
        note(f"Not exported: {choice.describe(others)}. Choose with --patient.")


def _tell(outcome: "Outcome", whose: str, out: Path) -> None:
    print(
        f"Exported {whose} to {printable(str(out), limit=300)}\n"
        f"Files:           {outcome.files}\n"
        f"Labelled EEG:    {outcome.labelled_s / 3600:.2f} h\n"
        f"Seizures:        {outcome.seizures}\n"
        f"Rejected alarms: {outcome.rejected}\n"
        f"Resolution:      {outcome.coarsest_uv:.2g} uV or finer"
    )
    if outcome.unreviewed_s:
        note(
            f"{in_words(outcome.unreviewed_s)} of EEG is in files named 'unreviewed', as neither "
            "seizure nor background: it is of a standby, or near a seizure of unknown length or an "
            "alarm without a verdict."
        )
    if outcome.undecided:
        note(
            f"Alarms that still need a verdict: {outcome.undecided}. Give it on the ward page or "
            "with 'ictalert verdict', and export again."
        )
    if outcome.earlier:
        note(f"Files kept from an earlier export, with their labels of then: {outcome.earlier}.")
