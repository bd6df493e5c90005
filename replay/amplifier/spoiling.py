"""What each fault does to the samples."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from replay.amplifier.faults import Fault
from replay.source import Block, Samples
from streamer.arrays import F64, Ints
from streamer.channels.unit_names import microvolts_in

_SQUARE_GAINS = 0.005
_TONE_SIZES = (0.5, 1.5)


class Piece(NamedTuple):
    """A stretch with the same ``faults`` throughout, by kind. One that is ``lost`` is not sent."""

    block: Block
    faults: dict[str, Fault]
    lost: bool


class Spoiler:
    """Takes one pass over a recording, block by block."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self._faults = faults
        self._random = np.random.default_rng(0)
        self._memory_s = max((f.value("s") for f in faults if f.kind == "repeat"), default=0.0)
        self._sent: Block | None = None

    def cut(self, block: Block) -> Iterator[Piece]:
        rate_hz, length = block.header.rate_hz, len(block.samples)

        def index(time_s: float) -> int:
            return round(min(max((time_s - block.start_s) * rate_hz, 0), length))

        spans = [(index(fault.start_s), index(fault.stop_s), fault) for fault in self._faults]
        losses = [(index(a), index(b)) for fault in self._faults for a, b in _losses(fault, block)]
        edges = {0, length}.union(*(span[:2] for span in spans), *losses)
        for start, stop in pairwise(sorted(edges)):
            piece = Block(block.header, block.start_s + start / rate_hz, block.samples[start:stop])
            active = [fault for first, last, fault in spans if first <= start < last]
            for fault in active:
                piece = replace(piece, samples=self._spoil(piece, fault))
            self._remember(piece)
            lost = any(first <= start < last for first, last in losses)
            yield Piece(piece, {fault.kind: fault for fault in active}, lost)

    def _remember(self, piece: Block) -> None:
        if self._memory_s:
            kept = math.ceil(self._memory_s * piece.header.rate_hz)
            joined = np.concatenate([self._earlier(piece), piece.samples])
            self._sent = replace(piece, samples=joined[-kept:])

    def _earlier(self, piece: Block) -> Samples:
        if self._sent is None or self._sent.header != piece.header:
            return piece.samples[:0]
        return self._sent.samples

    def _spoil(self, piece: Block, fault: Fault) -> Samples:
        header, kind = piece.header, fault.kind
        if kind == "gain":
            return piece.samples * np.float32(fault.value("times"))
        if kind == "repeat":
            count = max(round(fault.value("s") * header.rate_hz), 1)
            # At the very start there is no last buffer yet, so the first one sticks.
            buffer = np.concatenate([self._earlier(piece)[-count:], piece.samples])[:count]
            return buffer[np.arange(len(piece.samples)) % len(buffer)]
        if kind not in ("nan", "dead", "noise", "square", "tone", "loose"):
            return piece.samples
        samples, columns = piece.samples.copy(), np.array(fault.columns(header), int)
        if kind not in ("tone", "loose"):
            samples[:, columns] = np.nan if kind == "nan" else 0
        if kind not in ("nan", "dead"):
            times_s = piece.start_s + np.arange(len(samples))[:, None] / header.rate_hz
            per_unit = [microvolts_in(header.units[column]) or 1.0 for column in columns]
            samples[:, columns] += self._wave_uv(fault, times_s, columns) / per_unit
        return samples

    def _wave_uv(self, fault: Fault, times_s: F64, columns: Ints) -> F64:
        """(samples, columns), from a column of times."""
        if fault.kind == "loose":
            # Poor contact picks up mains, and the half-cell potential jumps and then settles.
            beats, since = np.divmod(times_s / (1.3 + 0.07 * (columns % 11)) + 0.37 * columns, 1)
            pops_uv = (900 + 400 * np.sin(2.4 * beats)) * (-1) ** beats * np.exp(-5 * since)
            return np.asarray(pops_uv + 400 * np.sin(2 * np.pi * 50 * times_s + 2.4 * columns))
        if fault.kind == "noise":
            return self._random.normal(0, fault.value("uv"), (len(times_s), len(columns)))
        # Each electrode has its own place in the range of sizes, from 0 to 1.
        places = np.random.default_rng(round(fault.start_s)).random(columns.max(initial=0) + 1)
        places, cycles = places[columns], fault.value("hz") * (times_s - fault.start_s)
        if fault.kind == "square":
            wave = np.where(cycles % 1 < 0.5, 1.0, -1.0) * (1 + _SQUARE_GAINS * (2 * places - 1))
        else:
            wave = np.sin(2 * np.pi * cycles) * np.interp(places, (0, 1), _TONE_SIZES)
        return np.asarray(fault.value("uv") * wave)


def _losses(fault: Fault, block: Block) -> list[tuple[float, float]]:
    """The stretches that a fault loses, of which some lie in the block."""
    if fault.kind == "dropout":
        return [(fault.start_s, fault.stop_s)]
    if fault.kind != "loss":
        return []
    every_s, length_s = fault.value("every"), fault.value("ms") / 1000
    first = max(math.floor((block.start_s - fault.start_s) / every_s), 0)
    last = math.ceil((min(block.stop_s, fault.stop_s) - fault.start_s) / every_s)
    starts_s = (fault.start_s + number * every_s for number in range(first, last))
    return [(start_s, min(start_s + length_s, fault.stop_s)) for start_s in starts_s]
