"""Mean phase coherence and band coherence of any array of signals."""

import math
import threading
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from streamer.arrays import F32, Floats
from streamer.bands import BANDS
from streamer.errors import InputError
from streamer.kernels.lanes import aligned_zeros, blocks_of
from streamer.kernels.phase import PhaseCoherence, lay_out
from streamer.kernels.welch import WelchCoherence

MAX_SIGNALS = 4096
_MAX_BASIS_VALUES = 2**24
_MAX_KEPT_VALUES = 2**21
_NOT_FINITE = "The signals hold NaN or infinite values. Cut those stretches out or fill them first."

# Fresh pages cost as much as the sums do, so each thread keeps its last modest working memory.
_kept = threading.local()


def _as_signals(signals: ArrayLike) -> Floats:
    try:
        array = np.asarray(signals)
    except ValueError:
        raise InputError("Signals must be shaped (channels, samples), all of one length.") from None
    if array.ndim != 2 or array.dtype.kind not in "fiu" or len(array) < 1 or array.shape[1] < 2:
        raise InputError(
            "Signals must be real numbers shaped (channels, samples), with two samples or more; "
            f"got {array.dtype} shaped {array.shape}."
        )
    if len(array) > MAX_SIGNALS:
        raise InputError(
            f"Got {len(array)} channels, and the limit is {MAX_SIGNALS}. "
            "Signals are shaped (channels, samples): do yours need transposing?"
        )
    return np.ascontiguousarray(array, np.float32 if array.dtype == np.float32 else np.float64)


def mean_phase_coherence(signals: ArrayLike) -> F32:
    """|mean(exp(i (phase_a - phase_b)))| for every pair, from Hilbert phases, with no filtering.

    Takes (channels, samples) and returns (channels, channels), from 0 (unrelated) to 1 (locked).
    """
    array = _as_signals(signals)
    if getattr(_kept, "shape", None) == array.shape:
        lanes, engine = _kept.memory
    else:
        lanes = aligned_zeros(blocks_of(len(array)), array.shape[1], 8)
        engine = PhaseCoherence(*array.shape)
        if array.size <= _MAX_KEPT_VALUES:
            _kept.shape, _kept.memory = array.shape, (lanes, engine)
    if not lay_out(array, lanes):
        raise InputError(_NOT_FINITE)
    out = np.empty((len(array), len(array)), np.float32)
    engine.compute(lanes, out)
    return out


def band_coherence(
    signals: ArrayLike,
    rate: float,
    bands: Mapping[str, tuple[float, float]] | None = None,
    *,
    segment_s: float = 1.0,
    squared: bool = True,
) -> dict[str, F32]:
    """Welch coherence of every pair, averaged over each band's bins with low <= f < high.

    Takes (channels, samples) at ``rate`` hertz and returns (channels, channels) for each band.
    Segments are Hamming-weighted, overlap by half and have their mean removed. ``squared=False``
    gives the magnitude instead of its square. Fewer segments bias coherence upwards, so compare
    only signals of equal length.
    """
    array = _as_signals(signals)
    bands = BANDS if bands is None else bands
    if not (rate > 0 and segment_s > 0 and 2 <= rate * segment_s < math.inf):
        raise InputError(f"A {segment_s:g} s segment at {rate:g} Hz must hold two samples or more.")
    length = round(rate * segment_s)
    hop = length - length // 2
    if array.shape[1] < length + hop:
        raise InputError(
            f"Coherence needs two segments, which is {length + hop} samples; got signals shaped "
            f"{array.shape} as (channels, samples)."
        )
    spans = _bin_spans(bands, length, rate)
    lanes = np.empty((blocks_of(len(array)), array.shape[1], 8), array.dtype)
    if not lay_out(array, lanes):
        raise InputError(_NOT_FINITE)
    starts = range(0, array.shape[1] - length + 1, hop)
    engine = WelchCoherence(len(array), length, len(starts), spans)
    for start in starts:
        engine.add_segment(lanes, start)
    out = np.empty((len(spans), len(array), len(array)), np.float32)
    engine.compute(out, squared)
    return dict(zip(bands, out, strict=True))


def _bin_spans(
    bands: Mapping[str, tuple[float, float]], length: int, rate_hz: float
) -> list[tuple[int, int]]:
    if not isinstance(bands, Mapping) or not bands:
        raise InputError("Give one band or more by name, such as {'alpha': (8, 13)}.")
    frequencies = np.fft.rfftfreq(length, 1 / rate_hz)
    spans = []
    for name, edges in bands.items():
        if np.shape(edges) != (2,):
            raise InputError(f"Band {name!r} is {edges!r}. Give its edges in hertz, as in (8, 13).")
        low_hz, high_hz = edges
        inside = np.flatnonzero((low_hz <= frequencies) & (frequencies < high_hz))
        if not len(inside):
            raise InputError(
                f"Band {name!r} ({low_hz:g} to {high_hz:g} Hz) holds no frequency: they run from 0 "
                f"to {frequencies[-1]:g} Hz in steps of {frequencies[1]:g} Hz."
            )
        spans.append((int(inside[0]), int(inside[-1]) + 1))
    if (max(high for _, high in spans) - min(spans)[0]) * length > _MAX_BASIS_VALUES:
        raise InputError(
            f"Segments of {length} samples are too long for bands this wide: samples times "
            f"frequencies may be {_MAX_BASIS_VALUES:,} at most. Shorten segment_s or the bands."
        )
    return spans
