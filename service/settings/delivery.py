"""Settings of the live service: where it listens, what it keeps, and who may connect."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from service.delivery.wire import DEFAULT_CONTROL, DEFAULT_HTTP, DEFAULT_PUBLISH
from service.settings.section import Section


class SecuritySettings(Section):
    """Needed only to listen on an address other than loopback."""

    server_key: Path | None = None
    client_keys: Path | None = None
    http_token_file: Path | None = None
    http_hosts: tuple[str, ...] = ()
    allow_unprotected: bool = False


class EvidenceSettings(Section):
    enabled: bool = True
    before_s: float = Field(default=120.0, ge=5, le=600)
    after_s: float = Field(default=60.0, ge=0, le=600)
    budget_mb: float = Field(default=2000.0, gt=0)


class MarkerSettings(Section):
    enabled: bool = False
    name: str = Field(default="ictalert-alarms", min_length=1)


class LogSettings(Section):
    format: Literal["auto", "text", "json"] = "auto"
    level: Literal["debug", "info", "warning", "error"] = "info"


class LiveSettings(Section):
    no_signal_s: float = Field(default=2.0, ge=0.5, le=60)
    keep_baseline_s: float = Field(default=300.0, ge=1)
    max_lag_s: float = Field(default=5.0, ge=0.5)


class DeliverySettings(Section):
    publish: str = DEFAULT_PUBLISH
    control: str = DEFAULT_CONTROL
    http: str = DEFAULT_HTTP
    data_dir: Path | None = None
    security: SecuritySettings = SecuritySettings()
    evidence: EvidenceSettings = EvidenceSettings()
    markers: MarkerSettings = MarkerSettings()
    logs: LogSettings = LogSettings()
    live: LiveSettings = LiveSettings()
