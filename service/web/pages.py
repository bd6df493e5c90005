"""A page of recorded EEG as a reader wants it: filtered, in a montage, and no larger than shows."""

import base64
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.messages.wire import Message
from service.record.reading import Stay
from service.record.segment import Piece
from service.web.montages import reading_montages
from streamer.arrays import F32

LONGEST_PAGE_S = 90.0
MOST_VALUES = 12_000_000
"""Read for one page: 20 s of 256 channels at 2,048 Hz."""
_MOST_POINTS_A_ROW = 6000
_MOST_POINTS = 600_000
_NOTCH_WIDTH_HZ = 4.0
# Time constants after which a filter has forgotten how it began, to 0.1%.
_SETTLED = 7


@dataclass(frozen=True)
class Filters:
    """An EEG machine's filters, which never look ahead. A cut at 0 Hz is off.

    The low cut is of first order, the high cut a Butterworth of second; each is 3 dB down there.
    """

    low_hz: float
    high_hz: float
    notches_hz: tuple[float, ...] = ()

    @property
    def settle_s(self) -> float:
        return max(1.0, _SETTLED / (2 * math.pi * self.low_hz)) if self.low_hz else 1.0

    def apply(self, signal: F32, rate_hz: float) -> F32:
        """``signal`` is (channels, samples). What is missing stays so, and disturbs nothing."""
        count = signal.shape[1]
        missing = ~np.isfinite(signal)
        padded = np.zeros((len(signal), _fast_size(count + self.settle_s * rate_hz)), np.float32)
        padded[:, :count] = signal
        for row in np.flatnonzero(missing.any(axis=1)):
            known = np.flatnonzero(~missing[row])
            bridged = np.interp(np.arange(count), known, signal[row, known]) if len(known) else 0
            padded[row, :count] = bridged
        # The transform joins the two ends, so the padding rests at the level of the start.
        padded[:, :count] -= padded[:, : min(count, math.ceil(rate_hz / 10))].mean(axis=1)[:, None]
        fade = np.linspace(1, 0, math.ceil(rate_hz / 10))
        padded[:, count : count + len(fade)] = padded[:, count - 1, None] * fade
        response = self._response(padded.shape[1], rate_hz)
        filtered = np.fft.irfft(np.fft.rfft(padded) * response, padded.shape[1])[:, :count]
        return np.where(missing, np.nan, filtered).astype(np.float32, copy=False)

    def _response(self, size: int, rate_hz: float) -> NDArray[np.complex64]:
        s = 1j * np.fft.rfftfreq(size, 1 / rate_hz)
        response = np.ones_like(s)
        if self.low_hz:
            response *= s / (s + self.low_hz)
        if 0 < self.high_hz < rate_hz / 2:
            response /= (s / self.high_hz) ** 2 + math.sqrt(2) * s / self.high_hz + 1
        for notch_hz in self.notches_hz:
            if notch_hz < rate_hz / 2:
                null = s**2 + notch_hz**2
                response *= null / (null + _NOTCH_WIDTH_HZ * s)
        return response.astype(np.complex64)


def eeg_page(stay: Stay, start: float, stop: float, montage: str, filters: Filters) -> Message:
    """The traces between two times. Where ``montage`` cannot be made, they are as recorded."""
    first = start - filters.settle_s
    pieces = [piece for piece in stay.eeg(first, stop, MOST_VALUES) if piece.stop > start]
    drawn = (_traces(piece, start, stop, montage, filters) for piece in pieces)
    return {"start": start, "stop": stop, "pieces": [piece for piece in drawn if piece]}


def packed(values: NDArray[np.generic]) -> str:
    """An array for the page: little-endian float32 in base64, which keeps NaN as JSON cannot."""
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _traces(
    piece: Piece, start: float, stop: float, wanted: str, filters: Filters
) -> Message | None:
    step_s = (piece.stop - piece.start) / len(piece.samples)
    skipped = max(0, math.ceil((start - piece.start) / step_s))
    montages = reading_montages(piece.labels)
    montage = montages.get(wanted, montages["recorded"])
    if skipped >= len(piece.samples) or not montage.rows:
        return None
    traces = montage.apply(filters.apply(piece.samples.T, piece.rate_hz)[:, skipped:])
    if not filters.low_hz:
        known = np.maximum(np.isfinite(traces).sum(axis=1), 1)
        traces -= (np.nansum(traces, axis=1) / known)[:, None]
    points = min(_MOST_POINTS_A_ROW, _MOST_POINTS / len(traces))
    group = math.ceil(2 * (stop - start) / step_s / points)
    if group > 2:
        traces = _extremes(traces, group)
    seen: Counter[str] = Counter()
    rows = []
    for row in montage.rows:
        seen[row.name] += 1
        rows.append([row.name + f" #{seen[row.name]}" * (seen[row.name] > 1), row.side])
    return {
        "start": piece.start + skipped * step_s,
        "stop": piece.stop,
        "step_s": step_s * group / 2 if group > 2 else step_s,
        "rate_hz": piece.rate_hz,
        "montage": montage.name,
        "montages": list(montages),
        "note": montage.note,
        "rows": rows,
        "microvolts": packed(traces),
    }


def _extremes(traces: F32, group: int) -> F32:
    """The lowest and highest of each ``group`` of samples, in their order: no spike is lost."""
    whole = np.pad(traces, ((0, 0), (0, -traces.shape[1] % group)), "edge")
    groups = whole.reshape(len(traces), -1, group)
    places = np.sort(np.stack((groups.argmin(axis=2), groups.argmax(axis=2)), axis=2), axis=2)
    return np.take_along_axis(groups, places, axis=2).reshape(len(traces), -1)


def _fast_size(least: float) -> int:
    return int(min(odd * 2 ** math.ceil(math.log2(least / odd)) for odd in (1, 3, 5)))
