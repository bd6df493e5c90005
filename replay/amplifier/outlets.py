"""The two LSL streams of the virtual amplifier."""

import pylsl

from streamer.channels.unit_names import microvolts_in
from streamer.header import SignalHeader
from streamer.lsl.outlet import Outlet

# LSL's convention spells units out.
_UNIT_NAMES: dict[float | None, str] = {1.0: "microvolts", 1e3: "millivolts", 1e6: "volts"}


def open_eeg_outlet(
    name: str, header: SignalHeader, speed: float | None = None, clock_steps: bool = False
) -> Outlet:
    """The source id comes from the name, so consumers know the stream again when it returns.

    ``speed`` tells them what pace to expect, and ``clock_steps`` that stamps may jump with no gap.
    """
    info = pylsl.StreamInfo(
        name, "EEG", len(header.labels), header.rate_hz, "float32", f"ictalert-replay-{name}"
    )
    channels = info.desc().append_child("channels")
    for label, unit, kind in zip(header.labels, header.units, header.types, strict=True):
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", _UNIT_NAMES.get(microvolts_in(unit), unit))
        channel.append_child_value("type", kind)
    acquisition = info.desc().append_child("acquisition")
    acquisition.append_child_value("manufacturer", "ictalert")
    acquisition.append_child_value("model", "virtual amplifier")
    acquisition.append_child_value("recording", header.name)
    if speed is not None:
        acquisition.append_child_value("speed", repr(float(speed)))
    if clock_steps:
        acquisition.append_child_value("clock_steps", "yes")
    return Outlet(info)


def open_marker_outlet(name: str) -> Outlet:
    name = f"{name}-markers"
    info = pylsl.StreamInfo(
        name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", f"ictalert-replay-{name}"
    )
    channel = info.desc().append_child("channels").append_child("channel")
    channel.append_child_value("label", "seizure")
    channel.append_child_value("type", "Marker")
    return Outlet(info)
