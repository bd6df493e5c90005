"""Alarm messages as lines on standard output, for a person or for a program."""

import sys
from datetime import datetime
from typing import TYPE_CHECKING

import typer

from service.messages.wire import encode
from streamer.text import printable

if TYPE_CHECKING:
    from service.messages.alarm import Alarm

_COLOURS = {"high": "red", "medium": "yellow", "low": "cyan"}


def print_alarm(alarm: "Alarm", *, as_json: bool = False) -> None:
    if as_json:
        print(encode(alarm.model_dump()).decode(), flush=True)
        return
    what = alarm.reason if alarm.kind == "technical" else alarm.kind.upper()
    line = (
        f"{_local_time(alarm.time)}  {alarm.bed}  {alarm.stream_time:6.0f} s  {what} "
        f"{alarm.state}: {alarm.message}  [{alarm.id}]"
    )
    # A name that the terminal's encoding lacks must not cost the alarm.
    encoding = sys.stdout.encoding or "ascii"
    line = printable(line, limit=4000).encode(encoding, "replace").decode(encoding)
    raised = alarm.state == "raised"
    typer.secho(line, fg=_COLOURS[alarm.priority] if raised else None, bold=raised)


def _local_time(time: str | None) -> str:
    try:
        return f"{datetime.fromisoformat(time or '').astimezone():%Y-%m-%d %H:%M:%S}"
    except ValueError:
        return time or "-"
