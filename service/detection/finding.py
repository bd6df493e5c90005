"""What detectors report."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

SIGNAL_LOST = "The signal was lost while this alarm was on."


@dataclass(frozen=True)
class Finding:
    """An episode in progress. A detector holds the same one for as long as the episode lasts."""

    reason: str
    message: str
    channels: list[str] = field(default_factory=list)
    evidence: dict[str, Any] = field(default_factory=dict)


class AreaReading(NamedTuple):
    """The running area that is nearest to its threshold, with the curves that it lies between."""

    mpc_smoothed: float
    mpc_mean: float
    area: float
    threshold: float


def listed(names: list[str], most: int = 4) -> str:
    """Names for a sentence: 'A, B and C', or 'A, B, C, D and 3 more'."""
    shown = names if len(names) <= most else [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
