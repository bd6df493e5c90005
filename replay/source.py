"""What recorded and simulated EEG have in common, for those who play or analyse it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamer.header import SignalHeader

Samples = NDArray[np.float32]


class Event(NamedTuple):
    onset_s: float
    duration_s: float
    text: str


class Seizure(NamedTuple):
    onset_s: float
    duration_s: float


@dataclass(frozen=True)
class Block:
    """Unbroken signal: (samples, channels) in the header's units.

    The samples are float32, which is what LSL carries, so a replayed recording reaches the service
    with exactly the values that offline analysis sees.
    """

    header: SignalHeader
    start_s: float
    samples: Samples

    @property
    def stop_s(self) -> float:
        return self.start_s + len(self.samples) / self.header.rate_hz

    def gap_since(self, previous_stop_s: float) -> float:
        """Seconds missing before this block; 0 where only rounding separates the two."""
        gap_s = self.start_s - previous_stop_s
        return gap_s if gap_s * self.header.rate_hz > 0.5 else 0.0


class Source(Protocol):
    """EEG on one clock that starts at 0. ``duration_s`` counts the gaps, ``signal_s`` does not."""

    @property
    def name(self) -> str: ...

    @property
    def duration_s(self) -> float: ...

    @property
    def signal_s(self) -> float: ...

    @property
    def headers(self) -> Sequence[SignalHeader]:
        """Each montage once, in order of appearance."""

    @property
    def notes(self) -> Sequence[str]: ...

    @property
    def seizures(self) -> Sequence[Seizure]: ...

    def time_at(self, position_s: float) -> datetime | None:
        """The date and time on the recorder's clock, if it is known."""

    def name_at(self, position_s: float) -> str:
        """The name of the file at a position."""

    def is_annotated(self, position_s: float) -> bool:
        """Whether a seizure at this position would be in ``seizures``."""

    def blocks(self) -> Iterator[Block]:
        """In order. A jump in ``start_s`` is a gap, and a new header is a change of montage."""
