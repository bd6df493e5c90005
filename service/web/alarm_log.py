"""Each bed's latest alarms, with the messages of one alarm folded into one entry."""

from collections import defaultdict

from service.delivery.wire import Message

# For each kind apart, so that a night of technical alarms cannot push a seizure out.
KEPT_PER_KIND = 30


class AlarmLog:
    """``seq`` is how far the journal called ``journal`` has been read."""

    def __init__(self, journal: str | None = None) -> None:
        self.journal = journal
        self.seq = 0
        self._beds: dict[str, dict[str, dict[str, Message]]] = {}

    def add(self, alarm: Message) -> None:
        entries = self._beds.setdefault(alarm["bed"], defaultdict(dict))[alarm["kind"]]
        entry = entries.setdefault(alarm["id"], dict(alarm))
        entry["state"] = alarm["state"]
        entry[f"{alarm['state']}_time"] = alarm["time"]
        if alarm["state"] == "cleared":
            entry["ending"] = alarm["message"]
        if len(entries) > KEPT_PER_KIND:
            over = (key for key, old in entries.items() if old["state"] == "cleared")
            del entries[next(over, next(iter(entries)))]

    def of(self, bed: str) -> list[Message]:
        """Newest first."""
        entries = [entry for kind in self._beds.get(bed, {}).values() for entry in kind.values()]
        return sorted(entries, key=lambda entry: entry["seq"], reverse=True)
