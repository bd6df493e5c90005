"""The ``[personal]`` table, which ``ictalert calibrate`` writes."""

from collections.abc import Collection
from typing import Self

from pydantic import Field, field_validator, model_validator

from service.section import Section
from streamer.text import listing

VERSION = 1


class PersonalSettings(Section):
    """There is a personal detector if there are ``weights``, and ``version`` picks their code."""

    version: int = Field(default=VERSION, ge=1)
    threshold: float = Field(default=0.5, gt=0, lt=1)
    channels: tuple[str, ...] = ()
    weights: str = Field(default="", repr=False)

    @field_validator("version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version > VERSION:
            raise ValueError("this personal detector needs a newer ictalert")
        return version

    @model_validator(mode="after")
    def _weights_open(self) -> Self:
        if self.weights or self.channels:
            # Here, so that commands which only read the settings need not wait for numba.
            from service.detection.personal.weights import unpack

            unpack(self.weights, self.channels)
        return self


def has_enough(wanted: Collection[str], present: Collection[str]) -> bool:
    """Whether a detector that was fitted on the channels ``wanted`` can judge those ``present``."""
    return 2 * sum(name in present for name in wanted) >= len(wanted)


def missing_channels(personal: PersonalSettings, present: Collection[str]) -> str | None:
    """A sentence if the detector cannot judge a montage with these channels."""
    if has_enough(personal.channels, present):
        return None
    missing = [name for name in personal.channels if name not in present]
    return (
        "The personal seizure detector cannot watch this signal, which lacks over half of the "
        f"channels that it was fitted on: {listing(missing, 6)}."
    )
