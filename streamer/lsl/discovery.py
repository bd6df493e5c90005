"""The streams that LSL can see, and which of them could be EEG."""

import ctypes
from dataclasses import dataclass, field
from typing import Any

import pylsl

from streamer.channels.labels import may_be_eeg_stream
from streamer.header import MAX_CHANNELS
from streamer.lsl import scope
from streamer.lsl.peers import asking

# A full cap comes with trigger, counter and auxiliary channels besides.
MAX_STREAM_CHANNELS = 2 * MAX_CHANNELS


@dataclass(frozen=True)
class FoundStream:
    name: str
    type: str
    source_id: str
    hostname: str
    uid: str
    rate_hz: float
    channel_count: int
    is_numeric: bool
    info: Any = field(compare=False, repr=False)

    @property
    def refusal(self) -> str | None:
        """Why the stream cannot be read as EEG whatever the settings, or None if it can."""
        if not self.is_numeric:
            return "carries text, not samples"
        if not self.rate_hz > 0:
            return "has no regular sampling rate"
        if not 0 < self.channel_count <= MAX_STREAM_CHANNELS:
            return (
                f"has {self.channel_count} channels, and the limit is {MAX_CHANNELS} of EEG "
                f"among {MAX_STREAM_CHANNELS}"
            )
        return None

    @property
    def is_eeg_candidate(self) -> bool:
        """Whether to take this stream when the user has named none."""
        if not (self.is_numeric and self.rate_hz > 0):
            return False
        return may_be_eeg_stream(self.type, self.rate_hz, self.channel_count)


def find_streams(timeout_s: float = 1.0) -> list[FoundStream]:
    """Listen for the whole of ``timeout_s``; by name. liblsl's own settings need over 0.5 s."""
    scope.configure()
    with asking(scope.late_peers(), scope.PORTS, "default") as answers:
        infos = pylsl.resolve_streams(timeout_s)
    infos += filter(None, map(_from_xml, answers))
    found = {
        info.uid(): FoundStream(
            name=info.name(),
            type=info.type(),
            source_id=info.source_id(),
            hostname=info.hostname(),
            uid=info.uid(),
            rate_hz=info.nominal_srate(),
            channel_count=info.channel_count(),
            is_numeric=info.channel_format() not in (pylsl.cf_string, pylsl.cf_undefined),
            info=info,
        )
        for info in reversed(infos)
    }
    return sorted(found.values(), key=lambda stream: (stream.name, stream.source_id, stream.uid))


def _from_xml(xml: str) -> Any:
    """A ``pylsl.StreamInfo``, or None for an answer that describes no stream."""
    parse = pylsl.lib.lib.lsl_streaminfo_from_xml
    parse.restype = ctypes.c_void_p
    handle = parse(xml.encode())
    info = pylsl.StreamInfo(handle=handle) if handle else None
    return info if info and info.uid() else None
