"""Standby: a stated time in which a bed is not watched, and nobody is alarmed about that."""

import time
from dataclasses import dataclass

from service.history.lifecycle import LifeCycle
from service.live.link import elapsed_s
from service.messages.alarm import Alarm
from service.messages.event import Event
from service.messages.wire import Message, timestamp_at, unix_time

# The detectors need a few seconds of signal to see that the gap of a standby is over.
_SETTLE_S = 15.0


@dataclass(frozen=True)
class Standby:
    """``ends_s`` is by ``elapsed_s``, so that setting the clock changes nothing."""

    began: Event
    ends_s: float

    @property
    def left_s(self) -> float:
        return max(0.0, self.ends_s - elapsed_s())

    def describe(self) -> Message:
        return {"until": self.began.until, "left_s": round(self.left_s, 1), "by": self.began.by}


class Standbys:
    """The beds that are on standby, by name. It goes on from where the journal left them.

    ``moment`` is an event's fields that say where the bed's signal stands.
    """

    def __init__(self, lifecycle: LifeCycle, longest_minutes: float) -> None:
        self._lifecycle, self._longest_minutes = lifecycle, longest_minutes
        self._beds: dict[str, Standby] = {}
        events = lifecycle.events(type="standby") + lifecycle.events(type="standby_end")
        latest = {event.bed: event for event in sorted(events, key=lambda event: event.number)}
        for event in latest.values():
            if event.type == "standby":
                self._take(event)

    def of(self, bed: str) -> Standby | None:
        """For any thread. None from the moment that the time is up."""
        standby = self._beds.get(bed)
        return standby if standby is not None and standby.left_s else None

    def begin(self, bed: str, minutes: float, by: str | None, moment: Message) -> Event:
        """A standby that is already on is replaced."""
        if minutes > self._longest_minutes:
            raise ValueError(
                f"A standby may last {self._longest_minutes:g} minutes "
                f"(live.max_standby_minutes), not {minutes:g}. Renew it when it runs out."
            )
        duration_s = minutes * 60
        until = timestamp_at(time.time() + duration_s)
        event = Event(type="standby", bed=bed, duration_s=duration_s, until=until, by=by, **moment)
        with self._lifecycle.lock:
            event = self._lifecycle.record(event)
            self._take(event)
            return event

    def end(self, bed: str, cause: str, by: str | None, moment: Message) -> Event | None:
        """None if the bed was not on standby."""
        with self._lifecycle.lock:
            if self._beds.pop(bed, None) is None:
                return None
            event = Event(type="standby_end", bed=bed, by=by, evidence={"cause": cause}, **moment)
            return self._lifecycle.record(event)

    def expired(self) -> list[str]:
        """The beds whose time is up, and for which ``end`` is still due."""
        with self._lifecycle.lock:
            return [bed for bed, standby in self._beds.items() if not standby.left_s]

    def _take(self, began: Event) -> None:
        left_s = unix_time(began.until or began.time) - time.time()
        left_s = min(left_s, began.duration_s or 0.0, self._longest_minutes * 60)
        self._beds[began.bed] = Standby(began, elapsed_s() + left_s)


class HeldAlarms:
    """Keeps back what a bed's detectors say of the gap that a standby is to them.

    An alarm that was active stays so, and one that comes and goes meanwhile is never heard of. One
    whose cause outlasts the standby is raised after it. Seizure alarms always pass.
    """

    def __init__(self) -> None:
        self._held: dict[str, Alarm] = {}
        self._gap_ends_s = -1.0

    def sift(self, alarms: list[Alarm], stream_time: float, on_standby: bool) -> list[Alarm]:
        """The alarms to pass on now, out of ``alarms`` and those that were kept back."""
        if on_standby:
            self._gap_ends_s = stream_time + _SETTLE_S
        passed = []
        for alarm in alarms:
            is_of_the_gap = alarm.reason == "data_gap" and alarm.stream_time <= self._gap_ends_s
            if alarm.id in self._held:
                del self._held[alarm.id]
            elif alarm.kind != "seizure" and (on_standby or is_of_the_gap):
                self._held[alarm.id] = alarm
            else:
                passed.append(alarm)
        if on_standby:
            return passed
        settled = stream_time > self._gap_ends_s
        due = [a.id for a in self._held.values() if settled or a.state == "cleared"]
        return [self._held.pop(alarm_id) for alarm_id in due] + passed
