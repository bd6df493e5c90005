"""Faults that the virtual amplifier can act out, so that an alarm chain can be tested."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from replay.source import Block
from streamer.channels.labels import is_called, read_labels
from streamer.channels.unit_names import microvolts_in
from streamer.errors import InputError
from streamer.header import SignalHeader
from streamer.text import listing

DEFAULT_DURATIONS_S = {
    "dropout": 5.0,
    "stall": 10.0,
    "jitter": 60.0,
    "nan": 5.0,
    "loose": 60.0,
    "disconnect": 10.0,
}
JITTER_S = 0.05
# What was held back comes in one burst, which must fit the 360 s that LSL buffers by default.
MAX_STALL_S = 300.0

_SPELLING = re.compile(r"([a-z]+)@([0-9.]+)s?(?:\+([0-9.]+)s?)?(?::(.+))?", re.IGNORECASE)


@dataclass(frozen=True)
class Fault:
    """Times are on the recording's clock. With no ``channels``, ``nan`` and ``loose`` hit all."""

    kind: str
    start_s: float
    duration_s: float
    channels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in DEFAULT_DURATIONS_S:
            raise InputError(
                f"No fault called {self.kind!r}. Choose from {', '.join(DEFAULT_DURATIONS_S)}."
            )
        if not (self.start_s >= 0 and 0 < self.duration_s < math.inf):
            raise InputError(f"A {self.kind} fault must start at 0 s or later and last over 0 s.")
        if self.kind == "stall" and self.duration_s > MAX_STALL_S:
            raise InputError(f"A stall lasts at most {MAX_STALL_S:g} s. For longer, use dropout.")
        if self.channels and self.kind not in ("nan", "loose"):
            raise InputError(f"A {self.kind} fault hits every channel. Leave out the electrodes.")

    @property
    def stop_s(self) -> float:
        return self.start_s + self.duration_s

    def columns(self, header: SignalHeader) -> list[int]:
        """The channels that have one of the names as their label or as one of their electrodes."""
        return [
            channel.column
            for channel in read_labels(header.labels)
            if not self.channels or any(is_called(channel, name) for name in self.channels)
        ]


def parse_fault(text: str) -> Fault:
    """From ``KIND@START[+DURATION][:ELECTRODE,...]``."""
    unreadable = InputError(
        f"Cannot read the fault {text!r}. Write KIND@START[+DURATION][:ELECTRODES] in seconds, "
        "such as dropout@60+5 or loose@120+60:T7,P7."
    )
    parts = _SPELLING.fullmatch(text.strip())
    if parts is None:
        raise unreadable
    kind = parts[1].lower()
    try:
        start_s, duration_s = float(parts[2]), float(parts[3] or DEFAULT_DURATIONS_S.get(kind, 1))
    except ValueError:
        raise unreadable from None
    names = (name.strip() for name in (parts[4] or "").split(","))
    return Fault(kind, start_s, duration_s, tuple(filter(None, names)))


def check_faults(
    faults: Sequence[Fault], headers: Sequence[SignalHeader], duration_s: float
) -> None:
    """A fault that never happened would pass for an alarm chain that missed it."""
    for fault in faults:
        if fault.start_s >= duration_s:
            raise InputError(
                f"The {fault.kind} fault starts at {fault.start_s:g} s, but the recording ends at "
                f"{duration_s:g} s. Start it earlier."
            )
        for name in fault.channels:
            if not any(replace(fault, channels=(name,)).columns(header) for header in headers):
                labels = listing(headers[0].labels)
                raise InputError(
                    f"No channel or electrode {name!r} for the fault. Found: {labels}."
                )


def cut_at_faults(
    block: Block, faults: Sequence[Fault]
) -> Iterator[tuple[Block, dict[str, Fault]]]:
    """Pieces of a block, each with the faults that cover it and its samples spoilt by them."""
    rate_hz, length = block.header.rate_hz, len(block.samples)

    def index(time_s: float) -> int:
        return round(min(max((time_s - block.start_s) * rate_hz, 0), length))

    spans = [(index(fault.start_s), index(fault.stop_s), fault) for fault in faults]
    edges = {0, length}.union(*(span[:2] for span in spans))
    for start, stop in pairwise(sorted(edges)):
        piece = Block(block.header, block.start_s + start / rate_hz, block.samples[start:stop])
        active = [fault for first, last, fault in spans if first <= start < last]
        for fault in active:
            if fault.kind in ("nan", "loose"):
                piece = _spoil(piece, fault)
        yield piece, {fault.kind: fault for fault in active}


def _spoil(block: Block, fault: Fault) -> Block:
    header, samples = block.header, block.samples.copy()
    times_s = block.start_s + np.arange(len(samples)) / header.rate_hz
    for column in fault.columns(header):
        if fault.kind == "nan":
            samples[:, column] = np.nan
            continue
        # Poor contact picks up mains, and the half-cell potential jumps and then settles.
        beats, since = np.divmod(times_s / (1.3 + 0.07 * (column % 11)) + 0.37 * column, 1)
        pops_uv = (900 + 400 * np.sin(2.4 * beats)) * (-1) ** beats * np.exp(-5 * since)
        mains_uv = 400 * np.sin(2 * np.pi * 50 * times_s + 2.4 * column)
        per_unit = microvolts_in(header.units[column]) or 1.0
        samples[:, column] += (pops_uv + mains_uv) / per_unit
    return replace(block, samples=samples)
