"""Where messages go out and requests come in, and who may connect."""

from pathlib import Path

from pydantic import Field

from service.messages.wire import DEFAULT_CONTROL, DEFAULT_PUBLISH
from service.section import Section


class SecuritySettings(Section):
    """Needed only to listen on an address other than loopback."""

    server_key: Path | None = None
    client_keys: Path | None = None
    http_token_file: Path | None = None
    http_hosts: tuple[str, ...] = ()
    allow_unprotected: bool = False


class MarkerSettings(Section):
    enabled: bool = False
    name: str = Field(default="ictalert-alarms", min_length=1)


class DeliverySettings(Section):
    publish: str = DEFAULT_PUBLISH
    control: str = DEFAULT_CONTROL
    security: SecuritySettings = SecuritySettings()
    markers: MarkerSettings = MarkerSettings()
