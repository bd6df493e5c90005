"""Pacing: which samples go out when, and with which stamps."""

import math
import random
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

import pylsl

from replay.amplifier.faults import JITTER_S, Fault, check_faults, lateness
from replay.amplifier.outlets import open_eeg_outlet, open_marker_outlet
from replay.amplifier.spoiling import Piece, Spoiler
from replay.source import Block, Source
from streamer.errors import InputError
from streamer.header import MAX_RATE_HZ, MIN_RATE_HZ, SignalHeader
from streamer.lsl.outlet import Outlet

MIN_SPEED, MAX_SPEED = 0.1, 100.0

# These are seconds on the wall clock.
_CHUNK_S = 0.02
_POLL_S = 0.1
_LONGEST_GAP_WAIT_S = 1.0
_RETURN_WAIT_S = 30.0
# Seconds of signal sent at once after this process was held up. More might overflow a consumer's
# queue, which drops samples silently.
_LONGEST_BURST_S = 60.0


class _Stopped(Exception):
    """The caller asked to stop."""


def play(
    source: Source,
    *,
    name: str | None = None,
    speed: float = 1.0,
    loop: bool = False,
    wait: bool = False,
    faults: Sequence[Fault] = (),
    stop: threading.Event | None = None,
    on_progress: Callable[[float], None] = lambda played_s: None,
    on_note: Callable[[str], None] = lambda note: None,
) -> None:
    """Play until the source ends or ``stop`` is set. LSL must have been configured already.

    ``on_progress`` is given the seconds of signal played in this pass, out of ``source.signal_s``.
    """
    name = source.name if name is None else name
    if not name.strip() or not name.isprintable():
        raise InputError(f"{name!r} cannot name a stream. Give a printable name with --name.")
    if not MIN_SPEED <= speed <= MAX_SPEED:
        raise InputError(f"--speed must be from {MIN_SPEED:g} to {MAX_SPEED:g}, not {speed:g}.")
    for header in source.headers:
        if not MIN_RATE_HZ <= header.rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"{source.name} is sampled at {header.rate_hz:g} Hz. Replay takes "
                f"{MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz: resample it."
            )
    check_faults(faults, source.headers, source.duration_s)

    first = source.headers[0]
    on_note(
        f"Playing {source.signal_s:,.0f} s of {len(first.labels)} channels at {first.rate_hz:g} Hz "
        f"as the LSL stream {name!r}, at {speed:g} times real time."
    )
    player = _Player(name, speed, wait, stop or threading.Event(), on_note)
    player.clock_steps = any(fault.kind == "clock" for fault in faults)
    try:
        player.play_once(source, faults, on_progress)
        while loop:
            player.play_once(source, faults, on_progress)
        player.finish()
    except _Stopped:
        pass
    finally:
        player.close()


class _Player:
    """Keeps two clocks apart.

    Stamps follow the recording at every speed. ``_due`` is when the signal handled so far should
    have gone out; it moves by signal, never by the time that sending took, so delays do not add up.
    """

    def __init__(
        self,
        name: str,
        speed: float,
        wait: bool,
        stop: threading.Event,
        on_note: Callable[[str], None],
    ) -> None:
        self._name, self._speed, self._stop, self._on_note = name, speed, stop, on_note
        self._wait = wait
        self.clock_steps = False
        self._markers: Outlet | None = open_marker_outlet(name)
        self._eeg: Outlet | None = None
        self._header: SignalHeader | None = None
        self._had_consumer = False
        self._zero_stamp: float | None = None
        self._due = time.perf_counter()
        self._random = random.Random(0)

    def play_once(
        self, source: Source, faults: Sequence[Fault], on_progress: Callable[[float], None]
    ) -> None:
        marks: list[tuple[float, str]] = []
        for onset_s, duration_s in source.seizures:
            marks += [(onset_s, "seizure_start"), (onset_s + duration_s, "seizure_end")]
        pending = deque(sorted(marks, key=lambda mark: mark[0]))
        position_s = played_s = 0.0
        before: dict[str, Fault] = {}
        spoiler = Spoiler(faults)
        for block in source.blocks():
            self._due += min(block.gap_since(position_s) / self._speed, _LONGEST_GAP_WAIT_S)
            position_s = block.stop_s
            for piece, active, lost in spoiler.cut(block):
                for kind, fault in active.items():
                    if before.get(kind) != fault:
                        self._on_note(
                            f"Fault at {fault.start_s:g} s: {kind}, {fault.duration_s:g} s."
                        )
                before = active
                self._connect(None if "disconnect" in active else piece.header)
                rate_hz = piece.header.rate_hz
                step = math.ceil(rate_hz * self._speed * _CHUNK_S)
                for first in range(0, len(piece.samples), step):
                    samples = piece.samples[first : first + step]
                    chunk = Block(piece.header, piece.start_s + first / rate_hz, samples)
                    self._send(Piece(chunk, active, lost), pending)
                    played_s += len(samples) / rate_hz
                    on_progress(played_s)
        # The next pass follows without a seam, as an amplifier left running would.
        self._zero_stamp = self._stamp(position_s)

    def finish(self) -> None:
        self._linger(self._eeg, self._markers)

    def _linger(self, *outlets: Outlet | None) -> None:
        """An inlet gives up what it has not pulled once the outlet goes, and LSL has no receipts.

        So leave a consumer time to catch up; the faster the replay, the further behind it may be.
        """
        until = time.perf_counter() + 1 + 2 * self._speed / MAX_SPEED
        while any(one and one.have_consumers() for one in outlets) and time.perf_counter() < until:
            self._sleep_until(time.perf_counter() + _POLL_S)

    def close(self) -> None:
        # pylsl closes an outlet when its last reference goes.
        self._eeg = self._markers = None

    def _connect(self, header: SignalHeader | None) -> None:
        """An outlet's channels are fixed, so a new montage needs a new one. None disconnects."""
        if header == self._header:
            return
        if self._eeg:
            self._had_consumer = self._eeg.have_consumers()
            if header:
                self._on_note(f"The montage changes, to {len(header.labels)} channels.")
            self._linger(self._eeg)
        self._eeg, self._header = None, header
        if header is None:
            return
        self._eeg = open_eeg_outlet(self._name, header, self._speed, self.clock_steps)
        if self._wait or self._had_consumer:
            self._on_note("Waiting for a consumer to connect.")
            until = time.perf_counter() + (math.inf if self._wait else _RETURN_WAIT_S)
            while not self._eeg.wait_for_consumers(_POLL_S) and time.perf_counter() < until:
                self._check_stop()
        self._due = time.perf_counter()

    def _send(self, piece: Piece, pending: deque[tuple[float, str]]) -> None:
        chunk, faults, lost = piece
        period_s = 1 / chunk.header.rate_hz
        held_s, step_s = lateness(faults, chunk.stop_s)
        stamp = self._stamp(chunk.stop_s - period_s) + step_s
        self._due += len(chunk.samples) * period_s / self._speed
        if "jitter" in faults:
            # As when a driver stamps a chunk on arrival: late by a different amount each time.
            delay_s = self._random.uniform(0, JITTER_S)
            stamp, held_s = stamp + delay_s, held_s + delay_s
        late_s = self._sleep_until(self._due + held_s / self._speed)
        self._due += max(late_s - _LONGEST_BURST_S / self._speed, 0)

        if self._eeg and not lost:
            self._eeg.push_chunk(chunk.samples, stamp)
        while self._markers and pending and pending[0][0] < chunk.stop_s + period_s / 2:
            time_s, text = pending.popleft()
            self._markers.push_sample([text], self._stamp(time_s) + step_s)

    def _stamp(self, position_s: float) -> float:
        if self._zero_stamp is None:
            self._zero_stamp = float(pylsl.local_clock())
        return self._zero_stamp + position_s

    def _sleep_until(self, deadline: float) -> float:
        """Returns how late it is. Sleeps are short, because Ctrl-C cannot end one on Windows."""
        self._check_stop()
        while (left_s := deadline - time.perf_counter()) > 0:
            self._stop.wait(min(left_s, _POLL_S))
            self._check_stop()
        return -left_s

    def _check_stop(self) -> None:
        if self._stop.is_set():
            raise _Stopped
