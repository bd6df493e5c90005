"""``ictalert report``"""

import time
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ictalert.cli.connection import DataDirOption, utc_of
from ictalert.cli.options import ConfigOption
from ictalert.cli.progress import stoppable
from ictalert.cli.recordings import note
from service.messages.wire import SERVICE_BED, unix_time
from streamer.errors import InputError
from streamer.text import listing, printable


def report(
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    bed: Annotated[str | None, typer.Option(metavar="NAME", help="Only this bed.")] = None,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="From 2026-01-31 or 2026-01-31T22:00, in local time. Default: the last 12 hours.",
        ),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Default: now.")] = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Write the report of a shift: hours watched, seizures, verdicts, trends and EEG.

    Reads the journal and the record, whether or not the service is running.
    """
    with stoppable():
        from ictalert.review.reports.destination import check_destination
        from ictalert.review.shift.report import write_report
        from ictalert.review.shift.shift import LONGEST_S, gather
        from service.history.folder import data_folder
        from service.history.reading import read_beds
        from service.record.clips import clip_path
        from service.record.reading import Record
        from service.settings.loading import load_settings

        start = unix_time(utc_of(since)) if since else None
        stop = unix_time(utc_of(until, "--until")) if until else None
        if start is not None:
            start = max(start, (stop or time.time()) - LONGEST_S)
        if out.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--out {printable(str(out), 300)} does not end in .html. Rename it.")
        check_destination(out, (), config)
        folder = data_folder(load_settings(config, data_dir=data_dir).data_dir)
        beds = sorted({*read_beds(folder), *Record(folder).beds()} - {SERVICE_BED, "unassigned"})
        if bed is not None and bed not in beds:
            there = f"There are: {listing(beds)}." if beds else "Check --data-dir."
            raise InputError(f"{folder} knows no bed named {printable(bed)!r}. {there}")
        sections = [
            section
            for name in ([bed] if bed else beds)
            for section in gather(folder, name, start, stop)
            if bed or section.entries or section.trends.watched or section.trends.blind
        ]
        if not sections:
            raise InputError(f"{folder} has nothing of that time. Give an earlier --since.")
        write_report(sections, out, partial(clip_path, folder))
    note(f"Wrote {out}.")
