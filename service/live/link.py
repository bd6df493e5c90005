"""A bed's connection to its amplifier: finding it, losing it, and finding it again."""

import logging
import time
from typing import Any

from numpy.typing import NDArray

from service.live.assignment import Assignment, list_streams
from service.live.scout import Scan, Scout
from streamer.clock import Gap, StreamClock
from streamer.errors import InputError
from streamer.lsl import scope
from streamer.lsl.discovery import FoundStream
from streamer.lsl.inlet import Inlet, StreamLost

log = logging.getLogger(__name__)

PULL_S = 0.25
_REFUSED_FOR_S = 30.0
_MAX_STAMP_GAP_S = 7 * 86400.0


def outage_s(stamp_gap_s: float, wall_gap_s: float) -> float:
    """How much signal is missing between two connections.

    Timestamps are exact, and right for a replay at speed, but a restarted amplifier may have reset
    its clock, or stopped it meanwhile.
    """
    plausible = max(-0.5, wall_gap_s - 10.0) <= stamp_gap_s <= _MAX_STAMP_GAP_S
    return max(0.0, stamp_gap_s if plausible else wall_gap_s)


class Link:
    """For the bed's own thread; others may read its plain attributes.

    ``ambiguity`` and ``refusal`` say why there is, or may be, no usable stream.
    """

    def __init__(self, assignment: Assignment, scout: Scout, no_signal_s: float) -> None:
        self.assignment = assignment
        self.found: FoundStream | None = None
        self.inlet: Inlet | None = None
        self.clock: StreamClock | None = None
        self.simulated = False
        self.ambiguity: str | None = None
        self.refusal: str | None = None
        self.data_at: float | None = None
        # Wall-clock time, because the monotonic clock stands still while a laptop sleeps.
        self.data_wall_s = time.time()
        self._scout = scout
        self._look_after_s, self._reopen_after_s = no_signal_s / 2, no_signal_s * 2.5
        self._seen: Scan | None = None
        self._rate_hz = 1.0
        self._heard_at = 0.0
        self._last_stamp: float | None = None
        self._resumed = False
        self._refused: tuple[str, float] | None = None
        self._gone = ("", 0.0)
        self._told: str | None = None

    def connect(self) -> Inlet | None:
        """Wait briefly for the bed's stream, and open it if there is exactly one."""
        scan = self._scout.newer_than(self._seen, PULL_S)
        if scan is None:
            return None
        matches = self._matches(scan)
        if not matches:
            self.refusal = None
            self._tell_waiting(scan)
        if len(matches) != 1:
            return None
        found = matches[0]
        if self._refused and self._refused[0] == found.uid and time.monotonic() < self._refused[1]:
            return None
        self.found = found
        try:
            self.inlet = Inlet(found)
        except StreamLost:
            return None
        self.simulated = self.inlet.simulated
        self._heard_at, self._resumed, self._told = time.monotonic(), True, None
        log.info("Connected to %s.", list_streams(matches), extra={"bed": self._bed})
        return self.inlet

    def start_clock(self, rate_hz: float) -> None:
        self._rate_hz, self.clock = rate_hz, StreamClock(rate_hz)

    def pull(self, min_samples: int) -> list[NDArray[Any] | Gap]:
        """Samples and gaps in order, as soon as ``min_samples`` are there or after ``PULL_S``."""
        assert self.inlet is not None and self.clock is not None
        try:
            samples, stamps = self.inlet.pull(PULL_S, min_samples)
        except StreamLost:
            self._gone = (self.found.uid if self.found else "", time.monotonic())
            return self._drop("The stream has gone.")
        if not len(stamps):
            return self._check_stall()
        pieces = self.clock.push(samples, stamps)
        if self._resumed and self._last_stamp is not None:
            stamp_gap_s = float(stamps[0]) - self._last_stamp - 1 / self._rate_hz
            gap_s = outage_s(stamp_gap_s, time.time() - self.data_wall_s)
            if gap_s * self._rate_hz >= 0.5:
                pieces = [Gap(gap_s), *pieces]
        self._last_stamp, self._resumed = float(stamps[-1]), False
        self.data_at = self._heard_at = time.monotonic()
        self.data_wall_s = time.time()
        if (scan := self._scout.latest) is not self._seen and scan is not None:
            self._matches(scan)
        return pieces

    def forget_timing(self) -> None:
        """The next sample is a first one: nothing before it counts as a gap."""
        self._last_stamp = None
        self.start_clock(self._rate_hz)

    def refuse(self, error: InputError) -> None:
        """Leave this stream alone for a while; a restarted one is tried at once."""
        self.refusal = str(error)
        if self.found is not None:
            self._refused = (self.found.uid, time.monotonic() + _REFUSED_FOR_S)
        self.close()

    def close(self) -> None:
        inlet, self.inlet, self.clock = self.inlet, None, None
        self._seen = self._scout.latest
        if inlet is not None:
            inlet.close()

    @property
    def _bed(self) -> str:
        return self.assignment.bed

    def _matches(self, scan: Scan) -> list[FoundStream]:
        self._seen = scan
        matches = [found for found in scan.streams if self.assignment.matches(found)]
        if len(matches) > 1 and scan.started_at < self._gone[1]:
            # One search can catch both a restarted amplifier and the outlet that it has closed.
            matches = [found for found in matches if found.uid != self._gone[0]]
        way_out = (
            "Choose with --stream NAME"
            if self.assignment.takes_any
            else "Stop or rename all but one, or give the bed a source_id in the settings"
        )
        self.ambiguity = (
            f"Wanted {self.assignment.describe()} and found {len(matches)}: "
            f"{list_streams(matches)}. {way_out}."
            if len(matches) > 1
            else None
        )
        return matches

    def _check_stall(self) -> list[NDArray[Any] | Gap]:
        """A frozen amplifier may wake, so stay with it until there is something better."""
        silent_s = time.monotonic() - self._heard_at
        if silent_s < self._look_after_s:
            return []
        if self.clock and (held := self.clock.flush()):
            return held
        scan = self._scout.newer_than(self._seen, 0)
        if scan is None or self.found is None:
            return []
        uids = {found.uid for found in self._matches(scan)}
        if uids and self.found.uid not in uids and scan.started_at > self._heard_at:
            self._drop("Another stream has taken the place of a silent one.")
        elif uids and silent_s > self._reopen_after_s:
            self._drop("The stream is listed but sends nothing; opening it again.")
        else:
            return []
        self._seen = None  # This search is fresh, and samples may come before the next one ends.
        return []

    def _drop(self, why: str) -> list[NDArray[Any] | Gap]:
        log.warning(why, extra={"bed": self._bed})
        held = self.clock.flush() if self.clock else []
        self.close()
        return held

    def _tell_waiting(self, scan: Scan) -> None:
        visible = list_streams(scan.streams)
        if visible != self._told:
            self._told = visible
            log.warning(
                "Waiting for %s. Visible streams: %s. %s",
                *(self.assignment.describe(), visible, scope.describe()),
                extra={"bed": self._bed},
            )
