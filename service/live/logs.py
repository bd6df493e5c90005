"""Logs on standard error: lines for a person, or one JSON object a line for a collector."""

import contextlib
import json
import logging
import queue
import sys
import threading
from collections.abc import Iterator
from datetime import UTC, datetime

from service.messages.alarm import Alarm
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


@contextlib.contextmanager
def logging_to_stderr(settings: LogSettings) -> Iterator[None]:
    as_text = settings.format == "text" or (settings.format == "auto" and sys.stderr.isatty())
    handler = _Handler()
    handler.setFormatter(_Text() if as_text else _Json())
    logging.getLogger().addHandler(handler)
    logging.getLogger("service").setLevel(settings.level.upper())
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        handler.close()


class _Handler(logging.Handler):
    """Writes on a thread of its own, so that a blocked terminal or pipe loses logs, not alarms."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str | None] = queue.Queue(maxsize=10_000)
        self._thread = threading.Thread(target=self._write, name="logs", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(self.format(record))

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(0.2)
        super().close()

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):
                sys.stderr.write(line + "\n")
                sys.stderr.flush()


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
