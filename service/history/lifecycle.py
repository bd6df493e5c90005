"""The life of an alarm: numbered, journalled, published, latched, acknowledged, cleared.

Events take the same way out, with a count of their own.
"""

import secrets
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from service.history.journal import Journal
from service.messages.alarm import DETECTION, Alarm
from service.messages.event import Event
from service.messages.technical import cleared, notice, technical
from service.messages.wire import SERVICE_BED, Message, timestamp, timestamp_at, unix_time


@dataclass
class _Open:
    """An alarm not yet cleared. ``ending`` is a seizure's end, held until acknowledgement."""

    latest: Alarm
    ending: Alarm | None = None

    @property
    def latched(self) -> bool:
        return self.latest.kind == "seizure" and self.latest.state == "raised"


class LifeCycle:
    """Takes alarms from any thread and gives each listener every message once, in ``seq`` order.

    A source names an alarm by its bed and an id of its own. Raising one that is open, or clearing
    one that is not, does nothing. Listeners run under ``lock`` and must not wait.
    """

    def __init__(
        self,
        journal: Journal,
        listeners: Sequence[Callable[[Alarm], None]],
        event_listeners: Sequence[Callable[[Event], None]] = (),
    ) -> None:
        self.lock = threading.RLock()
        self._journal = journal
        self._listeners, self._event_listeners = listeners, event_listeners
        self._start_seq = journal.last_seq
        self._open: dict[str, _Open] = {}
        self._inherited: list[Alarm] = []
        self._ids: dict[tuple[str, str], str] = {}
        self._batch: list[Alarm] = []
        self._events: list[Event] = []
        self._inherit()

    def restore(self) -> None:
        """Close what the last run left open. A seizure that nobody acknowledged stays active."""
        with self.lock:
            self._inherit()
            inherited, self._inherited = self._inherited, []
            for alarm in inherited:
                text = "Closed because the service restarted; it is raised again if it persists."
                self._end(cleared(alarm, text, closed="service_restarted"))
            self._commit()

    def submit(self, alarms: Iterable[Alarm]) -> list[Alarm]:
        """Return the messages that went out as a result."""
        with self.lock:
            for alarm in alarms:
                self._take(alarm)
            return self._commit()

    def record(self, event: Event) -> Event:
        """Journal and publish an event. A mark is given an id."""
        with self.lock:
            event = self._number_event(event)
            self._commit()
            return event

    def condition(
        self, bed: str, reason: str, problem: str | None, stream_time: float = 0.0, which: str = ""
    ) -> None:
        """Keep a technical alarm raised for as long as this is called with a ``problem``.

        ``which`` tells apart several alarms of one bed and reason.
        """
        if (problem is not None) == ((bed, reason + which) in self._ids):
            return
        alarm = technical(bed, reason, problem or "", stream_time)
        alarm = alarm.model_copy(update={"id": reason + which})
        self.submit(
            [alarm if problem else cleared(alarm, f"Resolved: {reason.replace('_', ' ')}.")]
        )

    def close_bed(self, bed: str, closed: str, message: str, keep: Iterable[str] = ()) -> None:
        """Clear a bed's alarms, but for the reasons in ``keep``, when their source is replaced."""
        with self.lock:
            for key in [key for key in self._ids if key[0] == bed and key[1] not in keep]:
                self._end(cleared(self._open[self._ids.pop(key)].latest, message, closed=closed))
            self._commit()

    def acknowledge(self, alarm_id: str, by: str | None = None) -> bool:
        """False if there never was such an alarm. A repeated or late call does nothing."""
        with self.lock:
            entry = self._open.get(alarm_id)
            if entry is None:
                return self._journal.first_message(alarm_id) is not None
            if entry.latest.state == "raised":
                who = {"by": by} if by else {}
                entry.latest = self._number(entry.latest, state="acknowledged", **who)
                if entry.ending is not None:
                    self._end(entry.ending)
                self._commit()
            return True

    def since(self, seq: int, limit: int) -> list[Alarm]:
        with self.lock:
            return self._journal.since(seq, limit)

    def events(self, number: int = 0, limit: int = -1, **equal: str) -> list[Event]:
        """The events after ``number`` whose fields are as in ``equal``."""
        with self.lock:
            return self._journal.events(number, limit, **equal)

    def find(self, subject_id: str) -> Alarm | Event | None:
        """The first message of the alarm with this id, or else the mark that has it."""
        with self.lock:
            alarm = self._journal.first_message(subject_id)
            return alarm or next(iter(self._journal.events(type="mark", id=subject_id)), None)

    def active(self) -> list[Alarm]:
        """The latest message of each alarm that still asks for attention."""
        with self.lock:
            entries = [e for e in self._open.values() if e.latched or e.latest.kind != "seizure"]
            return sorted((entry.latest for entry in entries), key=lambda alarm: alarm.seq or 0)

    def position(self) -> Message:
        """Where the numbering stands."""
        with self.lock:
            journal = self._journal
            return {
                "seq": journal.last_seq,
                "journal": journal.id,
                "start_seq": self._start_seq,
                "last_event": journal.last_event,
            }

    def check_journal(self) -> None:
        """Call about once a second: lets a failed journal recover."""
        with self.lock:
            self._journal.retry()
            self.restore()
            self._report_journal()

    def _inherit(self) -> None:
        """Take over the last run's open alarms, which a failed journal gives only later."""
        left_open, self._journal.left_open = self._journal.left_open, []
        self._open |= {alarm.id: _Open(alarm) for alarm in left_open}
        self._inherited += left_open

    def _take(self, alarm: Alarm) -> None:
        key = (alarm.bed, alarm.id)
        if alarm.state == "raised" and key not in self._ids:
            alarm_id = f"{self._journal.id}-{self._next_seq()}"
            self._ids[key] = alarm_id
            self._open[alarm_id] = _Open(self._number(alarm, id=alarm_id))
        elif alarm.state == "cleared" and key in self._ids:
            ending = alarm.model_copy(update={"id": self._ids.pop(key)})
            if ending.reason == DETECTION and ending.evidence.get("ended"):
                self._number_event(_seizure_end(ending))
            self._end(ending)

    def _end(self, ending: Alarm) -> None:
        entry = self._open[ending.id]
        if entry.latched:
            entry.ending = ending
        else:
            del self._open[ending.id]
            self._number(ending)

    def _next_seq(self) -> int:
        return self._journal.last_seq + len(self._batch) + 1

    def _number(self, alarm: Alarm, **changes: str) -> Alarm:
        stamp = {"seq": self._next_seq(), "time": timestamp(), "journal": self._journal.id}
        self._batch.append(alarm.model_copy(update=stamp | changes))
        return self._batch[-1]

    def _number_event(self, event: Event) -> Event:
        number = self._journal.last_event + len(self._events) + 1
        stamp = {"number": number, "time": timestamp(), "journal": self._journal.id}
        if event.type == "mark":
            stamp["id"] = f"mark-{secrets.token_hex(4)}"
        self._events.append(event.model_copy(update=stamp))
        return self._events[-1]

    def _commit(self) -> list[Alarm]:
        batch, self._batch = self._batch, []
        events, self._events = self._events, []
        if not batch and not events:
            return []
        self._journal.append([*batch, *events])
        for alarm in batch:
            for listener in self._listeners:
                listener(alarm)
        for event in events:
            for event_listener in self._event_listeners:
                event_listener(event)
        self._report_journal()
        return batch

    def _report_journal(self) -> None:
        fault = self._journal.fault
        problem = (
            fault and f"Alarms still go out but are not being recorded ({fault}). Check the disk."
        )
        self.condition(SERVICE_BED, "journal_failed", problem)
        name, self._journal.set_aside = self._journal.set_aside, None
        if name is not None:
            text = f"The alarm journal was damaged. It is kept as {name}, and a new one has begun."
            self.submit(notice(technical(SERVICE_BED, "journal_damaged", text)))


def _seizure_end(ending: Alarm) -> Event:
    """The event is dated at the pattern's last second, some time before its alarm is cleared."""
    last_s = ending.evidence["last_pattern_s"]
    signal_time = None
    if ending.signal_time is not None:
        signal_time = timestamp_at(unix_time(ending.signal_time) - (ending.stream_time - last_s))
    return Event(
        type="seizure_end",
        bed=ending.bed,
        id=ending.id,
        stream_start=ending.stream_start,
        stream_time=last_s,
        signal_time=signal_time,
        duration_s=ending.evidence["seizure_s"],
    )
