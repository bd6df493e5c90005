"""From annotations to pieces of signal that are equally long in both conditions."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ictalert.studies.epochs import plain
from ictalert.studies.signals import AnyPath, Signal
from replay.source import Event
from streamer.errors import InputError
from streamer.text import listing

WHOLE = "whole recording"
SHORTEST_S = 10.0
LONGEST_S = 300.0
HOW_TO_COMPARE = (
    "To compare two conditions, annotate each with its onset and duration, in the file or in an "
    "--events table (onset, duration, eventType), and if there are more choose two with --label."
)

# What the edges take from the slowest wavelet.
_EDGES_S = 24.0

Span = tuple[float, float]


class Plan(NamedTuple):
    """``starts_s`` holds the starts of each condition's pieces."""

    signal: Signal
    piece_s: float
    starts_s: list[list[float]]


def plan_pieces(
    signals: Sequence[Signal],
    events: AnyPath | None,
    labels: Sequence[str],
    piece_s: float | None,
    notes: list[str],
) -> tuple[list[str], list[Plan]]:
    """The conditions' names, and a plan for each recording that has them all."""
    if piece_s is not None and not SHORTEST_S <= piece_s <= LONGEST_S:
        raise InputError(f"--piece is {piece_s:g} s. Choose {SHORTEST_S:g} to {LONGEST_S:g} s.")
    annotated = {signal: signal.events(events) for signal in signals}
    conditions = _choose(annotated, labels, events is not None, notes)
    plans, lacking = [], []
    for signal, its_events in annotated.items():
        spans = [_spans(signal, its_events, name) for name in conditions] or [
            signal.unbroken(0, math.inf)
        ]
        length_s = piece_s or _best_length(spans)
        starts_s = [_cut(parts, length_s) for parts in spans]
        if all(starts_s):
            plans.append(Plan(signal, length_s, starts_s))
        else:
            lacking.append(signal.name)
    need = f"{piece_s or SHORTEST_S:g} s of unbroken signal"
    need += f" in {' and in '.join(map(repr, conditions))}" if conditions else ""
    if not plans:
        raise InputError(f"No recording has {need}. Supply one that has.")
    if lacking:
        notes.append(f"Left out for lack of {need}: {listing(lacking)}.")
    return conditions or [WHOLE], plans


def _choose(
    annotated: Mapping[Signal, list[Event]], labels: Sequence[str], supplied: bool, notes: list[str]
) -> list[str]:
    lasting: dict[str, str] = {}
    for events in annotated.values():
        for event in events:
            if event.duration_s > 0 and plain(event.text) != "bckg":
                lasting.setdefault(plain(event.text), event.text.strip())
    found = f"annotations with a duration: {listing(map(repr, lasting.values())) or 'none'}"
    if len(labels) > 2 or len(set(map(plain, labels))) < len(labels):
        raise InputError(f"Give --label at most twice, for two different conditions ({found}).")
    if missing := [label for label in labels if plain(label) not in lasting]:
        raise InputError(f"No condition is called {missing[0]!r} ({found}). {HOW_TO_COMPARE}")
    if labels:
        return [lasting[plain(label)] for label in labels]
    if len(lasting) == 2:
        return [lasting[key] for key in sorted(lasting)]
    if supplied:
        raise InputError(f"--events does not give two conditions ({found}). {HOW_TO_COMPARE}")
    notes.append(f"Each recording was taken whole ({found}).")
    return []


def _spans(signal: Signal, events: Sequence[Event], name: str) -> list[Span]:
    """Events that touch, such as the 30 s epochs of a sleep stage, make one stretch."""
    merged: list[Span] = []
    for onset_s, duration_s, text in sorted(events):
        if plain(text) == plain(name):
            stop_s = onset_s + duration_s
            if merged and onset_s <= merged[-1][1] + 0.01:
                onset_s, earlier_stop_s = merged.pop()
                stop_s = max(stop_s, earlier_stop_s)
            merged.append((onset_s, stop_s))
    return [part for span in merged for part in signal.unbroken(*span)]


def _best_length(conditions: Sequence[Sequence[Span]]) -> float:
    """The length that leaves the scarcer condition most signal once the edges are gone."""

    def kept_s(length_s: float) -> tuple[float, float]:
        count = min(sum(_fits(span, length_s) for span in spans) for spans in conditions)
        return count * max(length_s - _EDGES_S, length_s / 2), length_s

    lengths_s = {stop_s - start_s for spans in conditions for start_s, stop_s in spans}
    even_s = {length_s / math.ceil(length_s / LONGEST_S) for length_s in lengths_s}
    return max((max(SHORTEST_S, min(s, LONGEST_S)) for s in {0, *lengths_s, *even_s}), key=kept_s)


def _fits(span: Span, length_s: float) -> int:
    return int((span[1] - span[0]) / length_s + 1e-9)


def _cut(spans: Sequence[Span], length_s: float) -> list[float]:
    """From the middle of each stretch, away from the changes of condition."""
    return [
        max(0.0, (sum(span) - count * length_s) / 2 + index * length_s)
        for span in spans
        for count in [_fits(span, length_s)]
        for index in range(count)
    ]
