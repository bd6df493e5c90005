"""The montages that a reader can choose, made of whatever was recorded.

Each recorded channel is the difference between two points: an electrode and a reference, or two
electrodes. Any two points that such channels join can be compared by summing along the way, so
referential and bipolar recordings are treated alike.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from streamer.arrays import F32
from streamer.channels.chains import along_chains, place
from streamer.channels.electrodes import EARS, position
from streamer.channels.labels import Channel, read_labels
from streamer.text import printable

MONTAGES = ("longitudinal", "transverse", "average", "recorded")

_TRANSVERSE = (
    ("F7", "FP1", "FP2", "F8"),
    ("F7", "F3", "FZ", "F4", "F8"),
    ("T7", "C3", "CZ", "C4", "T8"),
    ("P7", "P3", "PZ", "P4", "P8"),
    ("P7", "O1", "O2", "P8"),
)
_RING_FROM = 0.75
_HEART = re.compile(r"\bE[CK]G")
# An average of fewer of the electrodes, such as one hemisphere's, would mislead.
_AVERAGED_SHARE = 0.75

_Terms = tuple[tuple[int, int], ...]
"""Recorded columns, each with its sign."""


@dataclass(frozen=True)
class Row:
    """One trace. ``side`` is left, right, middle, or other for what is not EEG."""

    name: str
    side: str
    terms: _Terms


@dataclass(frozen=True)
class ReadingMontage:
    """``note`` says what a reader would otherwise miss."""

    name: str
    rows: tuple[Row, ...]
    note: str = ""

    def apply(self, recorded: F32) -> F32:
        """From (columns, samples) to (rows, samples). NaN spoils only the rows that need it."""
        traces = np.zeros((len(self.rows), recorded.shape[1]), np.float32)
        for trace, row in zip(traces, self.rows, strict=True):
            for column, sign in row.terms:
                trace += sign * recorded[column]
        if self.name == "average":
            eeg = traces[: sum(row.side != "other" for row in self.rows)]
            eeg -= np.nansum(eeg, axis=0) / np.maximum(np.isfinite(eeg).sum(axis=0), 1)
        return traces


@lru_cache(maxsize=64)
def reading_montages(labels: tuple[str, ...]) -> dict[str, ReadingMontage]:
    """Those of ``MONTAGES`` that these labels allow. There is always ``recorded``."""
    channels = [c for c in read_labels(labels) if c.left_out_because != "dummy"]
    eeg = [channel for channel in channels if channel.left_out_because is None]
    others = [_as_recorded(channel) for channel in channels if channel.left_out_because]
    heart = [row for row in others if _HEART.search(row.name.upper())][:1]
    net = _Net(eeg)
    montages = {}

    transverse = [pair for chain in _TRANSVERSE for pair in _across(chain, net.electrodes)]
    for name, pairs in (("longitudinal", along_chains(net.electrodes)), ("transverse", transverse)):
        rows = [row for pair in pairs if (row := net.pair(*pair))]
        # The first montage that a reader sees must not hide most of a sparse recording.
        enough = min(8, len(eeg) / 2) if name == "longitudinal" else 0
        if len(rows) >= max(2, enough):
            note = "" if len(rows) >= 18 else f"The electrodes give {len(rows)} of 18 derivations."
            montages[name] = ReadingMontage(name, (*rows, *heart), note)

    rows, note = net.against_one_point()
    if len(net.electrodes) < len(eeg) / 2:
        rows = [_as_recorded(channel) for channel in eeg]
        note = "The labels name no electrodes, so one common reference is assumed."
    if len(rows) >= 3:
        averaged = (Row(f"{row.name}-avg", row.side, row.terms) for row in rows)
        montages["average"] = ReadingMontage("average", (*averaged, *heart), note)

    montages["recorded"] = ReadingMontage("recorded", (*map(_as_recorded, eeg), *others))
    return montages


class _Net:
    """Electrodes and references, joined by the channels that were recorded between them."""

    def __init__(self, eeg: list[Channel]) -> None:
        self._links: dict[str, list[tuple[str, int, int]]] = defaultdict(list)
        for channel in eeg:
            if channel.terminals:
                first, second = channel.terminals
                self._links[second].append((first, channel.column, 1))
                self._links[first].append((second, channel.column, -1))
        self.electrodes = {name for name in self._links if position(name) and name not in EARS}

    def pair(self, first: str, second: str) -> Row | None:
        terms = self._measured_from(second).get(first)
        return None if terms is None else Row(f"{first}-{second}", _side(first, second), terms)

    def against_one_point(self) -> tuple[list[Row], str]:
        """The electrodes that share a reference, if most do, and a note that names the rest."""
        best: dict[str, _Terms] = {}
        for point in sorted(self._links, key=lambda name: -len(self._links[name])):
            if point not in best:
                best = max(best, self._measured_from(point), key=len)
        joined = sorted(self.electrodes & best.keys(), key=_chain_by_chain)
        if len(joined) < _AVERAGED_SHARE * len(self.electrodes):
            return [], ""
        apart = ", ".join(sorted(self.electrodes - best.keys(), key=_chain_by_chain))
        note = apart and f"No recorded channel joins {apart} to the rest."
        return [Row(name, _side(name), best[name]) for name in joined], note

    def _measured_from(self, origin: str) -> dict[str, _Terms]:
        """Each point's voltage over ``origin``, by the fewest channels."""
        found: dict[str, _Terms] = {origin: ()}
        waiting = [origin]
        for point in waiting:
            for neighbour, column, sign in self._links[point]:
                if neighbour not in found:
                    found[neighbour] = (*found[point], (column, sign))
                    waiting.append(neighbour)
        return found


def _across(chain: tuple[str, ...], electrodes: set[str]) -> list[tuple[str, str]]:
    """Neighbours in a transverse chain. One missing electrode is bridged, but not two."""
    pairs = pairwise(site for site in chain if site in electrodes)
    return [(left, right) for left, right in pairs if chain.index(right) - chain.index(left) <= 2]


def _as_recorded(channel: Channel) -> Row:
    side = "other" if channel.left_out_because else _side(*channel.terminals or ())
    name = channel.name if channel.terminals is None else printable(channel.label)
    return Row(name, side, ((channel.column, 1),))


def _side(*points: str) -> str:
    x = sum(place(name)[0] for name in points if position(name))
    if abs(x) < 0.05:
        return "middle"
    return "left" if x < 0 else "right"


def _chain_by_chain(name: str) -> tuple[int, bool, float, float]:
    """Sort key: left, right and midline; the outer ring before the inner; front to back."""
    x, y = place(name)
    side = _side(name)
    is_inner = side != "middle" and math.hypot(x, y) < _RING_FROM
    return ("left", "right", "middle").index(side), is_inner, -y, abs(x)
