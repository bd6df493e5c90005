"""One second's features, as displays and the ``features`` and ``eeg`` messages show them."""

import base64
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from service.detection.finding import AreaReading
from service.messages.alarm import SCHEMA
from streamer.arrays import F32, Ints
from streamer.bands import BANDS
from streamer.channels.derivation import Montage
from streamer.features.extractor import Window
from streamer.features.quality import QUALITIES
from streamer.features.timing import RATE_HZ

_EEG_SCALE_UV = 0.25


@lru_cache
def _pairs_among(count: int) -> tuple[Ints, ...]:
    return np.triu_indices(count, 1)


@dataclass(frozen=True, slots=True)
class Snapshot:
    """Safe to keep, except for ``window.power``, which the next second overwrites."""

    bed: str
    state: str
    armed: bool
    learning_left_s: float
    montage: Montage
    rate_hz: float
    window: Window
    reading: AreaReading | None
    seizure_score: float | None
    seizure_threshold: float | None

    @property
    def stream_time(self) -> float:
        return float(self.window.end_s)

    @property
    def channels(self) -> tuple[str, ...]:
        return self.montage.names

    @property
    def eeg(self) -> F32:
        """The last second, filtered: (128, channels) microvolts."""
        return self.window.eeg[:, -RATE_HZ:].T

    def to_message(self) -> dict[str, Any]:
        window, names = self.window, self.channels
        selected = np.flatnonzero(window.selected)
        first, second = (selected[side] for side in _pairs_among(len(selected)))
        mpc = window.mpc[first, second].astype(np.float64)
        coherence = window.coherence[:, first, second].sum(axis=1) / max(len(mpc), 1)
        reading = self.reading._asdict() if self.reading else dict.fromkeys(AreaReading._fields)
        return {
            "schema": SCHEMA,
            "bed": self.bed,
            "stream_time": self.stream_time,
            "state": self.state,
            "armed": self.armed,
            "learning_left_s": self.learning_left_s,
            "channels": list(names),
            "selected": [names[channel] for channel in selected.tolist()],
            "energy": window.energy.round(1).tolist(),
            "quality": [QUALITIES[code] for code in window.quality.tolist()],
            "mpc": _rounded(float(mpc.sum()) / len(mpc)) if len(mpc) else None,
            "pairs": [
                [names[a], names[b], value]
                for a, b, value in zip(
                    first.tolist(), second.tolist(), mpc.round(4).tolist(), strict=True
                )
            ],
            "coherence": {
                band: _rounded(value) if len(mpc) and sum(edges) < self.rate_hz else None
                for (band, edges), value in zip(BANDS.items(), coherence.tolist(), strict=True)
            },
            **{key: _rounded(value) for key, value in reading.items()},
            "seizure_score": _rounded(self.seizure_score),
            "seizure_threshold": _rounded(self.seizure_threshold),
        }

    def to_eeg_message(self) -> dict[str, Any]:
        steps = np.clip(np.rint(np.nan_to_num(self.eeg) / _EEG_SCALE_UV), -32767, 32767)
        return {
            "schema": SCHEMA,
            "bed": self.bed,
            "stream_time": self.stream_time,
            "rate_hz": RATE_HZ,
            "channels": list(self.channels),
            "scale_uv": _EEG_SCALE_UV,
            "samples": base64.b64encode(steps.astype("<i2").tobytes()).decode(),
        }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 4)
