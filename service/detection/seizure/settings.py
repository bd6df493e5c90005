"""The ``[seizure]`` table."""

from pathlib import Path

from pydantic import Field

from service.section import Section


class SeizureSettings(Section):
    enabled: bool = True
    threshold: float = Field(default=0.5, gt=0, lt=1)
    model: Path | None = None
    held_out: str | None = None
