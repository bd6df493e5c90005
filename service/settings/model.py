"""The whole of the settings: each room's section, and those of the running service."""

from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from service.detection.settings import DetectionSettings, OutageSettings
from service.record.settings import EvidenceSettings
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


class Settings(WebSettings, DetectionSettings):
    """Building one reads no file and no environment variable; ``load_settings`` does that."""

    version: int = Field(default=VERSION, ge=1, le=VERSION)
    data_dir: Path | None = None
    evidence: EvidenceSettings = EvidenceSettings()
    lsl: LslSettings = LslSettings()
    logs: LogSettings = LogSettings()
    live: LiveSettings = LiveSettings()
