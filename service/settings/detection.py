"""Settings of the detectors."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from service.settings.section import Section


class WarningSettings(Section):
    enabled: bool = True
    direction: Literal["drop", "rise", "both"] = "drop"
    threshold_sd: float = Field(default=4.5, gt=0)
    min_change: float = Field(default=0.2, ge=0, lt=1)
    min_duration_s: float = Field(default=20.0, ge=0, le=1800)
    pairs: tuple[tuple[str, str], ...] = ()
    learning_s: float = Field(default=120.0, ge=60, le=1800)
    paper_threshold: float = Field(default=0.4, gt=0)


class SeizureSettings(Section):
    enabled: bool = True
    threshold: float = Field(default=0.5, gt=0, lt=1)
    model: Path | None = None
    held_out: str | None = None


class QualitySettings(Section):
    min_good_fraction: float = Field(default=0.5, gt=0, le=1)
    poor_after_s: float = Field(default=30.0, ge=1)
