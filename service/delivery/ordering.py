"""Turning what PUB happens to deliver into every alarm message, once and in order."""

import secrets
from collections import deque
from collections.abc import Callable, Iterator

from pydantic import BaseModel

from service.messages.alarm import Alarm
from service.messages.technical import notice, technical
from service.messages.wire import SERVICE_BED, Message, timestamp

# Later messages wait behind a gap for this many failed requests to a living service, or for this
# long after a service has died. Past that, a late alarm is worse than an incomplete history.
_ATTEMPTS = 3
_HOLD_S = 30.0
_FIRST_BEAT_S = 1.5


class Heartbeat(BaseModel):
    """The part of a heartbeat that a subscriber needs."""

    seq: int
    active: list[Alarm] = []
    journal: str | None = None
    start_seq: int | None = None
    uptime_s: float | None = None
    control: str | None = None
    last_event: int = 0
    beds: Message = {}


def local_alarm(reason: str, message: str, **evidence: object) -> Alarm:
    """An alarm of the subscriber's own, which has no ``seq``."""
    alarm = technical(SERVICE_BED, reason, message, 0.0, **evidence)
    return alarm.model_copy(update={"id": f"{reason}-{secrets.token_hex(4)}", "time": timestamp()})


class Ordering:
    """One service's messages. Opens no socket and reads no clock: times are seconds since start.

    ``fetch(beat, seq)`` gives a page of the messages after ``seq``: empty if there are none to be
    had, and None if the service did not answer.
    """

    def __init__(self, fetch: Callable[[Heartbeat, int], list[Alarm] | None]) -> None:
        self._fetch = fetch
        self._journal: str | None = None
        self._announced = -1  # The highest seq that PUB has told of.
        self._delivered: int | None = None
        self._renumbered = False
        self._beat: Heartbeat | None = None
        self._waiting: deque[Alarm] = deque()
        self._stuck_since_s: float | None = None
        self._beats_while_stuck = 0
        self._beat_since_attempt = False

    def take_alarm(self, alarm: Alarm) -> Iterator[Alarm]:
        if alarm.seq is None:
            yield alarm
            return
        yield from self._follow(getattr(alarm, "journal", None), alarm.seq, alarm.seq - 1)
        self._waiting.append(alarm)

    def take_heartbeat(self, beat: Heartbeat, now_s: float) -> Iterator[Alarm]:
        yield from self._follow(beat.journal, beat.seq, beat.seq)
        self._beat = beat
        self._beat_since_attempt = True
        if self._delivered is None:
            start = self._before_waiting(beat.seq)
            here_first = self._renumbered or (beat.uptime_s is not None and beat.uptime_s < now_s)
            if here_first and beat.start_seq is not None:
                start = min(start, beat.start_seq)
            self._delivered, self._stuck_since_s = start, None
            yield from self._active(0, start)

    def release(self, now_s: float) -> Iterator[Alarm]:
        """What can be delivered now. Call it often, with or without new messages."""
        if self._delivered is None:
            # The first heartbeat lists the alarms that were already open, which go first.
            if not self._waiting or self._stuck_for_s(now_s) < _FIRST_BEAT_S:
                return
            self._delivered, self._stuck_since_s = self._before_waiting(0), None
        yield from self._next_in_line()
        while self._delivered < self._announced:
            page = self._fetch(self._beat, self._delivered) if self._beat else []
            if page is None:
                self._beats_while_stuck += self._beat_since_attempt
                self._beat_since_attempt = False
                if self._stuck_for_s(now_s) < _HOLD_S and self._beats_while_stuck < _ATTEMPTS:
                    return
            page = [alarm for alarm in page or [] if (alarm.seq or 0) > self._delivered]
            for alarm in page:
                yield from self._skip_to((alarm.seq or 0) - 1)
                self._delivered = alarm.seq or 0
                yield alarm
            if not page:
                yield from self._give_up()
            yield from self._next_in_line()
        self._stuck_since_s, self._beats_while_stuck = None, 0

    def _follow(self, journal: str | None, seq: int, previous: int) -> Iterator[Alarm]:
        """Start again if this is another journal, or an older copy of the same one."""
        went_back = previous < self._announced  # PUB never repeats or reorders.
        if self._announced >= 0 and (journal != self._journal or went_back):
            yield from self._give_up()
            self._delivered, self._beat, self._renumbered = None, None, True
        self._journal, self._announced = journal, seq

    def _next_in_line(self) -> Iterator[Alarm]:
        while self._waiting and self._delivered is not None:
            seq = self._waiting[0].seq or 0
            if seq > self._delivered + 1:
                return
            alarm = self._waiting.popleft()
            if seq > self._delivered:
                self._delivered = seq
                yield alarm

    def _give_up(self) -> Iterator[Alarm]:
        while self._waiting:
            yield from self._skip_to(self._before_waiting(0))
            yield from self._next_in_line()
        yield from self._skip_to(self._announced)

    def _skip_to(self, seq: int) -> Iterator[Alarm]:
        """Say that the messages up to ``seq`` are lost, and deliver those that are still active."""
        if self._delivered is None:
            self._delivered = seq
        if seq <= self._delivered:
            return
        first, self._delivered = self._delivered + 1, seq
        text = f"Alarm messages {first} to {seq} could not be fetched. See 'ictalert alarms'."
        yield from notice(local_alarm("alarms_missed", text, first_seq=first, last_seq=seq))
        yield from self._active(first, seq)

    def _active(self, first: int, last: int) -> list[Alarm]:
        active = self._beat.active if self._beat else []
        return [alarm for alarm in active if first <= (alarm.seq or 0) <= last]

    def _before_waiting(self, otherwise: int) -> int:
        return (self._waiting[0].seq or 0) - 1 if self._waiting else otherwise

    def _stuck_for_s(self, now_s: float) -> float:
        if self._stuck_since_s is None:
            self._stuck_since_s = now_s
        return now_s - self._stuck_since_s
