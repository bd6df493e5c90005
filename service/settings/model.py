"""The whole of the settings, and each bed's view of them."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from service.settings.calibrated import CalibratedSettings
from service.settings.delivery import DeliverySettings
from service.settings.detection import QualitySettings, SeizureSettings, WarningSettings
from service.settings.input import InputSettings, LslSettings
from service.settings.section import Section
from streamer.channels.montage import MontageKind
from streamer.text import printable

VERSION = 1
BED_TABLES = ("input", "warning", "seizure", "quality", "calibrated")

_S = TypeVar("_S", bound=Section)


class BedSettings(Section):
    """One monitored stream. Of its tables, only the keys that were given override the shared ones.

    ``load_settings`` reads the ``calibration`` file into those tables.
    """

    name: str = Field(min_length=1)
    stream: str | None = Field(default=None, min_length=1)
    source_id: str | None = Field(default=None, min_length=1)
    calibration: Path | None = None
    montage: MontageKind | None = None
    input: InputSettings = InputSettings()
    warning: WarningSettings = WarningSettings()
    seizure: SeizureSettings = SeizureSettings()
    quality: QualitySettings = QualitySettings()
    calibrated: CalibratedSettings = CalibratedSettings()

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


class Settings(DeliverySettings):
    """Building one reads no file and no environment variable; ``load_settings`` does that."""

    version: int = Field(default=VERSION, ge=1, le=VERSION)
    preset: Literal["default", "paper"] = "default"
    montage: MontageKind = "auto"
    input: InputSettings = InputSettings()
    warning: WarningSettings = WarningSettings()
    seizure: SeizureSettings = SeizureSettings()
    quality: QualitySettings = QualitySettings()
    calibrated: CalibratedSettings = CalibratedSettings()
    lsl: LslSettings = LslSettings()
    beds: tuple[BedSettings, ...] = ()

    @field_validator("beds")
    @classmethod
    def _names_differ(cls, beds: tuple[BedSettings, ...]) -> tuple[BedSettings, ...]:
        for name, count in Counter(bed.name for bed in beds).items():
            if count > 1:
                raise ValueError(f"{count} beds are named '{printable(name)}'; rename one")
        return beds

    def for_bed(self, name: str) -> "Settings":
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
