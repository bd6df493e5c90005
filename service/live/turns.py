"""Lets beds compute one after another."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_TURN_S = 0.2


class Turns:
    """A lock that is ignored once its holder has overstayed, so a stuck bed holds up no other.

    It guards no data. A second of signal is many short kernel calls, each of which releases the
    GIL; beds whose windows end together would spend most of their time handing it back and forth.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._taken_at = 0.0

    @contextmanager
    def turn(self) -> Iterator[None]:
        held = self._lock.acquire(blocking=False)
        while not held and time.monotonic() - self._taken_at < _LONGEST_TURN_S:
            held = self._lock.acquire(timeout=_LONGEST_TURN_S)
        if held:
            self._taken_at = time.monotonic()
        try:
            yield
        finally:
            if held:
                self._lock.release()
