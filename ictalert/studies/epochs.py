"""The signal around annotated discharges, in an average reference."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ictalert.studies.signals import AnyPath, Paths, Progress, Signal, as_list, open_signals
from replay.recording import ReadOptions
from streamer.arrays import F64
from streamer.errors import InputError
from streamer.text import listing

MAX_DISCHARGES = 5000

_DISCHARGE = re.compile(
    r"spike|sharp|discharge|(?<![a-z])(ied|ssc|rss|g?sw|spsw|[gl]pd|gped|pled)s?(?![a-z])|^is$"
)
_NOT_ONE = re.compile(r"(?<![a-z])(no|non|not|free)(?![a-z])|\?")
_PROBES = 20


class Discharge(NamedTuple):
    signal: Signal
    onset_s: float
    kind: str


def find_discharges(
    paths: Paths,
    events: AnyPath | None,
    labels: Sequence[str],
    exclude: Sequence[str],
    notes: list[str],
    stream: str | None = None,
) -> list[Discharge]:
    """Events called by one of ``labels``, or without them those whose text names a discharge."""
    labels = as_list(labels)
    wanted = [plain(label) for label in labels]
    found: list[Discharge] = []
    seen: dict[str, str] = {}
    for signal in open_signals(paths, "average", exclude, notes, ReadOptions(stream)):
        count = len(found)
        for event in dict.fromkeys(signal.events(events)):
            text = plain(event.text)
            kind = seen.setdefault(text, event.text.strip())
            if text in wanted if wanted else _DISCHARGE.search(text) and not _NOT_ONE.search(text):
                found.append(Discharge(signal, event.onset_s, kind))
        if len(found) > count and not signal.is_referential:
            raise InputError(
                f"{signal.name} is bipolar, and an average reference needs each electrode. "
                "Supply a referential export of it."
            )
    missing = [label for label in labels if plain(label) not in seen]
    if missing or not found:
        what = f"No event is called {listing(map(repr, missing))}" if missing else "No discharges"
        raise InputError(
            f"{what} (annotations found: {listing(map(repr, seen.values())) or 'none'}). Mark each "
            "peak in the recording or in an --events table (onset, duration, eventType) with a "
            "type such as 'spike', or name your types with --label."
        )
    if len(found) > MAX_DISCHARGES:
        raise InputError(
            f"{len(found):,} discharges are more than the limit of {MAX_DISCHARGES:,}. "
            "Give fewer recordings, or choose types with --label."
        )
    return found


def plain(text: str) -> str:
    """Event names that differ only in case or spacing are the same."""
    return " ".join(text.casefold().split())


def shared_electrodes(discharges: Sequence[Discharge], notes: list[str]) -> list[str]:
    """Those that every recording has, and that are not flat at most of its discharges."""
    onsets: dict[Signal, list[float]] = {}
    for signal, onset_s, _ in discharges:
        onsets.setdefault(signal, []).append(onset_s)
    names = list(dict.fromkeys(name for signal in onsets for name in signal.names))
    usable = np.ones(len(names), bool)
    for signal, times in onsets.items():
        live = [
            np.isfinite(signal.read(time_s, round(signal.rate_hz), names)[:, 0])
            for time_s in times[:: max(1, len(times) // _PROBES)]
            if signal.unbroken(time_s, time_s + 1) == [(time_s, time_s + 1)]
        ]
        if live := [probe for probe in live if probe.any()]:
            usable &= np.mean(live, axis=0) >= 0.5
    if not usable.all():
        lost = (name for name, kept in zip(names, usable, strict=True) if not kept)
        notes.append(f"Left out as flat or absent in some recording: {listing(lost)}.")
    return [name for name, kept in zip(names, usable, strict=True) if kept]


def read_epochs(
    discharges: Sequence[Discharge],
    read: Callable[[Discharge], F64 | None],
    notes: list[str],
    on_progress: Progress | None,
) -> Iterator[tuple[Discharge, F64]]:
    """Each discharge with what ``read`` gives for it, unless that is None or has a flat channel."""
    lost: Counter[str] = Counter()
    for done, discharge in enumerate(discharges, 1):
        samples = read(discharge)
        if samples is None or np.isnan(samples).any():
            lost[discharge.signal.name] += 1
        else:
            yield discharge, samples
        if on_progress:
            on_progress(done / len(discharges))
    why = "near a gap, near or beyond an end of the recording, or at a flat electrode"
    if lost.total() == len(discharges):
        raise InputError(f"Every discharge is {why}. Give onsets in seconds from the start.")
    notes += [f"{name}: left out {count} discharges {why}." for name, count in lost.items()]
