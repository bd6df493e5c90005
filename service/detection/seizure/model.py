"""The seizure model's file: versioned JSON, whose version picks the code that runs it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, Protocol, Self

from numpy.typing import NDArray

from service.detection.finding import Finding
from service.detection.seizure.v1.weights import TwoNetworks
from service.detection.seizure.v2.weights import TwoStages
from streamer.channels.derivation import Montage
from streamer.errors import InputError
from streamer.features.extractor import Window
from streamer.text import printable, read_text

FORMAT = "ictalert-seizure-model"
SHIPPED = Path(__file__).with_name("model.json")
_MAX_BYTES = 32 * 2**20


class Detector(Protocol):
    """One bed's seizure alarm.

    ``score`` does not depend on ``threshold``. ``pattern`` is whether the last window showed the
    seizure, which ``finding`` outlasts. ``ending`` is set for a window that could not be judged,
    and replaces the usual words when ``finding`` goes.
    """

    score: float
    threshold: float
    pattern: bool
    finding: Finding | None
    ending: str | None

    def push(self, window: Window) -> None: ...
    def change_montage(self, montage: Montage) -> None: ...
    def forget_episode(self) -> None: ...

    def learnt(self) -> dict[str, NDArray[Any]]:
        """A copy of the bed's background, in plain arrays."""

    def restore(self, state: Mapping[str, NDArray[Any]]) -> bool:
        """Take up what ``learnt`` gave. False, with nothing changed, if it does not fit."""


class Trigger(Protocol):
    """From a detector's score each second to whether its alarm is on."""

    def push(self, score: float) -> bool: ...


class Weights(Protocol):
    """Fitted numbers, which know their own inputs and decision rule."""

    version: ClassVar[int]
    inputs: ClassVar[tuple[str, ...]]

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self: ...
    def stored(self) -> dict[str, Any]: ...
    def detector(self, threshold: float, montage: Montage) -> Detector: ...
    def trigger(self, threshold: float) -> Trigger: ...


_VERSIONS: dict[int, type[Weights]] = {1: TwoNetworks, 2: TwoStages}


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
            "version": self.weights.version,
            "credit": self.credit,
            "people": sorted(self.people),
            "inputs": self.weights.inputs,
            "weights": self.weights.stored(),
            "folds": [{"left_out": who, **weights.stored()} for who, weights in self.folds],
        }
        text = json.dumps(head, separators=(",", ":"))
        for key in (*list(head)[2:], "opening", "settled"):
            text = text.replace(f',"{key}":', f',\n"{key}":')
        return text + "\n"


def _parse(text: str) -> SeizureModel:
    stored = json.loads(text)
    if stored["format"] != FORMAT:
        raise ValueError(f"its format is not {FORMAT}")
    version = stored["version"]
    if version not in _VERSIONS:
        raise ValueError(f"it is version {version}, so it may need a newer ictalert")
    kind = _VERSIONS[version]
    if tuple(stored["inputs"]) != kind.inputs:
        raise ValueError(f"its inputs are not those of version {version}")
    folds = [(list(map(str, fold["left_out"])), kind.from_stored(fold)) for fold in stored["folds"]]
    people = frozenset(map(str, stored["people"]))
    return SeizureModel(kind.from_stored(stored["weights"]), folds, people, str(stored["credit"]))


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
