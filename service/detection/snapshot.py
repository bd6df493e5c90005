"""One second's features, as displays and the ``features`` and ``eeg`` messages show them."""

import base64
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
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


@lru_cache(maxsize=1024)
def _pairs_among(
    names: tuple[str, ...], chosen: bytes
) -> tuple[list[str], Ints, list[str], list[str]]:
    """The chosen channels' names; and of their pairs, the flat places and the two names."""
    selected = [channel for channel, is_chosen in enumerate(chosen) if is_chosen]
    pairs = list(combinations(selected, 2))
    places = np.array([a * len(names) + b for a, b in pairs], np.int64)
    return (
        [names[c] for c in selected],
        places,
        [names[a] for a, _ in pairs],
        [names[b] for _, b in pairs],
    )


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
        selected, places, firsts, seconds = _pairs_among(names, window.selected.tobytes())
        mpc = window.mpc.take(places).astype(np.float64)
        sums = window.coherence.reshape(len(BANDS), -1).take(places, axis=1).sum(axis=1).tolist()
        reading = self.reading._asdict() if self.reading else dict.fromkeys(AreaReading._fields)
        return {
            "schema": SCHEMA,
            "bed": self.bed,
            "stream_time": self.stream_time,
            "state": self.state,
            "armed": self.armed,
            "learning_left_s": self.learning_left_s,
            "channels": list(names),
            "selected": list(selected),
            "energy": window.energy.round(1).tolist(),
            "quality": [QUALITIES[code] for code in window.quality.tolist()],
            "mpc": _rounded(float(mpc.sum()) / len(mpc)) if len(mpc) else None,
            "pairs": list(map(list, zip(firsts, seconds, mpc.round(4).tolist(), strict=True))),
            "coherence": {
                band: round(total / len(mpc), 4) if len(mpc) and sum(edges) < self.rate_hz else None
                for (band, edges), total in zip(BANDS.items(), sums, strict=True)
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
