"""Which beds there are, and which streams each of them accepts."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from service.messages.wire import UNASSIGNED
from service.settings.model import Settings
from streamer.errors import InputError
from streamer.lsl.discovery import FoundStream
from streamer.text import printable

MAX_BEDS = 256
_MAX_NAME_LENGTH = 200
_MAX_LISTED = 8


@dataclass(frozen=True)
class Assignment:
    """A bed and its stream. With neither ``stream`` nor ``source_id``, any EEG stream matches."""

    bed: str
    stream: str | None = None
    source_id: str | None = None

    @property
    def takes_any(self) -> bool:
        return self.stream is None and self.source_id is None

    def matches(self, found: FoundStream) -> bool:
        if self.takes_any:
            return found.is_eeg_candidate
        return self.stream in (None, found.name) and self.source_id in (None, found.source_id)

    def describe(self) -> str:
        named = f" named {self.stream!r}" if self.stream is not None else ""
        source = f" with source_id {self.source_id!r}" if self.source_id is not None else ""
        return "an EEG stream" if self.takes_any else f"a stream{named}{source}"


def after_stream(stream: str) -> Assignment:
    return Assignment(printable(stream, _MAX_NAME_LENGTH), stream)


def assign(settings: Settings, streams: Sequence[str]) -> list[Assignment]:
    """The beds of ``--stream``, or else of the settings, or else one for the only EEG stream."""
    configured = [
        Assignment(
            printable(bed.name, _MAX_NAME_LENGTH),
            bed.stream or (None if bed.source_id else bed.name),
            bed.source_id,
        )
        for bed in settings.beds
    ]
    beds = configured or [Assignment(UNASSIGNED)]
    if streams:
        if not all(streams):
            raise InputError("--stream is empty. Give a name that 'ictalert streams' lists.")
        beds = [
            bed
            for stream in dict.fromkeys(streams)
            for bed in [bed for bed in configured if bed.stream == stream] or [after_stream(stream)]
        ]
    if len(beds) > MAX_BEDS:
        raise InputError(f"One service takes at most {MAX_BEDS} beds. Share them among several.")
    for what, values in (
        ("name", [repr(bed.bed) for bed in beds]),
        ("stream", [bed.describe() for bed in beds]),
    ):
        value, count = Counter(values).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"Two beds have the same {what}: {value}. Give each its own in [[beds]]."
            )
    return beds


def list_streams(streams: Iterable[FoundStream]) -> str:
    lines = sorted(
        printable(
            f"{found.name!r} ({found.type}, source_id {found.source_id!r}, on {found.hostname})",
            300,
        )
        for found in streams
    )
    more = f" and {len(lines) - _MAX_LISTED} more" if len(lines) > _MAX_LISTED else ""
    return (", ".join(lines[:_MAX_LISTED]) or "none") + more
