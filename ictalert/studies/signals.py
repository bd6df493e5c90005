"""Recordings as the studies need them: named channels in microvolts, a stretch at a time."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from scipy.signal import butter, sosfiltfilt

from ictalert.studies.statistics import mean
from replay.annotations import events_of
from replay.layouts import place_of
from replay.recording import DEFAULT_OPTIONS, ReadOptions, Recording
from replay.source import Event
from replay.timeline import open_recordings
from streamer.arrays import F64
from streamer.channels.derivation import Montage
from streamer.channels.labels import is_called, read_labels
from streamer.channels.montage import build_montage, used_columns
from streamer.channels.units import judge_unit
from streamer.errors import InputError
from streamer.header import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from streamer.text import listing

AnyPath = str | os.PathLike[str]
Paths = AnyPath | Iterable[AnyPath]
MontageKind = Literal["average", "bipolar", "recorded"]
Progress = Callable[[float], None]

# A channel is flat if its range is under this share of the typical channel's.
_FLAT = 1e-3
_UNIT_FROM_S = 4.0


class Signal:
    """One recording in one montage."""

    def __init__(self, recording: Recording, kind: MontageKind, exclude: Sequence[str]) -> None:
        self.recording = recording
        self.name = recording.path.name
        self.person = place_of(recording.path).person
        self.rate_hz = recording.header.rate_hz
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"{self.name} is sampled at {self.rate_hz:g} Hz. Supply EEG at {MIN_RATE_HZ:g} to "
                f"{MAX_RATE_HZ:g} Hz."
            )
        self.montage = _montage(recording, kind, exclude)
        columns = used_columns(self.montage.derivations)
        start_s, stop_s = self.unbroken(0, _UNIT_FROM_S)[0]
        scale = judge_unit(recording.header, recording.read(start_s, stop_s), columns).scale
        # Coherence and the ranking of energy do not depend on the unit, so doubt is no obstacle.
        self._scale = 1.0 if scale is None else scale
        self.names = self.montage.names

    @property
    def is_referential(self) -> bool:
        return all(len(derivation.electrodes) < 2 for derivation in self.montage.derivations)

    def read(self, start_s: float, count: int, names: Sequence[str]) -> F64:
        """(names, count) from unbroken signal. A channel that is flat or absent is all NaN.

        An average reference is the mean of the named channels that are left.
        """
        first = round(start_s * self.rate_hz)
        samples = self.recording.read(first / self.rate_hz, (first + count) / self.rate_hz)
        columns = np.ascontiguousarray((samples * self._scale).T, np.float64)
        # Rounding can put the last sample one beyond the end of the unbroken signal.
        columns = columns[:, np.isfinite(columns).any(axis=0)]
        columns = np.pad(columns, ((0, 0), (0, count - columns.shape[1])), "edge")
        ranges = np.ptp(columns, axis=1)
        flat_uv = _FLAT * np.median(ranges[used_columns(self.montage.derivations)])
        columns[ranges <= flat_uv] = np.nan
        derivations = {derivation.name: derivation for derivation in self.montage.derivations}
        channels = np.full((len(names), count), np.nan)
        for row, name in enumerate(names):
            if derivation := derivations.get(name):
                plus, minus = derivation.plus, derivation.minus
                channels[row] = 0 if plus is None else columns[plus]
                channels[row] -= 0 if minus is None else columns[minus]
        if self.montage.kind == "average":
            channels -= mean(channels)
        channels[np.ptp(channels, axis=1) <= flat_uv] = np.nan
        return channels

    def unbroken(self, start_s: float, stop_s: float) -> list[tuple[float, float]]:
        """The parts of a stretch that were recorded, as start and stop."""
        parts = ((max(low, start_s), min(high, stop_s)) for low, high in self.recording.spans)
        return [(low_s, high_s) for low_s, high_s in parts if low_s < high_s]

    def events(self, place: AnyPath | None) -> list[Event]:
        """From a table, from this recording's table in a folder, or else from its own."""
        return events_of(self.recording, None if place is None else Path(place))


def open_signals(
    paths: Paths,
    kind: MontageKind,
    exclude: Sequence[str],
    notes: list[str],
    options: ReadOptions = DEFAULT_OPTIONS,
) -> list[Signal]:
    """Every recording with usable EEG. What is left out, and why, is added to ``notes``."""
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not given:
        raise InputError("Nothing to study. Give recordings, or folders of them.")
    if kind not in get_args(MontageKind):
        raise InputError(f"There is no montage {kind!r}. Use {listing(get_args(MontageKind))}.")
    exclude = as_list(exclude)
    recordings, problems = open_recordings(given, options)
    notes += problems
    signals, errors = [], []
    for recording in recordings:
        notes += recording.notes
        try:
            signals.append(Signal(recording, kind, exclude))
        except InputError as error:
            errors.append(error)
    if not signals:
        raise errors[0]
    notes += [f"Left out: {error}" for error in errors]
    recorded = [c for one in signals for c in read_labels(one.recording.header.labels)]
    if unknown := [name for name in exclude if not any(is_called(c, name) for c in recorded)]:
        raise InputError(
            f"--exclude names {listing(unknown)}, but the recorded channels are "
            f"{listing(dict.fromkeys(channel.label for channel in recorded))}."
        )
    return signals


def _montage(recording: Recording, kind: MontageKind, exclude: Sequence[str]) -> Montage:
    """The kind asked for if the labels allow it: a bipolar recording has no average, for one."""
    labels = recording.header.labels
    for attempt in (kind, "auto"):
        with suppress(InputError):
            return build_montage(labels, kind=attempt, exclude=exclude)
    raise InputError(
        f"{recording.path.name} must have 2 to {MAX_CHANNELS} EEG channels; its labels are "
        f"{listing(labels)}. Supply a recording with 10-20 names, or change --exclude."
    )


def placed(signals: Iterable[Signal]) -> set[str]:
    """The channels with a known place. A cap numbered in banks has a "C3" that is not over C3."""
    return {d.name for one in set(signals) for d in one.montage.derivations if d.electrodes}


def as_list(names: Sequence[str]) -> list[str]:
    """One name may be given by itself."""
    return [names] if isinstance(names, str) else list(names)


def band_pass(channels: F64, rate_hz: float, low_hz: float, high_hz: float) -> F64:
    """Zero-phase, with the upper edge lowered to suit a slow rate."""
    edges_hz = low_hz, min(high_hz, 0.45 * rate_hz)
    sections = butter(4, edges_hz, "bandpass", fs=rate_hz, output="sos")
    centred = channels - channels.mean(axis=1, keepdims=True)
    return np.asarray(sosfiltfilt(sections, centred, padtype="even", padlen=centred.shape[1] - 1))
