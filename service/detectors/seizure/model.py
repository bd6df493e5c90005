"""The seizure model's file: versioned JSON, checked on reading."""

import json
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from service.detectors.seizure.inputs import INPUTS
from service.detectors.seizure.network import Network
from streamer.errors import InputError
from streamer.text import printable, read_text

FORMAT = "ictalert-seizure-model"
VERSION = 1
SHIPPED = Path(__file__).with_name("model.json")
_MAX_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Weights:
    """``opening`` scores a stream's first minute, and ``settled`` all that follows.

    Each network's bias is set so that the alarm's threshold is at a logit of 0.
    """

    opening: Network
    settled: Network


@dataclass(frozen=True)
class SeizureModel:
    """``folds`` pairs a group of people with weights and thresholds that never saw them."""

    weights: Weights
    folds: list[tuple[list[str], Weights]]
    people: frozenset[str]
    credit: str

    def without(self, person: str | None) -> Weights:
        """The weights that never saw ``person``; with None, those that saw everyone."""
        if person is None:
            return self.weights
        if person not in self.people:
            # Going on would score a misspelt person with weights that were fitted to them.
            raise InputError(
                f"seizure.held_out is '{printable(person)}', but the seizure model was trained on "
                f"nobody of that name. Remove the setting, or choose from "
                f"{printable(', '.join(sorted(self.people)), limit=500)}."
            )
        for left_out, weights in self.folds:
            if person in left_out:
                return weights
        raise InputError(
            f"The seizure model was trained on {printable(person)} and has no weights that "
            "leave them out. Train it on more people, or score other people."
        )

    def to_json(self) -> str:
        """One network a line."""
        head = {
            "format": FORMAT,
            "version": VERSION,
            "credit": self.credit,
            "people": sorted(self.people),
            "inputs": list(INPUTS),
            "weights": _plain(self.weights),
            "folds": [{"left_out": who, **_plain(weights)} for who, weights in self.folds],
        }
        text = json.dumps(head, separators=(",", ":"))
        for key in (*list(head)[2:], "opening", "settled"):
            text = text.replace(f',"{key}":', f',\n"{key}":')
        return text + "\n"


def _plain(weights: Weights) -> dict[str, Any]:
    return {
        stage.name: {
            name: np.round(np.asarray(value, np.float64), 4).tolist()
            for name, value in vars(getattr(weights, stage.name)).items()
        }
        for stage in fields(weights)
    }


def _network(stored: dict[str, Any]) -> Network:
    arrays = {field.name: np.array(stored[field.name], np.float64) for field in fields(Network)}
    inputs, units = len(INPUTS), len(stored["output"])
    shapes = [(inputs,), (inputs,), (inputs, units), (units,), (units,), ()]
    for (name, array), shape in zip(arrays.items(), shapes, strict=True):
        if array.shape != shape or not (np.abs(array) < 1e6).all():
            raise ValueError(f"{name} is not finite numbers shaped {shape}")
    if arrays["scale"].min() <= 0:
        raise ValueError("scale is not positive")
    bias = float(arrays.pop("bias"))
    return Network(**{name: array.astype(np.float32) for name, array in arrays.items()}, bias=bias)


def _weights(stored: dict[str, Any]) -> Weights:
    return Weights(_network(stored["opening"]), _network(stored["settled"]))


def _parse(text: str) -> SeizureModel:
    stored = json.loads(text)
    if stored["format"] != FORMAT:
        raise ValueError(f"its format is not {FORMAT}")
    if stored["version"] != VERSION:
        raise ValueError(f"it is not version {VERSION}, so it may need a newer ictalert")
    if stored["inputs"] != list(INPUTS):
        raise ValueError(f"its inputs are not those of version {VERSION}")
    folds = [(list(map(str, fold["left_out"])), _weights(fold)) for fold in stored["folds"]]
    people = frozenset(map(str, stored["people"]))
    return SeizureModel(_weights(stored["weights"]), folds, people, str(stored["credit"]))


def load_model(path: Path | None = None) -> SeizureModel:
    """The model in ``path``, or the one that ships with ictalert."""
    path = path or SHIPPED
    try:
        status = path.stat()
    except OSError:
        return _read(path, None)
    return _read(path.absolute(), (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=8)
def _read(path: Path, _stamp: tuple[int, int] | None) -> SeizureModel:
    """Cached while the file stays the same, or every bed that connects would hold the others up."""
    text = read_text(path, max_bytes=_MAX_BYTES)
    try:
        return _parse(text)
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{printable(str(path), limit=300)} is not a usable seizure model: "
            f"{printable(cause, limit=200)}. Make one with 'ictalert train'."
        ) from None
