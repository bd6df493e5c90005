"""The event message: something that happened at a bed, and that asks for nobody's attention."""

from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

from service.messages.alarm import SCHEMA

Verdict = Literal["seizure", "not_seizure", "unsure"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)


class Event(BaseModel):
    """A seizure's end, a verdict, a mark, a standby, its end, a calibration or a new patient.

    ``id`` is the alarm or mark that it concerns. ``stream_time`` counts from ``stream_start``, and
    ``signal_time`` is the same moment by the clock. The life cycle fills in ``number``, ``time``
    and ``journal``. Unknown fields are kept.
    """

    model_config = ConfigDict(
        frozen=True, extra="allow", serialize_by_alias=True, validate_by_name=True
    )

    schema_version: int = Field(default=SCHEMA, alias="schema")
    number: int = 0
    journal: str | None = None
    type: str
    bed: str
    time: str = ""
    id: str | None = None
    stream_start: str | None = None
    stream_time: float | None = None
    signal_time: str | None = None
    duration_s: float | None = None
    verdict: Verdict | None = None
    until: str | None = None
    by: str | None = None
    note: str | None = None
    evidence: dict[str, Any] = Field(default_factory=dict)
