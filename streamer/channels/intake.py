"""From the samples of one header to microvolts, with the channels that are not EEG marked."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F64
from streamer.channels import screening
from streamer.channels.labels import DUMMY, Channel, named, read_labels
from streamer.channels.units import UnitVerdict, judge_unit
from streamer.errors import InputError
from streamer.header import SignalHeader

_BLOCK_S = 2.0
_UNCLEAR_BLOCKS_BEFORE_ASKING = 15
_BLOCKS_TO_UNDO_AN_INFERENCE = 5


class Intake:
    """Holds samples in blocks of 2 s until one shows the unit and which channels are EEG.

    Flat blocks are passed on meanwhile, so that the silence is noticed downstream. A unit that was
    inferred, or that the values leave in doubt, goes on being checked without holding anything up:
    electrodes that are still being attached can look like EEG in another unit.
    """

    def __init__(
        self,
        header: SignalHeader,
        *,
        channels: Sequence[str],
        exclude: Sequence[str],
        unit: str | None,
        on_note: Callable[[str], None],
    ) -> None:
        self.header = header
        self.scale_uv: F64 | None = None
        self._unit = unit
        self._on_note = on_note
        self._screens = not channels
        self._eeg = [
            c for c in read_labels(header.labels, channels, exclude) if not c.left_out_because
        ]
        self.screened_out = screening.by_metadata(header, self._eeg) if self._screens else {}
        self._block_size = round(_BLOCK_S * header.rate_hz)
        self._block: list[NDArray[Any]] = []
        self._block_samples = 0
        self._verdict = UnitVerdict("flat", None)
        self._streak = 0
        self._is_microvolts = False

    @property
    def labels(self) -> tuple[str, ...]:
        """The recorded labels, with a dummy's in place of each that was screened out."""
        labels = named(self.header.labels)
        return tuple(DUMMY if c in self.screened_out else name for c, name in enumerate(labels))

    @property
    def held_samples(self) -> int:
        return self._block_samples if self.scale_uv is None else 0

    def push(self, samples: NDArray[Any]) -> Iterator[NDArray[Any]]:
        """Yield (n, channels) in microvolts. ``labels`` and ``scale_uv`` are current at each."""
        while len(samples) and self._verdict.finding != "confirmed":
            room = self._block_size - self._block_samples
            piece, samples = samples[:room], samples[room:]
            self._block.append(piece.copy())
            self._block_samples += len(piece)
            if self.scale_uv is not None:
                yield self._in_microvolts(piece)
            if self._block_samples == self._block_size:
                yield from self.flush()
        if len(samples):
            yield self._in_microvolts(samples)

    def flush(self) -> Iterator[NDArray[Any]]:
        """End the block early, as at a gap, and yield what was held."""
        if not self._block:
            return
        block = np.concatenate(self._block)
        self._block, self._block_samples = [], 0
        if self.scale_uv is not None:
            self._check_again(block)
            return
        self._settle(block)
        if self.scale_uv is None:
            yield np.where(np.isfinite(block), 0.0, np.nan)
        else:
            yield self._in_microvolts(block)

    def require_unit(self) -> None:
        """Refuse a signal that never showed its unit, so that it does not pass as uneventful."""
        if self.scale_uv is None and self._verdict.note:
            raise InputError(self._verdict.note)

    def _in_microvolts(self, samples: NDArray[Any]) -> NDArray[Any]:
        assert self.scale_uv is not None
        if self._is_microvolts and samples.dtype.kind == "f":
            return samples
        return np.asarray(samples * self.scale_uv)

    def _remaining(self, screened_out: dict[int, str]) -> list[Channel]:
        return [channel for channel in self._eeg if channel.column not in screened_out]

    def _judge(self, block: NDArray[Any], screened_out: dict[int, str]) -> UnitVerdict:
        columns = [channel.column for channel in self._remaining(screened_out)]
        return judge_unit(self.header, block, columns, self._unit)

    def _settle(self, block: NDArray[Any]) -> None:
        out = dict(self.screened_out)
        if self._screens:
            out |= screening.by_pattern(block, self._remaining(out))
        # A headset with one live electrode so far would lose all the others for good.
        if len(self._remaining(out)) < 2:
            out = dict(self.screened_out)
        verdict = self._judge(block, out)
        if verdict.finding == "flat":
            return
        if verdict.scale is None:
            self._verdict = verdict
            self._streak += 1
            if self._streak >= _UNCLEAR_BLOCKS_BEFORE_ASKING:
                self.require_unit()
            return
        if self._screens and verdict.finding != "unclear":
            block_uv = block * verdict.scale
            out |= screening.by_size(block_uv, self.header.rate_hz, self._remaining(out))
        self.screened_out = out
        self._adopt(verdict)

    def _check_again(self, block: NDArray[Any]) -> None:
        verdict = self._judge(block, self.screened_out)
        if self._verdict.finding == "unclear":
            if verdict.finding in ("confirmed", "inferred"):
                self._adopt(verdict)
            return
        self._streak = self._streak + 1 if verdict.finding == "confirmed" else 0
        if self._streak == _BLOCKS_TO_UNDO_AN_INFERENCE:
            self._on_note("The values no longer fit the inferred unit, so it is dropped.")
            self._adopt(verdict)

    def _adopt(self, verdict: UnitVerdict) -> None:
        assert verdict.scale is not None
        self._verdict, self._streak = verdict, 0
        if self.scale_uv is None or not np.array_equal(self.scale_uv, verdict.scale):
            self.scale_uv = verdict.scale
        self._is_microvolts = bool((verdict.scale == 1).all())
        if verdict.note:
            self._on_note(verdict.note)
