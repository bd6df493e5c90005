"""A bed's connection to its amplifier: finding it, losing it, and finding it again."""

import logging
import math
import sys
import time
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.live.assignment import Assignment, list_streams
from service.live.scout import Scan, Scout
from streamer.arrays import F64
from streamer.clock import Gap, StreamClock
from streamer.errors import InputError
from streamer.lsl import scope
from streamer.lsl.discovery import FoundStream
from streamer.lsl.doze import Doze
from streamer.lsl.inlet import Inlet, StreamLost
from streamer.pace import Pace

log = logging.getLogger(__name__)

PULL_S = 0.25
_REFUSED_FOR_S = 30.0
_MAX_STAMP_GAP_S = 7 * 86400.0


def elapsed_s() -> float:
    """A clock that nobody can set, and that goes on while a laptop sleeps."""
    if sys.platform == "win32":
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def outage_s(stamp_gap_s: float, silent_s: float, steady_clock: bool = False) -> float:
    """How much signal is missing between one sender and the next.

    Timestamps are exact, and right for a replay at speed, but a restarted amplifier may have reset
    its clock, or stopped it meanwhile.
    """
    longest_s = _MAX_STAMP_GAP_S if steady_clock else silent_s + 60.0
    plausible = max(-0.5, silent_s - 10.0) <= stamp_gap_s <= longest_s
    return max(0.0, stamp_gap_s if plausible else silent_s)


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
        self._data_elapsed_s = elapsed_s()
        self._pace, self._doze = Pace(1.0), Doze(1.0)
        self._spare: Inlet | None = None
        self._scout = scout
        self._look_after_s, self._reopen_after_s = no_signal_s / 2, no_signal_s * 2.5
        self._seen: Scan | None = None
        self._rate_hz = 1.0
        self._heard_at = self._spare_at = 0.0
        self._last_stamp: float | None = None
        self._last_uid = ""
        self._resumed = False
        self._refused: tuple[str, float] | None = None
        self._gone = ("", 0.0)
        self._told: str | None = None

    @property
    def silent_s(self) -> float:
        """How long ago samples last came."""
        return elapsed_s() - self._data_elapsed_s

    @property
    def data_wall_s(self) -> float:
        """When samples last came, as the time of day now reads."""
        return time.time() - self.silent_s

    @property
    def behind_s(self) -> float:
        """How far the sender has fallen behind the time at which it took its samples."""
        return self._pace.behind_s if self.inlet else 0.0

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
        self._doze = Doze(rate_hz)
        if self.inlet and self.found and self.found.uid != self._last_uid:
            self._pace = Pace(rate_hz, self.inlet.least_speed, self.inlet.steady_clock)

    def pull(self, min_samples: int) -> list[NDArray[Any] | Gap]:
        """Samples and gaps in order, as soon as ``min_samples`` are there.

        It gives up after ``PULL_S`` or two. Samples that are coming on time are then left waiting.
        """
        assert self.inlet is not None and self.clock is not None
        # If this computer has slept meanwhile, what is waiting is old.
        if self._doze.sleep(self.inlet, min_samples, PULL_S) and self.silent_s < 1:
            self._note_data()
            return []
        try:
            samples, stamps = self._take(self.inlet, min_samples)
        except StreamLost:
            self._gone = (self.found.uid if self.found else "", time.monotonic())
            return self._drop("The stream has gone.")
        has_news = self._doze.took(len(stamps))
        if not len(stamps):
            return self._check_stall()
        if self.data_at and (slept_s := self.silent_s - (time.monotonic() - self.data_at)) > 1:
            self._pace.slept_s += slept_s
        backlog_s = self.inlet.backlog_samples / self._rate_hz
        stamps = self._pace.steady(stamps, time.monotonic(), backlog_s)
        pieces = self.clock.push(samples, stamps)
        if self._resumed:
            pieces = self._outage(float(stamps[0])) + pieces
        self._last_stamp, self._resumed = float(stamps[-1]), False
        if has_news:
            self._note_data()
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
        self._close_spare()
        if inlet is not None:
            inlet.close()

    @property
    def _bed(self) -> str:
        return self.assignment.bed

    def _note_data(self) -> None:
        self.data_at = self._heard_at = time.monotonic()
        self._data_elapsed_s = elapsed_s()

    def _take(self, inlet: Inlet, min_samples: int) -> tuple[NDArray[Any], F64]:
        """From the first connection if it has anything, since it may hold what the spare missed."""
        spare_has_some = self._spare is not None and self._spare.backlog_samples > 0
        try:
            samples, stamps = inlet.pull(PULL_S, min_samples)
        except StreamLost:
            if not spare_has_some:
                raise
            samples, stamps = np.empty(0), np.empty(0)
        if len(stamps):
            self._close_spare()
        elif self._spare and spare_has_some:
            log.warning("The connection was dead; going on with another.", extra={"bed": self._bed})
            self.inlet, self._spare = self._spare, None
            inlet.close()
            return self.inlet.pull(PULL_S, min_samples)
        return samples, stamps

    def _outage(self, first_stamp: float) -> list[NDArray[Any] | Gap]:
        """The gap, if any, before a new connection's first sample."""
        assert self.found is not None and self.inlet is not None
        same_sender, self._last_uid = self.found.uid == self._last_uid, self.found.uid
        if self._last_stamp is None:
            return []
        gap_s = first_stamp - self._last_stamp - 1 / self._rate_hz
        if not (same_sender and math.isfinite(gap_s)):
            gap_s = outage_s(gap_s, self.silent_s, self.inlet.steady_clock)
        return [Gap(gap_s)] if gap_s * self._rate_hz >= 0.5 else []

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
        if self.clock and (held := self.clock.release_unjudged()):
            return held
        scan = self._scout.newer_than(self._seen, 0)
        if scan is None or self.found is None:
            return []
        uids = {found.uid for found in self._matches(scan)}
        if uids and self.found.uid not in uids and scan.started_at > self._heard_at:
            self._drop("Another stream has taken the place of a silent one.")
            self._seen = None  # This search is fresh, and samples may come before the next ends.
        elif self.found.uid in uids and silent_s > self._reopen_after_s:
            self._open_spare(self.found)
        return []

    def _open_spare(self, found: FoundStream) -> None:
        """A paused sender and a dead connection look alike, so listen on a second one as well."""
        if time.monotonic() - self._spare_at < self._reopen_after_s:
            return
        self._spare_at = time.monotonic()
        with suppress(StreamLost):
            spare = Inlet(found)
            if self._spare and self._spare.backlog_samples:
                spare.close()
            else:
                self._close_spare()
                self._spare = spare

    def _close_spare(self) -> None:
        spare, self._spare = self._spare, None
        if spare is not None:
            spare.close()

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
