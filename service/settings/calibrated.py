"""What ``calibrate`` records about the EEG that it tuned on, so that it is never scored."""

from pydantic import NonNegativeFloat

from service.settings.section import Section


class CalibratedSettings(Section):
    """``recordings`` holds each file's fingerprint, and how many of its seconds were tuned on."""

    person: str = ""
    recordings: tuple[tuple[str, NonNegativeFloat], ...] = ()
