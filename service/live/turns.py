"""The beds' signal is computed on one thread, a bed at a time, unless that thread is stuck."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue

_LONGEST_TURN_S = 0.2
_LONGEST_ROUND_S = 0.1


@dataclass
class _Turn:
    work: Callable[[], None]
    claim: threading.Lock = field(default_factory=threading.Lock)
    release: threading.Event = field(default_factory=threading.Event)
    is_done: bool = False
    error: Exception | None = None


class Turns:
    """``step`` does the work that other threads hand to ``take``.

    A second of signal is many short kernel calls, each of which releases the GIL. On threads of
    their own, beds whose windows end together spend most of their time handing it back and forth
    and warming the processor's caches again.
    """

    def __init__(self) -> None:
        self._waiting: SimpleQueue[_Turn] = SimpleQueue()
        self._begun_at = -math.inf
        self._is_busy = False

    def take(self, work: Callable[[], None]) -> None:
        """Return once ``work`` is done. It runs here if another's has overstayed its turn."""
        if self._is_busy and self._is_overdue:
            return work()
        turn = _Turn(work)
        self._waiting.put(turn)
        while not (turn.release.wait(_LONGEST_TURN_S) or turn.is_done):
            if self._is_overdue and turn.claim.acquire(blocking=False):
                return work()
        if turn.error:
            raise turn.error

    def give_way(self) -> None:
        """For work that can wait: returns once the beds that want a turn now have had it."""
        if self._is_busy:
            self.take(lambda: None)

    def step(self) -> None:
        """Do one round. Its beds go on only afterwards, or they would hold up the rest."""
        turns: list[_Turn] = []
        with suppress(Empty):
            turns.append(self._waiting.get(timeout=_LONGEST_TURN_S))
            until = time.monotonic() + _LONGEST_ROUND_S
            self._do(turns[-1])
            while time.monotonic() < until:
                turns.append(self._waiting.get_nowait())
                self._do(turns[-1])
        self._is_busy = False
        for turn in turns:
            turn.release.set()

    def close(self) -> None:
        """For the thread of ``step`` as it ends: to the beds, a turn that is for ever overdue."""
        self._is_busy, self._begun_at = True, -math.inf

    @property
    def _is_overdue(self) -> bool:
        return time.monotonic() - self._begun_at > _LONGEST_TURN_S

    def _do(self, turn: _Turn) -> None:
        self._begun_at = time.monotonic()
        self._is_busy = True
        if turn.claim.acquire(blocking=False):
            try:
                turn.work()
            except Exception as error:  # noqa: BLE001 (it is raised again on the bed's own thread)
                turn.error = error
            turn.is_done = True
