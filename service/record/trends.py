"""What is kept of each five seconds beside the signal, and how hours of it are summed up."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.detection.monitor import LONG_GAP_S
from service.detection.snapshot import Snapshot
from streamer.arrays import F32, F64, Mask
from streamer.channels.derivation import Montage
from streamer.channels.places import middles
from streamer.errors import InputError
from streamer.features.quality import POWER_TO_UV2, RAIL
from streamer.features.timing import RATE_HZ, WINDOW_S, WINDOW_SAMPLES

FIRST_LINE = b"ictalert trends 1\n"
SIDES = ("left", "right")
FREQUENCIES_HZ = tuple(range(1, 31))
STATES = ("blind", "learning", "watching", "warning", "seizure")
MAX_BINS = 10_000

Span = tuple[float, float]

ROW = np.dtype(
    [
        ("time", "<f8"),
        ("states", "u1", WINDOW_S),
        ("score", "<f2"),
        ("mpc", "<f2"),
        ("aeeg_uv", "<f2", (2, 2)),
        ("spectrum_db", "<f2", (2, len(FREQUENCIES_HZ))),
    ]
)

# The amplitude-integrated EEG's filter: 2 to 15 Hz, rising by 12 dB a decade, and 1 at 10 Hz.
_HZ = np.fft.rfftfreq(WINDOW_SAMPLES, 1 / RATE_HZ)
_AEEG_GAIN = (
    (_HZ / 10) ** 0.6 * np.minimum(_HZ / 2, 1) ** 3 * (15 / np.maximum(_HZ, 15)) ** 6
).astype(np.float32)


@dataclass
class Slot:
    """Five seconds of stream time from ``start_s``. Filling it costs the bed next to nothing."""

    start_s: int
    states: list[int] = field(default_factory=lambda: [0] * WINDOW_S)
    score: float = -1.0
    last: Snapshot | None = None
    power: F32 | None = None

    def add(self, snapshot: Snapshot) -> None:
        second, state = snapshot.window.end_s - 1 - self.start_s, snapshot.state
        self.states[second] = STATES.index(state) if state in STATES else 0
        if snapshot.seizure_score is not None:
            self.score = max(self.score, snapshot.seizure_score)
        self.last, self.power = snapshot, snapshot.window.power[: len(FREQUENCIES_HZ)].copy()

    def encoded(self, time: float) -> bytes:
        assert self.last is not None and self.power is not None
        window = self.last.window
        aeeg_uv = np.full((2, 2), np.nan)
        spectrum_db = np.full((2, len(FREQUENCIES_HZ)), np.nan)
        filtered = np.fft.irfft(np.fft.rfft(window.eeg) * _AEEG_GAIN)
        # The transform joins the window's two ends, so the half second at each is left out.
        seconds = filtered[:, RATE_HZ // 2 : -RATE_HZ // 2].reshape(len(filtered), -1, RATE_HZ)
        swings_uv = np.ptp(seconds, axis=2)
        for side, channels in enumerate(_hemispheres(self.last.montage)):
            usable = np.flatnonzero(channels & (window.quality <= RAIL))
            if len(usable):
                each_second_uv = swings_uv[usable].sum(axis=0) / len(usable)
                aeeg_uv[side] = each_second_uv.min(), each_second_uv.max()
                density = self.power[:, usable].sum(axis=1) * (POWER_TO_UV2 / len(usable))
                spectrum_db[side] = 10 * np.log10(density + 1e-6)
        selected = np.flatnonzero(window.selected)
        pairs = np.triu(window.mpc[selected][:, selected], 1)
        count = len(selected) * (len(selected) - 1) / 2
        mpc = pairs.sum() / count if count else np.nan
        score = self.score if self.score >= 0 else np.nan
        row = (time, self.states, score, mpc, np.minimum(aeeg_uv, 60_000), spectrum_db)
        return np.array([row], ROW).tobytes()


@lru_cache(maxsize=256)
def _hemispheres(montage: Montage) -> tuple[Mask, Mask]:
    """With electrodes in unknown places, or all on the midline, both sides get every channel."""
    x = middles(derivation.electrodes for derivation in montage.derivations)[:, 0]
    left, right = x < -0.05, x > 0.05
    if left.any() or right.any():
        return left, right
    return np.ones(len(x), bool), np.ones(len(x), bool)


@dataclass(frozen=True)
class Trends:
    """Equal bins from ``start`` to ``stop``, NaN where nothing was measured. Sides are ``SIDES``.

    ``spectrum_db`` (sides, bins, ``FREQUENCIES_HZ``) is the mean of decibels over 1 uV^2/Hz.
    ``aeeg_uv`` (sides, bins, 2) is the lower and upper margin. ``score`` is a bin's highest seizure
    score, and ``mpc`` its mean. The four lists of spans do not overlap, and fill the whole time:
    ``unknown`` is before the record begins, or where it has been deleted.
    """

    start: float
    stop: float
    spectrum_db: F32
    aeeg_uv: F32
    score: F32
    mpc: F32
    watched: list[Span]
    blind: list[Span]
    standby: list[Span]
    unknown: list[Span]

    @property
    def bin_s(self) -> float:
        return (self.stop - self.start) / len(self.score)


def read_rows(paths: Iterable[Path]) -> NDArray[Any]:
    contents = []
    for path in paths:
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            continue
        if content.startswith(FIRST_LINE):
            rows = content[len(FIRST_LINE) :]
            contents.append(rows[: len(rows) - len(rows) % ROW.itemsize])
        elif content.startswith(FIRST_LINE[:-2]) and b"\n" in content:
            raise InputError(f"{path} was written by a newer ictalert. Upgrade to read it.")
    return np.frombuffer(b"".join(contents), ROW)


def sum_up(
    rows: NDArray[Any], span: Span, bins: int, standby: Iterable[Span], unknown: Iterable[Span]
) -> Trends:
    """There are fewer bins than asked for if they would be shorter than a row."""
    start, stop = span
    bins = max(1, min(bins, MAX_BINS, int((stop - start) / (WINDOW_S * 1.05))))
    rows = rows[(rows["time"] > start - WINDOW_S) & (rows["time"] < stop)]
    places = (rows["time"] + WINDOW_S / 2 - start) / (stop - start) * bins
    numbers = places.astype(np.int64).clip(0, bins - 1)
    score = np.full(bins, np.nan, np.float32)
    np.fmax.at(score, numbers, rows["score"].astype(np.float32))

    def means(name: str) -> F32:
        values = rows[name].astype(np.float64)
        columns = values.reshape(len(rows), int(np.prod(values.shape[1:]))).T
        result = np.full((len(columns), bins), np.nan, np.float32)
        for mean, column in zip(result, columns, strict=True):
            known = np.isfinite(column)
            counts = np.bincount(numbers[known], minlength=bins)
            sums = np.bincount(numbers[known], column[known], bins)
            np.divide(sums, counts, out=mean, where=counts > 0)
        return result.T.reshape(bins, *values.shape[1:])

    seconds = (rows["time"][:, None] + np.arange(WINDOW_S)).ravel()
    watched = _spans_of(seconds[rows["states"].ravel() > 0])
    unwatched = without([span], watched)
    not_standby = without(unwatched, standby)
    blind = without(not_standby, unknown)
    return Trends(
        *(start, stop, means("spectrum_db").swapaxes(0, 1), means("aeeg_uv").swapaxes(0, 1)),
        score=score,
        mpc=means("mpc"),
        watched=without([span], unwatched),
        blind=blind,
        standby=without(unwatched, not_standby),
        unknown=without(not_standby, blind),
    )


def seizure_alarm_s(rows: NDArray[Any], start: float) -> float:
    """Until another state shows, or a gap that no alarm outlasts."""
    seconds, states = (rows["time"][:, None] + np.arange(WINDOW_S)).ravel(), rows["states"].ravel()
    stop = start
    for second, state in zip(seconds.tolist(), states.tolist(), strict=True):
        if second >= start - 0.5 and state:
            if STATES[state] != "seizure" or second - stop > LONG_GAP_S:
                break
            stop = second + 1
    return stop - start


def without(spans: Iterable[Span], removed: Iterable[Span]) -> list[Span]:
    """What is left of spans that are in order and apart, when any others are taken out."""
    cuts, left, skipped = sorted(removed), [], 0
    for start, stop in spans:
        while skipped < len(cuts) and cuts[skipped][1] <= start:
            skipped += 1
        for index in range(skipped, len(cuts)):
            cut_start, cut_stop = cuts[index]
            if cut_start >= stop:
                break
            if start < cut_start < cut_stop:
                left.append((start, cut_start))
            if cut_start < cut_stop:
                start = max(start, cut_stop)
        if start < stop:
            left.append((start, stop))
    return left


def alarm_spans(rows: NDArray[Any]) -> list[Span]:
    """When a seizure alarm was on."""
    seconds = (rows["time"][:, None] + np.arange(WINDOW_S)).ravel()
    return _spans_of(seconds[rows["states"].ravel() == STATES.index("seizure")])


def _spans_of(seconds: F64) -> list[Span]:
    """Join seconds that follow each other, allowing for the pace of the record's clock."""
    if not len(seconds):
        return []
    seconds = np.sort(seconds)
    breaks = np.flatnonzero(np.diff(seconds) > 1.5)
    starts, stops = seconds[np.r_[0, breaks + 1]], seconds[np.r_[breaks, -1]] + 1
    return list(zip(starts.tolist(), stops.tolist(), strict=True))
