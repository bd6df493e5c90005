"""Logs on standard error: lines for a person, or one JSON object a line for a collector."""

import contextlib
import json
import logging
import os
import sys
from collections.abc import Iterator
from datetime import UTC, datetime

from service.delivery.console import Console, pipe_into
from service.messages.alarm import Alarm
from service.messages.event import Event
from service.messages.wire import timestamp
from service.settings.model import LogSettings
from streamer.text import printable

log = logging.getLogger(__name__)

_FIELDS = ("bed", "alarm")


def log_alarm(alarm: Alarm) -> None:
    log.log(
        logging.WARNING if alarm.state == "raised" else logging.INFO,
        "%s %s (%s, %s): %s",
        *(alarm.kind, alarm.state, alarm.reason, alarm.id, alarm.message),
        extra={
            "bed": alarm.bed,
            "alarm": alarm.model_dump(include={"id", "seq", "kind", "state", "reason"}),
        },
    )


def log_event(event: Event) -> None:
    """Without its note, which is the journal's to keep."""
    about = f" ({event.id})" if event.id else ""
    log.info(
        "%s%s%s", event.type, about, f" by {event.by}" if event.by else "", extra={"bed": event.bed}
    )


@contextlib.contextmanager
def logging_to_stderr(settings: LogSettings) -> Iterator[None]:
    """A blocked terminal or pipe then loses logs, and never alarms."""
    with contextlib.closing(Console(sys.stderr)) as console, _all_errors_into(console):
        as_text = settings.format == "text" or (settings.format == "auto" and console.is_terminal)
        handler = _Handler(console)
        handler.setFormatter(_Text() if as_text else _Json())
        logging.getLogger().addHandler(handler)
        logging.getLogger("service").setLevel(settings.level.upper())
        try:
            yield
        finally:
            logging.getLogger().removeHandler(handler)


@contextlib.contextmanager
def _all_errors_into(console: Console) -> Iterator[None]:
    """liblsl and Python's warnings write to standard error themselves, on a bed's thread."""
    usual = os.dup(2)
    pipe, forwarding = pipe_into(console.write)
    os.dup2(pipe, 2)
    try:
        with (
            open(pipe, "w", 1, sys.stderr.encoding, "backslashreplace") as text,  # noqa: PTH123
            contextlib.redirect_stderr(text),
        ):
            yield
    finally:
        os.dup2(usual, 2)
        os.close(usual)
        forwarding.join(0.2)


class _Handler(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        self._console.line(self.format(record))


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        bed = f"{record.bed}: " if hasattr(record, "bed") else ""
        clock = self.formatTime(record, "%H:%M:%S")
        line = printable(
            f"{clock} {record.levelname.lower():<7} {bed}{record.getMessage()}", limit=4000
        )
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": timestamp(datetime.fromtimestamp(record.created, UTC)),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **{name: getattr(record, name) for name in _FIELDS if hasattr(record, name)},
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)
