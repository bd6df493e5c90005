"""Technical alarms that the service and its subscribers raise about themselves."""

from collections.abc import Sequence
from typing import Any

from service.messages.alarm import Alarm, Priority

# Medium when a bed is not being watched, or an alarm may not have arrived; low otherwise.
_PRIORITIES: dict[str, Priority] = {
    "alarms_missed": "medium",
    "ambiguous_stream": "medium",
    "baseline_reset": "low",
    "calibration_lost": "low",
    "evidence_failed": "low",
    "journal_damaged": "low",
    "journal_failed": "medium",
    "no_signal": "medium",
    "notify_failed": "medium",
    "overload": "medium",
    "processing_stopped": "medium",
    "rate_mismatch": "low",
    "sender_behind": "medium",
    "service_lost": "medium",
    "service_stopped": "medium",
    "record_failed": "low",
    "test_notification": "low",
    "unusable_stream": "medium",
    "worker_failed": "medium",
}


def technical(
    bed: str, reason: str, message: str, stream_time: float = 0.0, **evidence: Any
) -> Alarm:
    """A raised alarm. Its id is its reason, so that a bed has one of each open at most."""
    return Alarm(
        id=reason,
        bed=bed,
        kind="technical",
        state="raised",
        priority=_PRIORITIES[reason],
        reason=reason,
        message=message,
        stream_time=stream_time,
        evidence=evidence,
    )


def cleared(alarm: Alarm, message: str, **evidence: Any) -> Alarm:
    return alarm.model_copy(
        update={"state": "cleared", "message": message, "evidence": alarm.evidence | evidence}
    )


def notice(alarm: Alarm) -> Sequence[Alarm]:
    """For something that happened rather than lasts: raised, and cleared at once."""
    return alarm, cleared(alarm, alarm.message)
