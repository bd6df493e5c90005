"""A montage: the channels that are analysed, and how each comes from the recorded ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal


@dataclass(frozen=True)
class Derivation:
    """Recorded column ``plus`` minus recorded column ``minus``; None stands for zero.

    A channel recorded as bipolar has one column only: ``plus``, or ``minus`` if it was recorded the
    other way round. ``electrodes`` holds 10-10 names in capitals, and is empty if they are unknown.
    """

    name: str
    plus: int | None
    minus: int | None
    electrodes: tuple[str, ...]


@dataclass(frozen=True)
class Montage:
    """Derivations in clinical order, whatever the order of the recorded columns.

    In an ``average`` montage each derivation has only ``plus``, and the mean of the usable ones is
    taken from each. ``left_out`` pairs a recorded label with the reason; ``notes`` say what is
    reduced.
    """

    kind: Literal["bipolar", "average", "recorded"]
    derivations: tuple[Derivation, ...]
    left_out: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(derivation.name for derivation in self.derivations)
