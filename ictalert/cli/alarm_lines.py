"""Alarm messages and events as lines of output, for a person or for a program."""

import sys
from datetime import datetime
from typing import TYPE_CHECKING

import typer

from service.messages.wire import encode, in_words
from streamer.text import printable

if TYPE_CHECKING:
    from service.messages.alarm import Alarm
    from service.messages.event import Event

_COLOURS = {"high": "red", "medium": "yellow", "low": "cyan"}


def print_alarm(alarm: "Alarm", *, as_json: bool = False) -> None:
    # A name that the terminal's encoding lacks must not cost the alarm.
    encoding = sys.stdout.encoding or "ascii"
    line = alarm_line(alarm, as_json=as_json, coloured=True)
    typer.echo(line.encode(encoding, "replace").decode(encoding))


def alarm_line(alarm: "Alarm", *, as_json: bool = False, coloured: bool = False) -> str:
    if as_json:
        return encode(alarm.model_dump()).decode()
    what = alarm.kind.upper()
    if alarm.kind == "technical":
        what = alarm.reason
    elif alarm.reason in ("prolonged_seizure", "seizure_burden"):
        what = alarm.reason.upper()
    by = f" by {alarm.by}" if alarm.by and alarm.state == "acknowledged" else ""
    text = f"{what} {alarm.state}{by}: {alarm.message}  [{alarm.id}]"
    line = bed_line(alarm.time, alarm.bed, alarm.stream_time, text)
    if coloured and alarm.state == "raised":
        return typer.style(line, fg=_COLOURS[alarm.priority], bold=True)
    return line


def event_line(event: "Event") -> str:
    lasting = in_words(event.duration_s or 0)
    text = {
        "seizure_end": f"SEIZURE ended after {lasting}",
        "standby": f"standby, not monitored until {local_time(event.until)}",
        "standby_end": f"standby ended ({event.evidence.get('cause')})",
        "verdict": f"verdict {event.verdict}",
        "calibration": f"calibration: {event.evidence.get('path') or 'that of the settings'}",
        "mark": f"seizure of {lasting} marked" if event.duration_s else "seizure marked",
    }.get(event.type, event.type.replace("_", " "))
    if event.by:
        text += f" by {event.by}"
    if event.note:
        text += f": {event.note}"
    if event.id:
        text += f"  [{event.id}]"
    return bed_line(event.time, event.bed, event.stream_time, text)


def bed_line(time: str | None, bed: str, stream_time: float | None, text: str) -> str:
    place = "-" if stream_time is None else f"{stream_time:.0f} s"
    return printable(f"{local_time(time)}  {bed}  {place:>8}  {text}", limit=4000)


def local_time(time: str | None) -> str:
    try:
        return f"{datetime.fromisoformat(time or '').astimezone():%Y-%m-%d %H:%M:%S}"
    except ValueError:
        return time or "-"
