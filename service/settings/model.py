"""The whole of the settings: each room's section, and those of the running service."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PrivateAttr, field_validator

from service.detection.settings import (
    BED_TABLES,
    BedSettings,
    DetectionSettings,
    OutageSettings,
    overlay,
)
from service.record.settings import EvidenceSettings, RecordSettings
from service.section import Section
from service.web.settings import WebSettings
from streamer.lsl.scope import check_peer

VERSION = 1


class LslSettings(Section):
    scope: Literal["machine", "lab"] = "machine"
    peers: tuple[str, ...] = ()

    @field_validator("peers")
    @classmethod
    def _are_hosts(cls, peers: tuple[str, ...]) -> tuple[str, ...]:
        for peer in peers:
            check_peer(peer)
        return peers


class LogSettings(Section):
    format: Literal["auto", "text", "json"] = "auto"
    level: Literal["debug", "info", "warning", "error"] = "info"


class LiveSettings(OutageSettings):
    no_signal_s: float = Field(default=2.0, ge=0.5, le=60)
    max_lag_s: float = Field(default=5.0, ge=0.5)
    max_standby_minutes: float = Field(default=120.0, ge=0, le=1440)


class Settings(WebSettings, DetectionSettings):
    """Building one reads no file and no environment variable; ``load_settings`` does that."""

    version: int = Field(default=VERSION, ge=1, le=VERSION)
    data_dir: Path | None = None
    evidence: EvidenceSettings = EvidenceSettings()
    record: RecordSettings = RecordSettings()
    lsl: LslSettings = LslSettings()
    logs: LogSettings = LogSettings()
    live: LiveSettings = LiveSettings()

    _calibration_files: dict[str, tuple[BedSettings, DetectionSettings]] = PrivateAttr({})

    @property
    def calibration_files(self) -> Mapping[str, tuple[BedSettings, DetectionSettings]]:
        """For each bed that has a calibration file: its own keys, and the file's."""
        return self._calibration_files

    def with_beds(
        self, beds: Sequence[BedSettings], files: Mapping[str, DetectionSettings]
    ) -> Self:
        """These settings with ``beds``, each laid over its calibration in ``files``."""
        laid = (_over(bed, files[bed.name]) if bed.name in files else bed for bed in beds)
        settings = self.model_copy(update={"beds": tuple(laid)})
        settings._calibration_files = {
            bed.name: (bed, files[bed.name]) for bed in beds if bed.name in files
        }
        return settings


def _over(bed: BedSettings, calibration: DetectionSettings) -> BedSettings:
    changes = {t: overlay(getattr(calibration, t), getattr(bed, t)) for t in BED_TABLES}
    if "montage" in calibration.model_fields_set and bed.montage is None:
        changes["montage"] = calibration.montage
    return bed.model_copy(update=changes)
