"""What a stream or a file says about its signal, and the limits on what is accepted."""

from dataclasses import dataclass

from streamer.errors import InputError

MIN_RATE_HZ = 64.0
MAX_RATE_HZ = 4096.0
MAX_CHANNELS = 256


@dataclass(frozen=True)
class SignalHeader:
    """One label, unit and type a channel, as recorded; empty strings where the source is silent."""

    name: str
    rate_hz: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    types: tuple[str, ...]


def check_rate(rate_hz: float) -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"A sampling rate of {rate_hz:g} Hz is outside the supported {MIN_RATE_HZ:g} to "
            f"{MAX_RATE_HZ:g} Hz. If the declared rate is wrong, set input.rate_hz."
        )
