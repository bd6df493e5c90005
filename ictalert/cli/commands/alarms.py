"""``ictalert alarms``"""

import csv
import json
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictalert.cli.alarm_lines import print_alarm
from ictalert.cli.connection import DataDirOption
from ictalert.cli.options import ConfigOption
from ictalert.cli.recordings import note
from streamer.errors import InputError

if TYPE_CHECKING:
    from service.messages.alarm import Alarm

_COLUMNS = "seq time bed kind state priority reason id stream_time message channels evidence"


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
) -> None:
    """List or export the alarm history.

    Reads the journal, whether or not the service is running.
    """
    from service.history.folder import data_folder
    from service.history.journal import read_history
    from service.settings.loading import load_settings

    if kind not in (None, "warning", "seizure", "technical"):
        raise InputError(f"There is no kind {kind!r}. Use warning, seizure or technical.")
    earliest = _utc(since) if since else ""
    folder = data_folder(load_settings(config, data_dir=data_dir).data_dir)
    chosen: Iterable[Alarm] = (
        alarm
        for alarm in read_history(folder, only_open=only_open)
        if bed in (None, alarm.bed)
        and kind in (None, alarm.kind)
        and (alarm.time or "") >= earliest
    )
    if last is not None:
        chosen = deque(chosen, maxlen=last)
    if table is not None:
        _write_table(table, chosen)
        return
    count = 0
    for alarm in chosen:
        print_alarm(alarm, as_json=as_json)
        count += 1
    if not count:
        note(f"No such alarms in {folder}.")


def _utc(text: str) -> str:
    from datetime import datetime

    from service.messages.wire import timestamp

    try:
        return timestamp(datetime.fromisoformat(text.strip()))
    except (ValueError, OverflowError):
        raise InputError(
            f"Cannot read --since {text!r}. Write 2026-01-31 or 2026-01-31T22:00."
        ) from None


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
            cells = (fields[name] for name in _COLUMNS.split())
            writer.writerow(as_text_cell(cell) if isinstance(cell, str) else cell for cell in cells)
    note(f"Wrote {path}.")
