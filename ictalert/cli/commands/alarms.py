"""``ictalert alarms``"""

import csv
import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictalert.cli.alarm_lines import event_line, print_alarm
from ictalert.cli.connection import DataDirOption, utc_of
from ictalert.cli.options import ConfigOption
from ictalert.cli.recordings import note
from streamer.errors import InputError
from streamer.text import listing, printable

if TYPE_CHECKING:
    from service.messages.alarm import Alarm

_COLUMNS = "seq time bed kind state priority reason id stream_time message channels evidence by"


def alarms(
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    bed: Annotated[str | None, typer.Option(metavar="NAME", help="Only this bed.")] = None,
    kind: Annotated[
        str | None, typer.Option(metavar="warning|seizure|technical", help="Only this kind.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Only from 2026-01-31 or 2026-01-31T22:00 on, in local time."
        ),
    ] = None,
    only_open: Annotated[
        bool, typer.Option("--open", help="Only the latest message of alarms not yet cleared.")
    ] = False,
    last: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Only the last N messages.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one message a line.")] = False,
    table: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE.csv", help="Write a table instead.")
    ] = None,
    events: Annotated[
        bool,
        typer.Option(
            "--events", help="List events instead: seizures' ends, verdicts, marks and standbys."
        ),
    ] = False,
) -> None:
    """List or export the alarm history.

    Reads the journal, whether or not the service is running.
    """
    from service.history.folder import data_folder
    from service.history.reading import read_beds, read_events, read_history
    from service.messages.wire import encode
    from service.settings.loading import load_settings

    if kind not in (None, "warning", "seizure", "technical"):
        raise InputError(f"There is no kind {kind!r}. Use warning, seizure or technical.")
    if events and (kind or only_open or table):
        raise InputError("--events goes with --bed, --since, --last and --json only.")
    earliest = utc_of(since) if since else None
    settings = load_settings(config, data_dir=data_dir)
    folder = data_folder(settings.data_dir)
    if bed is not None and not any(read_history(folder, bed=bed, last=1)):
        names = sorted({*read_beds(folder), *(each.name for each in settings.beds)})
        if bed not in names:
            raise InputError(
                f"The journal in {folder} has no bed named '{printable(bed)}'. "
                f"Its beds are: {listing(names, 256) or 'none'}."
            )
    count = 0
    if events:
        for event in list(read_events(folder, bed=bed, since=earliest))[-(last or 0) :]:
            print(encode(event.model_dump()).decode() if as_json else event_line(event))
            count += 1
    else:
        chosen = read_history(
            folder, bed=bed, kind=kind, since=earliest, only_open=only_open, last=last
        )
        if table is not None:
            _write_table(table, chosen)
            return
        for alarm in chosen:
            print_alarm(alarm, as_json=as_json)
            count += 1
    if not count:
        note(f"No such {'events' if events else 'alarms'} in {folder}.")


def _write_table(path: Path, chosen: Iterable["Alarm"]) -> None:
    from ictalert.review.output import as_text_cell, open_private

    if path.suffix.lower() != ".csv":
        raise InputError(f"--csv {path} does not end in .csv. Name a CSV file.")
    with open_private(path) as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS.split())
        for alarm in chosen:
            fields = alarm.model_dump()
            fields |= {"channels": " ".join(alarm.channels), "evidence": json.dumps(alarm.evidence)}
            cells = (fields.get(name) for name in _COLUMNS.split())
            writer.writerow(as_text_cell(cell) if isinstance(cell, str) else cell for cell in cells)
    note(f"Wrote {path}.")
