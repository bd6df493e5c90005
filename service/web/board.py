"""What the pages are told: the latest status, and each bed's recent past."""

import secrets
from collections import defaultdict
from collections.abc import Sequence

from service.messages.wire import Message, decode
from service.web import splice
from service.web.trace import Trace

# Long enough that a reload finds the EEG still there.
VIEWED_FOR_S = 5.0
# For each kind apart, so that a night of technical alarms cannot push a seizure out.
KEPT_PER_KIND = 30


class AlarmLog:
    """Each bed's latest alarms, with the messages of one alarm folded into one entry.

    ``seq`` and ``last_event`` are how far the journal called ``journal`` has been read.
    """

    def __init__(self, journal: str | None = None) -> None:
        self.journal = journal
        self.seq = self.last_event = 0
        self._beds: dict[str, dict[str, dict[str, Message]]] = {}

    def add(self, alarm: Message) -> None:
        entries = self._beds.setdefault(alarm["bed"], defaultdict(dict))[alarm["kind"]]
        entry = entries.setdefault(alarm["id"], dict(alarm))
        entry["state"] = alarm["state"]
        entry[f"{alarm['state']}_time"] = alarm["time"]
        if alarm["state"] == "acknowledged":
            entry["by"] = alarm.get("by")
        if alarm["state"] == "cleared":
            entry["ending"] = alarm["message"]
        if len(entries) > KEPT_PER_KIND:
            over = (key for key, old in entries.items() if old["state"] == "cleared")
            del entries[next(over, next(iter(entries)))]

    def add_event(self, event: Message) -> None:
        """An alarm's entry holds the latest event of each type about it, under that type."""
        for entries in self._beds.get(event["bed"], {}).values():
            if event["id"] in entries:
                entries[event["id"]][event["type"]] = event

    def of(self, bed: str) -> list[Message]:
        """Newest first."""
        entries = [entry for kind in self._beds.get(bed, {}).values() for entry in kind.values()]
        return sorted(entries, key=lambda entry: entry["seq"], reverse=True)


class Board:
    """Times are on the monotonic clock. Nothing is kept for a page, so none can make this grow."""

    def __init__(self) -> None:
        self.status: Message = {}
        self.alarms = AlarmLog()
        self.traces: dict[str, Trace] = {}
        self._run = secrets.token_hex(4)
        self._status = b"null"
        self._beat_at: float | None = None
        self._viewed_at: dict[str, float] = {}

    def add_heartbeat(self, body: bytes, now: float) -> None:
        self._beat_at = now
        self.add_status(body, now)

    def add_status(self, body: bytes, now: float) -> None:
        """A status that was asked for is newer than the last heartbeat, but no proof of life."""
        status = decode(body)
        if status["uptime_s"] < self.status.get("uptime_s", 0):
            return
        self.status, self._status = status, body
        self.traces = {bed: self.trace(bed, now) for bed in status["beds"]}
        for bed, trace in self.traces.items():
            trace.add_beat(status["beds"][bed]["stream_time"], now)

    def trace(self, bed: str, now: float) -> Trace:
        if bed not in self.traces:
            self.traces[bed] = Trace(now)
        return self.traces[bed]

    def viewed(self, now: float) -> set[str]:
        """The beds whose EEG some page wants."""
        return {bed for bed, at in self._viewed_at.items() if now - at < VIEWED_FOR_S}

    def news(self, bed: str | None, run: str | None, cursor: Sequence[int], now: float) -> bytes:
        """The reply to a poll. A cursor counts only within the ``run`` that gave it out."""
        detail = b"null"
        if bed is not None and bed in self.traces:
            self._viewed_at[bed] = now
            detail = self.traces[bed].news(cursor if run == self._run else ())
        beds = {
            name: {"age_s": round(now - trace.moved_at, 2), "armed": trace.armed}
            for name, trace in self.traces.items()
        }
        return splice.record(
            run=splice.value(self._run),
            age_s=splice.value(None if self._beat_at is None else round(now - self._beat_at, 2)),
            status=self._status,
            logged_seq=splice.value(self.alarms.seq + self.alarms.last_event),
            beds=splice.value(beds),
            detail=detail,
        )
