"""Settings that say where the EEG is, and correct what a stream or a file says about itself."""

from typing import Literal

from pydantic import Field, field_validator

from service.settings.section import Section
from streamer.channels.unit_names import microvolts_in
from streamer.header import MAX_RATE_HZ, MIN_RATE_HZ
from streamer.lsl.scope import check_peer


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


class LslSettings(Section):
    scope: Literal["machine", "lab"] = "machine"
    peers: tuple[str, ...] = ()

    @field_validator("peers")
    @classmethod
    def _are_hosts(cls, peers: tuple[str, ...]) -> tuple[str, ...]:
        for peer in peers:
            check_peer(peer)
        return peers
