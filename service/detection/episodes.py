"""Turns the coming and going of findings into raised and cleared alarms."""

from collections import Counter
from typing import Literal

from service.detection.finding import Finding
from service.messages.alarm import Alarm, Kind, Priority

Source = Literal[
    "warning",
    "seizure",
    "poor_signal",
    "data_gap",
    "warning_unarmed",
    "dead_electrodes",
    "faint_tone",
    "gain_changed",
]

_SOURCES: dict[Source, tuple[Kind, Priority, str]] = {
    "warning": ("warning", "medium", "The warning has ended."),
    "seizure": ("seizure", "high", "The seizure pattern is no longer seen."),
    "poor_signal": ("technical", "medium", "Enough channels are usable again."),
    "data_gap": ("technical", "medium", "The signal is unbroken again."),
    "warning_unarmed": ("technical", "low", "The signal is good enough for warnings again."),
    "dead_electrodes": ("technical", "low", "The electrodes give signal again."),
    "faint_tone": ("technical", "low", "The tone has gone."),
    "gain_changed": ("technical", "low", "The gain is no longer allowed for."),
}


class Episodes:
    """At most one open alarm for each source. Ids depend on nothing but the order of events."""

    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._raised: Counter[Kind] = Counter()
        self.open: dict[Source, Alarm] = {}

    def update(
        self, source: Source, finding: Finding | None, time_s: float, ending: str | None = None
    ) -> list[Alarm]:
        """Return the change, if any. ``ending`` replaces the usual message of a cleared alarm."""
        if (finding is not None) == (source in self.open):
            return []
        kind, priority, usual_ending = _SOURCES[source]
        if finding is None:
            raised = self.open.pop(source)
            evidence = {**raised.evidence, "duration_s": round(time_s - raised.stream_time, 3)}
            change = {
                "state": "cleared",
                "message": ending or usual_ending,
                "stream_time": float(time_s),
                "evidence": evidence,
            }
            return [raised.model_copy(update=change)]
        self._raised[kind] += 1
        self.open[source] = Alarm(
            id=f"{self._bed}-{kind}-{self._raised[kind]}",
            bed=self._bed,
            kind=kind,
            state="raised",
            priority=priority,
            reason=finding.reason,
            message=finding.message,
            stream_time=time_s,
            channels=finding.channels,
            evidence=finding.evidence,
        )
        return [self.open[source]]
