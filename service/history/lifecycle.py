"""The life of an alarm: numbered, journalled, published, latched, acknowledged, cleared."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from service.history.journal import Journal
from service.messages.alarm import Alarm
from service.messages.technical import cleared, notice, technical
from service.messages.wire import SERVICE_BED, Message, timestamp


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

    def __init__(self, journal: Journal, listeners: Sequence[Callable[[Alarm], None]]) -> None:
        self.lock = threading.RLock()
        self._journal = journal
        self._listeners = listeners
        self._start_seq = journal.last_seq
        self._open = {alarm.id: _Open(alarm) for alarm in journal.open_at_start}
        self._ids: dict[tuple[str, str], str] = {}
        self._batch: list[Alarm] = []

    def restore(self) -> None:
        """Close what the last run left open. A seizure that nobody acknowledged stays active."""
        with self.lock:
            for alarm in self._journal.open_at_start:
                text = "Closed because the service restarted; it is raised again if it persists."
                self._end(cleared(alarm, text, closed="service_restarted"))
            self._commit()

    def submit(self, alarms: Iterable[Alarm]) -> list[Alarm]:
        """Return the messages that went out as a result."""
        with self.lock:
            for alarm in alarms:
                self._take(alarm)
            return self._commit()

    def condition(
        self, bed: str, reason: str, problem: str | None, stream_time: float = 0.0
    ) -> None:
        """Keep a technical alarm raised for as long as this is called with a ``problem``."""
        if (problem is not None) == ((bed, reason) in self._ids):
            return
        alarm = technical(bed, reason, problem or "", stream_time)
        self.submit(
            [alarm if problem else cleared(alarm, f"Resolved: {reason.replace('_', ' ')}.")]
        )

    def close_bed(self, bed: str, closed: str, message: str, keep: Iterable[str] = ()) -> None:
        """Clear a bed's alarms, but for the reasons in ``keep``, when their source is replaced."""
        with self.lock:
            for key in [key for key in self._ids if key[0] == bed and key[1] not in keep]:
                self._end(cleared(self._open[self._ids.pop(key)].latest, message, closed=closed))
            self._commit()

    def acknowledge(self, alarm_id: str) -> bool:
        """False if there never was such an alarm. A repeated or late call does nothing."""
        with self.lock:
            entry = self._open.get(alarm_id)
            if entry is None:
                return self._journal.knows(alarm_id)
            if entry.latest.state == "raised":
                entry.latest = self._number(entry.latest, state="acknowledged")
                if entry.ending is not None:
                    self._end(entry.ending)
                self._commit()
            return True

    def since(self, seq: int, limit: int) -> list[Alarm]:
        with self.lock:
            return self._journal.since(seq, limit)

    def active(self) -> list[Alarm]:
        """The latest message of each alarm that still asks for attention."""
        with self.lock:
            entries = [e for e in self._open.values() if e.latched or e.latest.kind != "seizure"]
            return sorted((entry.latest for entry in entries), key=lambda alarm: alarm.seq or 0)

    def position(self) -> Message:
        """Where the numbering stands."""
        with self.lock:
            journal = self._journal
            return {"seq": journal.last_seq, "journal": journal.id, "start_seq": self._start_seq}

    def check_journal(self) -> None:
        """Call about once a second: lets a failed journal recover."""
        with self.lock:
            self._journal.retry()
            self._report_journal()

    def _take(self, alarm: Alarm) -> None:
        key = (alarm.bed, alarm.id)
        if alarm.state == "raised" and key not in self._ids:
            alarm_id = f"{self._journal.id}-{self._next_seq()}"
            self._ids[key] = alarm_id
            self._open[alarm_id] = _Open(self._number(alarm, id=alarm_id))
        elif alarm.state == "cleared" and key in self._ids:
            self._end(alarm.model_copy(update={"id": self._ids.pop(key)}))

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

    def _commit(self) -> list[Alarm]:
        batch, self._batch = self._batch, []
        if not batch:
            return []
        self._journal.append(batch)
        for alarm in batch:
            for listener in self._listeners:
                listener(alarm)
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
