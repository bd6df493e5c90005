"""Spans of time, and counts that add up over them."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

Span = tuple[float, float]


@dataclass(frozen=True)
class Additive:
    """``a + b`` adds numbers and joins tuples, field by field."""

    def __add__(self, other: Self) -> Self:
        names = (field.name for field in fields(self))
        return type(self)(**{name: getattr(self, name) + getattr(other, name) for name in names})


def extend(spans: list[Span], start_s: float, stop_s: float, within_s: float = 0.0) -> None:
    """Add a span that starts no earlier than the last, joining the two if they are that close."""
    if spans and start_s <= spans[-1][1] + within_s:
        spans[-1] = (spans[-1][0], max(stop_s, spans[-1][1]))
    else:
        spans.append((start_s, stop_s))


def joined(spans: Iterable[Span], within_s: float = 0.0) -> list[Span]:
    """In order, and with no two closer than ``within_s``."""
    result: list[Span] = []
    for start_s, stop_s in sorted(spans):
        extend(result, start_s, stop_s, within_s)
    return result


def total_s(spans: Iterable[Span]) -> float:
    return float(sum(stop_s - start_s for start_s, stop_s in spans))


def overlap_s(spans: Iterable[Span], start_s: float, stop_s: float) -> float:
    """How much of the time between start and stop the spans cover. They must not overlap."""
    return float(sum(max(min(stop, stop_s) - max(start, start_s), 0.0) for start, stop in spans))


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """What is left of the spans outside the holes."""
    holes, left = joined(holes), []
    for start_s, stop_s in spans:
        for from_s, to_s in holes:
            if from_s < stop_s and to_s > start_s:
                if from_s > start_s:
                    left.append((start_s, from_s))
                start_s = to_s
        if start_s < stop_s:
            left.append((start_s, stop_s))
    return left
