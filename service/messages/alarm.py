"""The alarm message."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

SCHEMA = 1
# Of the reasons of kind "seizure", the one that marks an onset. The others follow from onsets.
DETECTION = "seizure_pattern"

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
    def by(self) -> str | None:
        """Who acknowledged the alarm, if they said."""
        return self._added("by")

    @property
    def stream_start(self) -> str | None:
        """When the live bed's ``stream_time`` was 0."""
        return self._added("stream_start")

    @property
    def signal_time(self) -> str | None:
        """``stream_time`` by the clock, for an alarm of a live bed's detectors."""
        return self._added("signal_time")

    def _added(self, name: str) -> str | None:
        """A field that only some messages have, and that the others do not carry as null."""
        return (self.model_extra or {}).get(name)

    @property
    def schema(self) -> int:  # type: ignore[override]
        """The version of the message's format."""
        return self.schema_version
