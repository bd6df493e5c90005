"""What decides a bed's alarms: its input, its detectors, and its overrides of the shared keys."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from service.detection.course import CourseSettings
from service.detection.personal.settings import PersonalSettings
from service.detection.seizure.settings import SeizureSettings
from service.section import Section
from streamer.channels.montage import MontageKind
from streamer.channels.unit_names import microvolts_in
from streamer.header import MAX_RATE_HZ, MIN_RATE_HZ
from streamer.text import printable

_S = TypeVar("_S", bound=Section)


class InputSettings(Section):
    labels: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    unit: str | None = None
    rate_hz: float | None = Field(default=None, ge=MIN_RATE_HZ, le=MAX_RATE_HZ)

    @field_validator("unit")
    @classmethod
    def _is_a_voltage(cls, unit: str | None) -> str | None:
        if unit is not None and microvolts_in(unit) is None:
            raise ValueError('use "uV", "mV", "V", "nV" or the size of one step, as in "0.02 uV"')
        return unit


class WarningSettings(Section):
    enabled: bool = True
    direction: Literal["drop", "rise", "both"] = "drop"
    threshold_sd: float = Field(default=4.5, gt=0)
    min_change: float = Field(default=0.2, ge=0, lt=1)
    min_duration_s: float = Field(default=20.0, ge=0, le=1800)
    pairs: tuple[tuple[str, str], ...] = ()
    learning_s: float = Field(default=120.0, ge=60, le=1800)
    paper_threshold: float = Field(default=0.4, gt=0)


class QualitySettings(Section):
    min_good_fraction: float = Field(default=0.5, gt=0, le=1)
    poor_after_s: float = Field(default=30.0, ge=1)


class CalibratedSettings(Section):
    """``recordings`` holds each file's fingerprint, and how many of its seconds were tuned on."""

    person: str = ""
    recordings: tuple[tuple[str, NonNegativeFloat], ...] = ()


class OutageSettings(Section):
    """The part of ``[live]`` that also holds for gaps in a recording."""

    keep_baseline_s: float = Field(default=300.0, ge=1)


class _BedTables(Section):
    input: InputSettings = InputSettings()
    warning: WarningSettings = WarningSettings()
    seizure: SeizureSettings = SeizureSettings()
    personal: PersonalSettings = PersonalSettings()
    course: CourseSettings = CourseSettings()
    quality: QualitySettings = QualitySettings()
    calibrated: CalibratedSettings = CalibratedSettings()


BED_TABLES = tuple(_BedTables.model_fields)


class BedSettings(_BedTables):
    """One monitored stream. Of its tables, only the keys that were given override the shared ones.

    ``load_settings`` reads the ``calibration`` file into those tables.
    """

    name: str = Field(min_length=1)
    stream: str | None = Field(default=None, min_length=1)
    source_id: str | None = Field(default=None, min_length=1)
    calibration: Path | None = None
    montage: MontageKind | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_after_stream(cls, given: Any) -> Any:
        if isinstance(given, dict) and "name" not in given and given.get("stream"):
            return {**given, "name": given["stream"]}
        return given

    @model_validator(mode="after")
    def _name_fits_a_topic(self) -> Self:
        if self.name != self.stream and re.search(r"[/\x00-\x1f\x7f-\x9f]", self.name):
            raise ValueError("a bed's name cannot hold '/' or control characters")
        return self


class DetectionSettings(_BedTables):
    """The keys that ``Monitor`` and ``Feed`` read."""

    preset: Literal["default", "paper"] = "default"
    montage: MontageKind = "auto"
    live: OutageSettings = OutageSettings()
    beds: tuple[BedSettings, ...] = ()

    @field_validator("beds")
    @classmethod
    def _names_differ(cls, beds: tuple[BedSettings, ...]) -> tuple[BedSettings, ...]:
        for name, count in Counter(bed.name for bed in beds).items():
            if count > 1:
                raise ValueError(f"{count} beds are named '{printable(name)}'; rename one")
        return beds

    def for_bed(self, name: str) -> Self:
        """These settings with one bed's overrides applied; unchanged if no bed has that name."""
        bed = next((bed for bed in self.beds if bed.name == name), None)
        if bed is None:
            return self
        changes = {t: overlay(getattr(self, t), getattr(bed, t)) for t in BED_TABLES}
        if bed.montage:
            changes["montage"] = bed.montage
        return self.model_copy(update={**changes, "beds": ()})


def overlay(base: _S, top: _S) -> _S:
    """``base`` with the keys that were given in ``top``."""
    return base.model_copy(update={key: getattr(top, key) for key in top.model_fields_set})
