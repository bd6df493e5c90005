"""Part of a timeline, as a source whose clock starts where the part does."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ictalert.review.scoring.spans import Span, extend
from replay.source import Block, Seizure
from replay.timeline import Timeline


class Excerpt:
    """``played`` gathers the stretches of signal that ``blocks`` has given so far."""

    def __init__(
        self,
        timeline: Timeline,
        start_s: float = 0.0,
        stop_s: float = math.inf,
        without: Collection[Path] = (),
    ) -> None:
        kept = [
            (offset_s, recording)
            for offset_s, recording in timeline.recordings
            if recording.path not in without
            and max(offset_s, start_s) < min(offset_s + recording.duration_s, stop_s) - 1e-6
        ]
        self.timeline = replace(timeline, recordings=kept)
        self.name, self.notes, self.headers = timeline.name, (), self.timeline.headers
        self.start_s = max(start_s, kept[0][0]) if kept else start_s
        self.stop_s = min(stop_s, self.timeline.duration_s) if kept else start_s
        self.duration_s = self.stop_s - self.start_s
        self.signal_s = sum(
            (min(offset_s + recording.duration_s, self.stop_s) - max(offset_s, self.start_s))
            * (recording.signal_s / recording.duration_s)
            for offset_s, recording in kept
        )
        self.played: list[Span] = []

    @property
    def seizure_spans(self) -> list[Span]:
        return [
            (max(onset_s - self.start_s, 0.0), onset_s + duration_s - self.start_s)
            for onset_s, duration_s in self.timeline.seizures
            if onset_s < self.stop_s and onset_s + duration_s >= self.start_s
        ]

    @property
    def seizures(self) -> list[Seizure]:
        return [Seizure(onset_s, end_s - onset_s) for onset_s, end_s in self.seizure_spans]

    def time_at(self, position_s: float) -> datetime | None:
        return self.timeline.time_at(self.start_s + position_s)

    def name_at(self, position_s: float) -> str:
        return self.timeline.name_at(self.start_s + position_s)

    def is_annotated(self, position_s: float) -> bool:
        return self.timeline.is_annotated(self.start_s + position_s)

    def without(self, paths: Collection[Path]) -> "Excerpt":
        return Excerpt(self.timeline, self.start_s, self.stop_s, paths)

    def blocks(self) -> Iterator[Block]:
        self.played = []
        for whole in self.timeline.blocks():
            if whole.start_s >= self.stop_s:
                return
            rate_hz = whole.header.rate_hz
            first, last = (
                max(round((edge_s - whole.start_s) * rate_hz), 0)
                for edge_s in (self.start_s, self.stop_s)
            )
            if len(samples := whole.samples[first:last]):
                start_s = max(whole.start_s + first / rate_hz - self.start_s, 0.0)
                block = Block(whole.header, start_s, samples)
                extend(self.played, block.start_s, block.stop_s, within_s=0.5 / rate_hz)
                yield block
