"""Where messages go out and requests come in, and who may connect."""

from pathlib import Path

from pydantic import Field, SecretStr, field_validator

from service.messages.alarm import Kind, State
from service.messages.wire import DEFAULT_CONTROL, DEFAULT_PUBLISH
from service.section import Section


class SecuritySettings(Section):
    """Needed only to listen on an address other than loopback."""

    server_key: Path | None = None
    client_keys: Path | None = None
    http_token_file: Path | None = None
    http_hosts: tuple[str, ...] = ()
    allow_unprotected: bool = False


class ClientSettings(Section):
    """The keys with which ``watch``, ``ack`` and the like reach a service that uses CURVE."""

    server_key: Path | None = None
    key: Path | None = None


class MarkerSettings(Section):
    enabled: bool = False
    name: str = Field(default="ictalert-alarms", min_length=1)


class NotifySettings(Section):
    """One ``[[notify]]`` table: a receiver, and the alarms that it gets."""

    url: SecretStr
    name: str | None = Field(default=None, min_length=1, max_length=80)
    kinds: tuple[Kind, ...] = Field(default=("seizure", "warning", "technical"), min_length=1)
    beds: tuple[str, ...] = ()
    states: tuple[State, ...] = Field(default=("raised",), min_length=1)
    after_s: float = Field(default=0.0, ge=0, le=86400)

    @field_validator("states")
    @classmethod
    def _begins_with_raised(cls, states: tuple[State, ...]) -> tuple[State, ...]:
        if "raised" not in states:
            raise ValueError('it should include "raised", which the other states follow')
        return states


class PingSettings(Section):
    url: SecretStr | None = None
    every_s: float = Field(default=30.0, ge=1, le=86400)


class DeliverySettings(Section):
    publish: str = DEFAULT_PUBLISH
    control: str = DEFAULT_CONTROL
    security: SecuritySettings = SecuritySettings()
    client: ClientSettings = ClientSettings()
    markers: MarkerSettings = MarkerSettings()
    notify: tuple[NotifySettings, ...] = Field(default=(), max_length=64)
    ping: PingSettings = PingSettings()
