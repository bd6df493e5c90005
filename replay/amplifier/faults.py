"""Faults that the virtual amplifier can act out, so that an alarm chain can be tested."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from streamer.channels.labels import is_called, read_labels
from streamer.errors import InputError
from streamer.header import SignalHeader
from streamer.text import listing


class Kind(NamedTuple):
    """``values`` are a fault's own settings, with their defaults."""

    duration_s: float
    values: Mapping[str, float] = {}
    takes_electrodes: bool = False


KINDS = {
    "dropout": Kind(5),
    "stall": Kind(10),
    "jitter": Kind(60),
    "nan": Kind(5, takes_electrodes=True),
    "loose": Kind(60, takes_electrodes=True),
    "disconnect": Kind(10),
    "repeat": Kind(60, {"s": 1}),
    "square": Kind(60, {"hz": 1, "uv": 1800}),
    "tone": Kind(60, {"hz": 31.25, "uv": 200}, takes_electrodes=True),
    "noise": Kind(60, {"uv": 150}, takes_electrodes=True),
    "gain": Kind(60, {"times": 0.25}),
    "dead": Kind(60, takes_electrodes=True),
    "loss": Kind(60, {"ms": 30, "every": 4}),
    "slow": Kind(60, {"pace": 0.8}),
    "clock": Kind(60, {"step": 3600}),
}
_RANGES = {
    "s": (0.02, 60),
    "hz": (0.1, 2000),
    "uv": (0.1, 1e6),
    "times": (0.001, 1000),
    "ms": (1, 60_000),
    "every": (0.05, 3600),
    "pace": (0.1, 1),
    "step": (-2e9, 2e9),
}
JITTER_S = 0.05
# What was held back comes in one burst, which must fit the 360 s that LSL buffers by default.
MAX_STALL_S = 300.0

_SPELLING = re.compile(r"([a-z]+)@([0-9.]+)s?(?:\+([0-9.]+)s?)?(?::(.+))?", re.IGNORECASE)


@dataclass(frozen=True)
class Fault:
    """Times are on the recording's clock. With no ``channels``, a fault hits them all."""

    kind: str
    start_s: float
    duration_s: float
    channels: tuple[str, ...] = ()
    values: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"No fault called {self.kind!r}. Choose from {', '.join(KINDS)}.")
        if not (self.start_s >= 0 and 0 < self.duration_s < math.inf):
            raise InputError(f"A {self.kind} fault must start at 0 s or later and last over 0 s.")
        if self.kind == "stall" and self.duration_s > MAX_STALL_S:
            raise InputError(f"A stall lasts at most {MAX_STALL_S:g} s. For longer, use dropout.")
        if self.channels and not KINDS[self.kind].takes_electrodes:
            raise InputError(f"A {self.kind} fault hits every channel. Leave out the electrodes.")
        known = KINDS[self.kind].values
        for name, value in self.values:
            if name not in known:
                takes = " and ".join(known) or "no values"
                raise InputError(f"A {self.kind} fault takes {takes}, not {name!r}.")
            low, high = _RANGES[name]
            if not low <= value <= high:
                raise InputError(
                    f"A fault's {name} must be from {low:g} to {high:g}, not {value:g}."
                )
        if self.kind == "loss" and self.value("ms") >= 1000 * self.value("every"):
            raise InputError("A loss must be shorter than the time between two. Or use dropout.")

    def value(self, name: str) -> float:
        return dict(self.values).get(name, KINDS[self.kind].values[name])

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
    """From ``KIND@START[+DURATION][:ITEM,...]``, where an item is an electrode or NAME=VALUE."""
    unreadable = InputError(
        f"Cannot read the fault {text!r}. Write KIND@START[+DURATION][:ELECTRODES] in seconds, "
        "such as dropout@60+5, loose@120+60:T7,P7 or tone@60:hz=20,uv=100."
    )
    parts = _SPELLING.fullmatch(text.strip())
    if parts is None:
        raise unreadable
    kind = parts[1].lower()
    items = [item.partition("=") for item in (parts[4] or "").split(",") if item.strip()]
    try:
        start_s, duration_s = (
            float(parts[2]),
            float(parts[3] or KINDS.get(kind, Kind(1)).duration_s),
        )
        values = [(name.strip().lower(), float(value)) for name, equals, value in items if equals]
    except ValueError:
        raise unreadable from None
    electrodes = [name.strip() for name, equals, _ in items if not equals]
    return Fault(kind, start_s, duration_s, tuple(electrodes), tuple(values))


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
        lowest_hz = min(header.rate_hz for header in headers)
        if fault.kind in ("tone", "square") and fault.value("hz") >= lowest_hz / 2:
            raise InputError(
                f"A recording at {lowest_hz:g} Hz cannot hold a {fault.kind} of "
                f"{fault.value('hz'):g} Hz. Give an hz under {lowest_hz / 2:g}."
            )
        for name in fault.channels:
            if not any(replace(fault, channels=(name,)).columns(header) for header in headers):
                labels = listing(headers[0].labels)
                raise InputError(
                    f"No channel or electrode {name!r} for the fault. Found: {labels}."
                )


def lateness(faults: Mapping[str, Fault], position_s: float) -> tuple[float, float]:
    """How long the sample at a position is held back, and how far its stamp is moved."""
    held_s = faults["stall"].stop_s - position_s if "stall" in faults else 0.0
    if slow := faults.get("slow"):
        held_s += (position_s - slow.start_s) * (1 / slow.value("pace") - 1)
    return held_s, faults["clock"].value("step") if "clock" in faults else 0.0
