"""A stretch of one bed's signal, and how it becomes an annotated EDF+ file."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from service.messages.alarm import Alarm
from streamer.header import SignalHeader
from streamer.text import printable

# The most that fits the eight characters which EDF gives a physical limit.
_LIMIT_UV = 9_999_998.0


class Chunk(NamedTuple):
    """Samples (n, columns) as they were received."""

    start_s: float
    samples: NDArray[Any]


@dataclass(frozen=True)
class Clip:
    """The signal around ``alarm``, and the ``events`` in it. Chunks are in order."""

    alarm: Alarm
    header: SignalHeader
    scale_uv: NDArray[Any]
    chunks: tuple[Chunk, ...]
    events: tuple[Alarm, ...]


def to_edf(clip: Clip) -> bytes:
    """Every recorded column in microvolts. Lost samples repeat the last one, and are annotated."""
    import edfio  # Not at the top: the service starts sooner without it.

    rate_hz, start_s = clip.header.rate_hz, clip.chunks[0].start_s
    # A record holds whole samples, so at a rate such as 250.4 Hz it lasts not quite a second.
    per_record = round(rate_hz)
    record_s = round(per_record / rate_hz, 6)
    samples = _joined(clip.chunks, rate_hz, per_record)
    lost = ~np.isfinite(samples)

    signals = []
    for column, label in enumerate(clip.header.labels):
        values = _filled(samples[:, column] * np.float64(clip.scale_uv[column]), lost[:, column])
        signals.append(
            edfio.EdfSignal(
                values,
                per_record / record_s,
                label=_ascii(label)[:16],
                physical_dimension="uV",
                physical_range=(math.floor(values.min()) - 1, math.ceil(values.max()) + 1),
            )
        )
    edges = np.flatnonzero(np.diff(lost.all(axis=1), prepend=False, append=False)).tolist()
    annotations = [
        edfio.EdfAnnotation(first / rate_hz, (last - first) / rate_hz, "ictalert no data")
        for first, last in zip(edges[::2], edges[1::2], strict=True)
    ]
    annotations += [
        edfio.EdfAnnotation(round(event.stream_time - start_s, 3), None, _describe(event))
        for event in clip.events
        if start_s <= event.stream_time <= start_s + len(samples) / rate_hz
    ]
    raised = datetime.fromisoformat(clip.alarm.time or "").astimezone()
    began = raised - timedelta(seconds=clip.alarm.stream_time - start_s)
    edf = edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=began.date(), equipment_code="ictalert"),
        starttime=began.time().replace(microsecond=0),
        data_record_duration=record_s,
        annotations=annotations,
    )
    return edf.to_bytes()


def _joined(chunks: tuple[Chunk, ...], rate_hz: float, per_record: int) -> NDArray[Any]:
    """(samples, columns) in whole records, with NaN where there is nothing."""
    rows = [round((chunk.start_s - chunks[0].start_s) * rate_hz) for chunk in chunks]
    length = max(row + len(chunk.samples) for row, chunk in zip(rows, chunks, strict=True))
    shape = (length + -length % per_record, chunks[0].samples.shape[1])
    joined = np.full(shape, np.nan, np.result_type(chunks[0].samples, np.float32), order="F")
    for row, chunk in zip(rows, chunks, strict=True):
        joined[row : row + len(chunk.samples)] = chunk.samples
    return joined


def _filled(values: NDArray[np.float64], lost: NDArray[np.bool_]) -> NDArray[np.float64]:
    if lost.all():
        return np.zeros(len(values))
    last_good = np.maximum.accumulate(np.where(lost, lost.argmin(), np.arange(len(values))))
    return np.clip(values[last_good], -_LIMIT_UV, _LIMIT_UV)


def _describe(event: Alarm) -> str:
    text = f"ictalert {event.kind} alarm {event.state}: {event.reason}, {event.id}, bed {event.bed}"
    return printable(f"{text}. {event.message}", limit=300)


def _ascii(text: str) -> str:
    return printable(text).encode("ascii", "replace").decode()
