"""The alarm message."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

SCHEMA = 1

Kind = Literal["warning", "seizure", "technical"]
State = Literal["raised", "cleared", "acknowledged"]
Priority = Literal["low", "medium", "high"]


class Alarm(BaseModel):
    """One change of state of one alarm. ``Monitor`` leaves ``seq`` and ``time`` to the life cycle.

    Unknown fields are kept, so that a subscriber passes on what a later service adds.
    """

    model_config = ConfigDict(
        frozen=True, extra="allow", serialize_by_alias=True, validate_by_name=True
    )

    # A field cannot take the name of pydantic's deprecated ``schema`` method, but a property can.
    schema_version: int = Field(default=SCHEMA, alias="schema")
    seq: int | None = None
    id: str
    bed: str
    kind: Kind
    state: State
    priority: Priority
    reason: str
    message: str
    time: str | None = None
    stream_time: float
    channels: list[str] = Field(default_factory=list)
    evidence: dict[str, Any] = Field(default_factory=dict)

    @property
    def schema(self) -> int:  # type: ignore[override]
        """The version of the message's format."""
        return self.schema_version
