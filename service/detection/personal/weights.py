"""Version 1 of a personal detector's numbers: what they make of a window, and how they are stored.

They hold their own copy of a general network, so a later model changes nothing about them. Users
have these files: none of the arithmetic here may change without a new version.
"""

import base64
import json
import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from service.detection.seizure.v2.detector import FEW_CHANNELS, Stage
from service.detection.seizure.v2.inputs import INPUTS, MEASURES
from service.detection.seizure.v2.network import INPUT_LIMIT
from service.detection.seizure.v2.weights import _plain, _stage
from streamer.arrays import F32

SHORTEST_BACKGROUND = 30
"""Windows. A change means nothing until the background holds so many."""
CHANGES = slice(len(INPUTS) - len(MEASURES), None)

PER_LIKENESS = 8.0
NEUTRAL_LIKENESS = 0.4

_AGAINST = 4.0
_SMALLEST_SHARE = 0.5
"""A window that is smaller than this share of a pattern is the less like it."""
_SUMMED_WINDOWS = 4
_LOGIT_RANGE = (-2.5, 5.0)
_LARGEST_RISE = 1.0
_MAX_BYTES = 8 * 2**20
_LINE = 96


@dataclass(frozen=True)
class PersonalWeights:
    """A pattern is the general network's standardised inputs, averaged over a few windows.

    ``seizures`` holds those of the patient's seizures, and ``others`` those of EEG that resembled
    one but was not. Both are (patterns, channels, inputs).
    """

    channels: tuple[str, ...]
    general: Stage
    seizures: F32
    others: F32
    bias: float

    def logits(self, general: F32, values: F32) -> F32:
        """Raise the windows' general logits where ``values`` are like a seizure's, else lower."""
        like, unlike = likeness(values, self.seizures), likeness(values, self.others)
        like = like - _AGAINST * np.maximum(unlike - like, 0)
        return np.asarray(general + self.bias + PER_LIKENESS * (like - NEUTRAL_LIKENESS))


def general_logit(stage: Stage, rows: F32, montage_size: int) -> float:
    bar = stage.few_channels_bar if montage_size <= FEW_CHANNELS else 0.0
    return stage.network.logits(rows)[0] - bar


def standardised(stage: Stage, rows: F32) -> F32:
    values = (rows - stage.network.centre) / stage.network.scale
    return np.asarray(values.clip(-INPUT_LIMIT, INPUT_LIMIT))


def sizes(patterns: F32) -> F32:
    return np.asarray(np.sqrt(np.einsum("pcm,pcm->p", patterns, patterns)))


def likeness(values: F32, patterns: F32) -> F32:
    """Each window's cosine with the nearest pattern, from 0 to 1. A lost channel's row is zeros."""
    if not len(patterns):
        return np.zeros(len(values), np.float32)
    products = values.reshape(len(values), patterns[0].size) @ patterns.reshape(len(patterns), -1).T
    of_patterns = sizes(patterns)
    of_windows = np.maximum(sizes(values)[:, None], _SMALLEST_SHARE * of_patterns)
    return np.asarray((products / (of_windows * of_patterns + 1e-6)).max(axis=1, initial=0))


def summed(evidence: float, logit: float) -> float:
    """A leaky sum that rises sooner than the general one, for seizures of a few seconds."""
    logit = min(max(logit, _LOGIT_RANGE[0]), _LOGIT_RANGE[1])
    return evidence + min((logit - evidence) / _SUMMED_WINDOWS, _LARGEST_RISE)


def pack(weights: PersonalWeights) -> str:
    """JSON, through zlib and Base64, in short lines."""
    stored = {
        "channels": weights.channels,
        "general": _plain(weights.general),
        "seizures": weights.seizures.astype(float).round(2).tolist(),
        "others": weights.others.astype(float).round(2).tolist(),
        "bias": round(weights.bias, 3),
    }
    squeezed = zlib.compress(json.dumps(stored, separators=(",", ":")).encode())
    text = base64.b64encode(squeezed).decode()
    return "".join(text[at : at + _LINE] + "\n" for at in range(0, len(text), _LINE))


@lru_cache(maxsize=32)
def unpack(text: str, channels: tuple[str, ...]) -> PersonalWeights:
    """Raises ValueError if the text is damaged, or is not for these channels."""
    try:
        stream = zlib.decompressobj()
        plain = stream.decompress(base64.b64decode(text), _MAX_BYTES)
        if not stream.eof:
            raise ValueError("cut short")
        stored = json.loads(plain)
        weights = PersonalWeights(
            tuple(stored["channels"]),
            _stage(stored["general"], len(INPUTS)),
            _patterns(stored["seizures"], len(stored["channels"])),
            _patterns(stored["others"], len(stored["channels"])),
            float(stored["bias"]),
        )
        if not (len(weights.seizures) and abs(weights.bias) < 1e3):
            raise ValueError("no detector")
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError, zlib.error):
        raise ValueError(
            "its weights are missing or damaged. Copy the file again, or calibrate again"
        ) from None
    if weights.channels != channels:
        raise ValueError("its channels are not those that it was fitted on. Calibrate again")
    return weights


def _patterns(stored: Any, channels: int) -> F32:
    patterns = np.array(stored, np.float64).reshape(len(stored), channels, len(INPUTS))
    if not (np.abs(patterns) <= INPUT_LIMIT).all():
        raise ValueError("out of range")
    return patterns.astype(np.float32)
