"""Follows each seizure to its end, and says when one lasts too long or they come too often."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from service.detection.finding import SIGNAL_LOST
from service.messages.alarm import DETECTION, Alarm
from service.messages.wire import in_words
from service.section import Section

_HOUR_S = 3600.0
# An end is believed once this many usable seconds in a row have shown no pattern.
_SEEN_QUIET_S = 8
# A pattern that is there again this soon after the signal has returned is the same seizure,
_SAME_WITHIN_S = 30
# unless the signal was away for longer than this.
_LONGEST_LOSS_S = 600
# The burden alarm clears below this share of its limit, so that it does not flicker at the limit.
_BURDEN_CLEARS = 0.8


class CourseSettings(Section):
    prolonged_s: float = Field(default=300.0, ge=10, le=3600)
    burden_fraction: float = Field(default=0.2, gt=0, le=1)


@dataclass
class _Seizure:
    """``onset`` is its latest alarm: one that outlives a loss of signal has several."""

    onset: Alarm
    start_s: float
    last_pattern_s: float
    prolonged_at_s: float
    alarm_on: bool = True
    quiet_s: int = 0

    @property
    def duration_s(self) -> float:
        return self.last_pattern_s - self.start_s + 1


class Course:
    """Reads the onset alarms of one bed as they pass, and adds what follows from them.

    A cleared onset alarm gains ``last_pattern_s``, ``seizure_s`` (from the first alarm to that
    second) and ``ended``, which is false if signal or monitoring stopped before the seizure did.
    """

    def __init__(self, bed: str, settings: CourseSettings) -> None:
        self._bed, self._settings = bed, settings
        self._seizure: _Seizure | None = None
        self._past: deque[tuple[float, float]] = deque()
        self._open: dict[str, Alarm] = {}
        self._raised: Counter[str] = Counter()

    @property
    def start_s(self) -> float | None:
        """When the seizure that is going on began, if there is one."""
        if self._seizure is None or not self._seizure.alarm_on:
            return None
        return self._seizure.start_s

    def see(self, alarms: list[Alarm], now_s: float, *, pattern: bool, usable: bool) -> list[Alarm]:
        """Take the alarms of one judged second, and return them with the course's own.

        ``pattern`` is whether this second shows the seizure, and ``usable`` whether it could have.
        """
        if (seizure := self._seizure) is not None:
            if pattern and seizure.alarm_on:
                seizure.last_pattern_s, seizure.quiet_s = now_s, 0
            elif usable:
                seizure.quiet_s += 1
            elif seizure.alarm_on:
                seizure.quiet_s = 0
        elif not (alarms or self._past or self._open):
            return []
        followed = self._follow(alarms, SIGNAL_LOST)
        return followed + self._check_length(now_s) + self._check_burden(now_s)

    def lose(self, alarms: list[Alarm], why: str = SIGNAL_LOST) -> list[Alarm]:
        """As ``see``, for time in which nothing was judged."""
        if self._seizure is not None and self._seizure.alarm_on:
            self._seizure.quiet_s = 0
        return self._follow(alarms, why)

    def finish(self, alarms: list[Alarm], now_s: float) -> list[Alarm]:
        """As ``lose``, when monitoring ends."""
        ending = "Monitoring ended while this alarm was on."
        return self.lose(alarms, ending) + self._clear("seizure_burden", now_s, ending)

    def _follow(self, alarms: list[Alarm], unseen: str) -> list[Alarm]:
        """``unseen`` is what to say of a seizure whose end was not seen."""
        followed = []
        for alarm in alarms:
            if alarm.reason != DETECTION:
                followed.append(alarm)
            elif alarm.state == "raised":
                self._begin(alarm)
                followed.append(alarm)
            else:
                followed += self._end(alarm, unseen)
        return followed

    def _begin(self, onset: Alarm) -> None:
        now_s, lost = onset.stream_time, self._seizure
        self._seizure = _Seizure(onset, now_s, now_s, now_s + self._settings.prolonged_s)
        if lost is None or now_s - lost.last_pattern_s > _LONGEST_LOSS_S:
            return
        if lost.quiet_s <= _SAME_WITHIN_S:
            self._seizure.start_s, self._seizure.prolonged_at_s = lost.start_s, lost.prolonged_at_s

    def _end(self, cleared: Alarm, unseen: str) -> list[Alarm]:
        seizure, now_s = self._seizure, cleared.stream_time
        assert seizure is not None, "an alarm is raised before it is cleared"
        self._past.append((seizure.onset.stream_time, now_s))
        ended = seizure.quiet_s >= _SEEN_QUIET_S
        seizure.alarm_on = False
        if ended:
            self._seizure = None
            message = f"The seizure pattern has ended, after {in_words(seizure.duration_s)}."
        else:
            message = unseen
        evidence = cleared.evidence | {
            "ended": ended,
            "last_pattern_s": float(seizure.last_pattern_s),
            "seizure_s": seizure.duration_s,
        }
        return [
            cleared.model_copy(update={"message": message, "evidence": evidence}),
            *self._clear("prolonged_seizure", now_s, message),
        ]

    def _check_length(self, now_s: float) -> list[Alarm]:
        seizure, every_s = self._seizure, self._settings.prolonged_s
        if seizure is None or not seizure.alarm_on or now_s < seizure.prolonged_at_s:
            return []
        if seizure.quiet_s >= _SEEN_QUIET_S:
            return []  # It may be over, and its alarm only held. If it comes back, this sounds.
        lasted_s = now_s - seizure.start_s
        seizure.prolonged_at_s = seizure.start_s + (lasted_s // every_s + 1) * every_s
        message = f"The seizure has gone on for {in_words(lasted_s)}: get help."
        return [
            *self._clear("prolonged_seizure", now_s, "The seizure goes on; a new alarm follows."),
            self._raise(
                "prolonged_seizure", now_s, message, seizure.onset.channels, seizure_s=lasted_s
            ),
        ]

    def _check_burden(self, now_s: float) -> list[Alarm]:
        """One long seizure is not a burden of seizures: it has an alarm of its own."""
        while self._past and self._past[0][1] <= now_s - _HOUR_S:
            self._past.popleft()
        spans = list(self._past)
        if self._seizure is not None and self._seizure.alarm_on:
            spans.append((self._seizure.onset.stream_time, now_s))
        filled_s = sum(stop_s - max(start_s, now_s - _HOUR_S) for start_s, stop_s in spans)
        limit_s = self._settings.burden_fraction * _HOUR_S
        if filled_s < _BURDEN_CLEARS * limit_s:
            return self._clear("seizure_burden", now_s, "Seizures fill less of the last hour now.")
        if filled_s < limit_s or len(spans) < 2 or "seizure_burden" in self._open:
            return []
        message = f"{len(spans)} seizures have filled {in_words(filled_s)} of the last hour."
        evidence = {"seizures": len(spans), "fraction": round(filled_s / _HOUR_S, 3)}
        return [self._raise("seizure_burden", now_s, message, [], **evidence)]

    def _raise(
        self, reason: str, now_s: float, message: str, channels: list[str], **evidence: Any
    ) -> Alarm:
        self._raised[reason] += 1
        self._open[reason] = Alarm(
            id=f"{self._bed}-{reason}-{self._raised[reason]}",
            bed=self._bed,
            kind="seizure",
            state="raised",
            priority="high",
            reason=reason,
            message=message,
            stream_time=now_s,
            channels=channels,
            evidence=evidence,
        )
        return self._open[reason]

    def _clear(self, reason: str, now_s: float, message: str) -> list[Alarm]:
        if (raised := self._open.pop(reason, None)) is None:
            return []
        change = {
            "state": "cleared",
            "message": message,
            "stream_time": float(now_s),
            "evidence": raised.evidence | {"duration_s": round(now_s - raised.stream_time, 3)},
        }
        return [raised.model_copy(update=change)]
