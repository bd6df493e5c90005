"""What the control socket understands."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from service.history.lifecycle import LifeCycle
from service.messages.alarm import Alarm
from service.messages.event import VERDICTS, Event
from service.messages.wire import Message, decode, timestamp_at, unix_time

MAX_REQUEST_BYTES = 4096
PAGE = 500
_LONGEST_TEXT = {"by": 100, "note": 500, "stream_start": 40, "path": 1000}
_LONGEST_MARK_S = 86400.0
_LONGEST_AGO_S = 30 * 86400.0


class Beds(Protocol):
    """The running beds. Each method raises ValueError for a bed or a value that it cannot take."""

    def status(self) -> Message: ...
    def new_patient(self, name: str, by: str | None) -> Event: ...
    def use_calibration(self, name: str, path: Path | None, by: str | None) -> Event: ...
    def stand_by(self, name: str, minutes: float, by: str | None) -> Event | None: ...
    def moment(self, name: str, stream_time: float | None, ago_s: float) -> Message: ...


@dataclass(frozen=True)
class Control:
    lifecycle: LifeCycle
    beds: Beds

    def answer(self, frames: list[bytes]) -> Message:
        if len(frames) != 1 or len(frames[0]) > MAX_REQUEST_BYTES:
            return {"error": f"Send one frame of JSON, of at most {MAX_REQUEST_BYTES} bytes."}
        try:
            request = decode(frames[0])
        except ValueError:
            return {"error": 'Send a JSON object, such as {"op": "status"}.'}
        try:
            return self._perform(request)
        except ValueError as error:
            return {"error": str(error)}

    def _perform(self, request: Message) -> Message:
        match request:
            case {"op": "status"}:
                return self.beds.status()
            case {"op": "since", "seq": seq} if _is_count(seq):
                with self.lifecycle.lock:
                    return self._page("alarms", self.lifecycle.since(seq, PAGE + 1))
            case {"op": "events", "number": number} if _is_count(number):
                with self.lifecycle.lock:
                    return self._page("events", self.lifecycle.events(number, PAGE + 1))
            case {"op": "ack", "id": str(alarm_id)}:
                by = _text(request, "by")
                if not (alarm_id.isascii() and self.lifecycle.acknowledge(alarm_id, by)):
                    raise ValueError(
                        f"No alarm has the id {alarm_id!r}. 'ictalert alarms --open' lists them."
                    )
                return {"ok": True, "id": alarm_id}
            case {"op": "new_patient", "bed": str(bed)}:
                return _done(self.beds.new_patient(bed, _text(request, "by")))
            case {"op": "use_calibration", "bed": str(bed), "path": str() | None}:
                path = None if request["path"] is None else Path(_text(request, "path") or "")
                return _done(self.beds.use_calibration(bed, path, _text(request, "by")))
            case {"op": "standby", "bed": str(bed)}:
                if (minutes := _number(request, "minutes")) is None:
                    raise ValueError("Give the 'minutes' of standby, or 0 to resume.")
                event = self.beds.stand_by(bed, minutes, _text(request, "by"))
                return _done(event) if event else {"ok": True, "bed": bed}
            case {"op": "verdict", "id": str(subject_id)}:
                return _done(self._verdict(subject_id, request))
            case {"op": "mark", "bed": str(bed)}:
                return _done(self._mark(bed, request))
        raise ValueError(
            "Unknown request. 'op' is 'status', 'since' (with a whole 'seq' from 0), 'events' "
            "(with such a 'number'), 'ack' or 'verdict' (with an 'id'), 'standby', 'mark' or "
            "'new_patient' (with a 'bed'), or 'use_calibration' (with a 'bed' and a 'path')."
        )

    def _page(self, name: str, messages: list[Alarm] | list[Event]) -> Message:
        page = [message.model_dump() for message in messages[:PAGE]]
        return {name: page, "more": len(messages) > PAGE, **self.lifecycle.position()}

    def _verdict(self, subject_id: str, request: Message) -> Event:
        verdict = request.get("verdict")
        if verdict not in VERDICTS:
            raise ValueError(f"{verdict!r} is not a verdict. Use seizure, not_seizure or unsure.")
        subject = self.lifecycle.find(subject_id) if subject_id.isascii() else None
        if subject is None:
            raise ValueError(
                f"No alarm or mark has the id {subject_id!r}. 'ictalert alarms' lists them."
            )
        if isinstance(subject, Alarm) and subject.kind == "technical":
            raise ValueError(
                f"{subject_id} is a technical alarm ({subject.reason}), which takes no verdict. "
                "For a seizure that raised no alarm, use 'ictalert mark'."
            )
        return self.lifecycle.record(
            Event(
                type="verdict",
                bed=subject.bed,
                id=subject_id,
                stream_start=subject.stream_start,
                stream_time=subject.stream_time,
                signal_time=subject.signal_time or subject.time,
                verdict=verdict,
                by=_text(request, "by"),
                note=_text(request, "note"),
            )
        )

    def _mark(self, bed: str, request: Message) -> Event:
        stream_time = _number(request, "stream_time")
        ago_s = _number(request, "ago_s", _LONGEST_AGO_S)
        if stream_time is not None and ago_s is not None:
            raise ValueError("Give a mark its 'stream_time' or its 'ago_s', not both.")
        start = _text(request, "stream_start")
        moment = self.beds.moment(bed, None, 0.0)
        if start is None or start == moment["stream_start"]:
            moment = self.beds.moment(bed, stream_time, ago_s or 0.0)
        else:
            moment = _earlier_moment(start, stream_time)
        return self.lifecycle.record(
            Event(
                type="mark",
                bed=bed,
                duration_s=_number(request, "duration_s", _LONGEST_MARK_S) or None,
                by=_text(request, "by"),
                note=_text(request, "note"),
                **moment,
            )
        )


def _earlier_moment(start: str, stream_time: float | None) -> Message:
    """A place in signal that the bed had before it last started afresh."""
    if stream_time is not None:
        with contextlib.suppress(ValueError, OverflowError, OSError):
            signal_time = timestamp_at(unix_time(start) + stream_time)
            return {"stream_start": start, "stream_time": stream_time, "signal_time": signal_time}
    raise ValueError("Give 'stream_start' as an alarm has it, and a 'stream_time' counted from it.")


def _done(event: Event) -> Message:
    return {"ok": True, "bed": event.bed, "id": event.id, "event": event.model_dump()}


def _is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < 2**63


def _number(request: Message, name: str, most: float = 1e12) -> float | None:
    """An optional number from 0 to ``most``."""
    value = request.get(name)
    if value is None:
        return None
    if type(value) not in (int, float) or not 0 <= value <= most:
        raise ValueError(f"'{name}' must be a number from 0 to {most:,.0f}, not {value!r}.")
    return float(value)


def _text(request: Message, name: str) -> str | None:
    """Optional text, kept as it was typed but for the space around it."""
    value = request.get(name)
    if value is None:
        return None
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT[name]:
        raise ValueError(f"'{name}' must be text of at most {_LONGEST_TEXT[name]} characters.")
    # Half of a surrogate pair is valid JSON, but cannot be stored.
    return value.strip().encode(errors="replace").decode() or None
