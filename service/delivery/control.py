"""What the control socket understands."""

from collections.abc import Callable
from dataclasses import dataclass

from service.history.lifecycle import LifeCycle
from service.messages.wire import Message, decode

MAX_REQUEST_BYTES = 4096
PAGE = 500


@dataclass(frozen=True)
class Control:
    """``new_patient`` takes a bed's name, and raises ValueError if there is no such bed."""

    lifecycle: LifeCycle
    status: Callable[[], Message]
    new_patient: Callable[[str], None]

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
                return self.status()
            case {"op": "since", "seq": seq} if type(seq) is int and 0 <= seq < 2**63:
                with self.lifecycle.lock:
                    alarms = self.lifecycle.since(seq, PAGE + 1)
                    position = self.lifecycle.position()
                page = [alarm.model_dump() for alarm in alarms[:PAGE]]
                return {"alarms": page, "more": len(alarms) > PAGE, **position}
            case {"op": "ack", "id": str(alarm_id)}:
                if not (alarm_id.isascii() and self.lifecycle.acknowledge(alarm_id)):
                    raise ValueError(
                        f"No alarm has the id {alarm_id!r}. 'ictalert alarms --open' lists them."
                    )
                return {"ok": True, "id": alarm_id}
            case {"op": "new_patient", "bed": str(bed)}:
                self.new_patient(bed)
                return {"ok": True, "bed": bed}
        raise ValueError(
            "Unknown request. 'op' is 'status', 'since' (with a whole 'seq' from 0), "
            "'ack' (with an 'id') or 'new_patient' (with a 'bed')."
        )
