"""A recording through the same path as a live stream, as fast as it can be read."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from replay.source import Source
from service.detection.feed import Feed
from service.detection.snapshot import Snapshot
from service.messages.alarm import Alarm
from service.messages.wire import timestamp
from service.settings.model import Settings
from streamer.errors import InputError


@dataclass(frozen=True)
class Episode:
    """One alarm from its raising to its clearing, in stream time."""

    raised: Alarm
    stop_s: float

    @property
    def start_s(self) -> float:
        return self.raised.stream_time


def analyze(
    source: Source,
    settings: Settings,
    *,
    bed: str | None = None,
    on_features: Callable[[Snapshot], None] | None = None,
    on_note: Callable[[str], None] | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Iterator[Alarm]:
    """Every alarm message, in order. Whatever is open at the end of the source is cleared there.

    ``time`` is the recorder's clock written as UTC, since few files give a time zone; an
    undated recording counts from 1985-01-01. ``on_progress`` is given the seconds of signal done,
    out of ``source.signal_s``. ``on_note`` hears of channels and units, not of ``source.notes``.
    """
    feed = Feed(settings, bed or source.name, on_features=on_features, on_note=on_note)
    for seq, alarm in enumerate(_alarms(source, feed, on_progress), 1):
        moment = source.time_at(alarm.stream_time)
        moment = moment or datetime(1985, 1, 1) + timedelta(seconds=alarm.stream_time)
        yield alarm.model_copy(update={"seq": seq, "time": timestamp(moment.replace(tzinfo=UTC))})


def episodes(alarms: Iterable[Alarm]) -> list[Episode]:
    """In order of raising. One that is never cleared ends where it began."""
    found: dict[str, Episode] = {}
    for alarm in alarms:
        if alarm.state == "raised":
            found.setdefault(alarm.id, Episode(alarm, alarm.stream_time))
        elif alarm.state == "cleared" and alarm.id in found:
            found[alarm.id] = replace(found[alarm.id], stop_s=alarm.stream_time)
    return list(found.values())


def _alarms(
    source: Source, feed: Feed, on_progress: Callable[[float], None] | None
) -> Iterator[Alarm]:
    header, position_s, done_s = None, 0.0, 0.0
    for block in source.blocks():
        if gap_s := block.gap_since(position_s):
            yield from feed.skip(gap_s)
        try:
            if block.header != header:
                header = block.header
                feed.open(header)
            yield from feed.push(block.samples)
        except InputError as error:
            raise InputError(f"{source.name_at(block.start_s)}: {error}") from None
        position_s = block.stop_s
        done_s += block.stop_s - block.start_s
        if on_progress:
            on_progress(done_s)
    yield from feed.finish()
    feed.require_unit()
