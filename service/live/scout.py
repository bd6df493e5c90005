"""One search for LSL streams on behalf of all beds."""

import logging
import threading
import time
from dataclasses import dataclass

from streamer.lsl import scope
from streamer.lsl.discovery import FoundStream, find_streams

log = logging.getLogger(__name__)

# With a user's own LSL settings, known peers may not be asked until half a second has passed.
_LISTEN_S = 0.7
# With every bed connected, a search only serves to notice a second stream with a bed's name.
# Every stream answers it, which on a large ward would hold up the beds if it were as frequent.
_IDLE_S, _IDLE_EACH_S = 10.0, 0.3


@dataclass(frozen=True)
class Scan:
    started_at: float
    streams: tuple[FoundStream, ...]


class Scout:
    def __init__(self) -> None:
        self.latest: Scan | None = None
        self._wanted = False
        self._scanned = threading.Condition()

    def step(self) -> None:
        started_at = time.monotonic()
        idle_s = max(_IDLE_S, _IDLE_EACH_S * len(self.latest.streams)) if self.latest else 0.0
        if self.latest and not self._wanted and started_at - self.latest.started_at < idle_s:
            time.sleep(0.1)
            return
        if self.latest is None:
            for caution in scope.cautions():
                log.warning(caution)
        self._wanted = False
        scan = Scan(started_at, tuple(find_streams(_LISTEN_S)))
        with self._scanned:
            self.latest = scan
            self._scanned.notify_all()

    def newer_than(self, seen: Scan | None, timeout_s: float) -> Scan | None:
        """Ask for a search, and wait a while for one other than ``seen``."""
        with self._scanned:
            self._wanted = True
            self._scanned.wait_for(lambda: self.latest is not seen, timeout_s)
            return None if self.latest is seen else self.latest
