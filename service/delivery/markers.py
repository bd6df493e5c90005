"""Alarms as an LSL marker stream, so that LabRecorder files them beside the EEG."""

import socket

import pylsl

from service.messages.alarm import Alarm
from streamer.lsl.outlet import Outlet


class Markers:
    """One string sample for each alarm message: its JSON, stamped as it is sent."""

    def __init__(self, name: str) -> None:
        # A source_id that outlasts a restart lets a recorder pick the stream up again.
        source_id = f"{name}@{socket.gethostname()}"
        info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source_id)
        self._outlet = Outlet(info)

    def send(self, alarm: Alarm) -> None:
        self._outlet.push_sample([alarm.model_dump_json()])
