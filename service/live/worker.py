"""Threads whose crash or hang can neither go unnoticed nor hold up the others."""

import logging
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

_RETRY_S = 2.0
# Longer than the pause before a retry, so that a worker which keeps crashing never looks well.
_PROBATION_S = 10.0


class Worker:
    """Calls ``step`` over and over until ``stopping`` is set, and goes on after a crash.

    A step that takes longer than ``patience_s`` counts as hung. ``then`` runs last, on the thread.
    """

    def __init__(
        self,
        name: str,
        step: Callable[[], None],
        stopping: threading.Event,
        *,
        patience_s: float | None = 15.0,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        self.name = name
        self.thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._step, self._stopping, self._patience_s = step, stopping, patience_s
        self._then = then
        self._turned_at = time.monotonic()
        self._crash: tuple[float, str] | None = None

    def start(self) -> None:
        self._turned_at = time.monotonic()
        self.thread.start()

    @property
    def hung(self) -> bool:
        waited_s = time.monotonic() - self._turned_at
        return self._patience_s is not None and waited_s > self._patience_s

    @property
    def problem(self) -> str | None:
        if self.hung:
            return "it has stopped responding"
        if self._crash is not None and time.monotonic() - self._crash[0] < _PROBATION_S:
            return f"it crashed with {self._crash[1]}"
        return None

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._step()
            except Exception as error:
                self._crash = (time.monotonic(), type(error).__name__)
                log.exception("The worker %r crashed.", self.name)
                self._stopping.wait(_RETRY_S)
            self._turned_at = time.monotonic()
        self._then()
