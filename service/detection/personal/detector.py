"""The general and the personal detector as one, so that a seizure is one alarm."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.detection.finding import Finding, listed
from service.detection.personal.settings import PersonalSettings, has_enough
from service.detection.personal.weights import (
    SHORTEST_BACKGROUND,
    general_logit,
    likeness,
    standardised,
    summed,
    unpack,
)
from service.detection.seizure.explanation import rhythm_at
from service.detection.seizure.model import Detector
from service.detection.seizure.state import copy_into
from service.detection.seizure.v2.inputs import Background
from service.detection.seizure.v2.rule import AT_REST, Trigger, score_of
from streamer.arrays import F32, Ints
from streamer.channels.derivation import Montage
from streamer.features.extractor import Window


def with_personal(general: Detector, personal: PersonalSettings, montage: Montage) -> Detector:
    """``general``, with the personal detector beside it if the settings hold one."""
    return BothDetectors(general, personal, montage) if personal.weights else general


class BothDetectors:
    """The general detector runs exactly as it would alone; the personal one only adds to it.

    ``score`` is the higher of the two, with the personal threshold moved onto the general one.
    """

    def __init__(self, general: Detector, personal: PersonalSettings, montage: Montage) -> None:
        self._general, self._own_threshold = general, personal.threshold
        self._weights = unpack(personal.weights, personal.channels)
        self._background = Background(montage.names)
        self.threshold, self.score = general.threshold, 0.0
        self.ending: str | None = None
        self._place_channels()
        self.forget_episode()

    def change_montage(self, montage: Montage) -> None:
        self._general.change_montage(montage)
        self._background = self._background.renamed(montage.names)
        self._place_channels()

    def learnt(self) -> dict[str, NDArray[Any]]:
        return self._general.learnt()

    def restore(self, state: Mapping[str, NDArray[Any]]) -> bool:
        """A general model of another version keeps another background; ours is then learnt anew."""
        restored = self._general.restore(state)
        if restored:
            copy_into(self._background.state, state)
        return restored

    def forget_episode(self) -> None:
        self._general.forget_episode()
        self._evidence = AT_REST
        self._trigger = Trigger(self._own_threshold)
        self.pattern = False
        self.finding: Finding | None = None

    def push(self, window: Window) -> None:
        general = self._general
        general.push(window)
        self.ending = general.ending
        inputs = None
        if self._can_watch and general.ending is None:
            inputs = self._background.inputs(window)
        values, logit = None, AT_REST
        if inputs and self._background.windows >= SHORTEST_BACKGROUND:
            values, logit = self._judge(*inputs)
        self._evidence = summed(self._evidence, logit)
        own_score = 0.0 if values is None else score_of(self._evidence)
        self.score = max(general.score, _moved(own_score, self._own_threshold, self.threshold))

        # The general pattern holds this trigger too, so that what follows a seizure is no new one.
        is_on = self._trigger.push(1.0 if general.pattern else own_score)
        self.pattern = self._trigger.pattern
        is_over = not is_on and general.finding is None
        # A first background is taken even under an alarm, or a false one would keep us blind.
        if inputs and (is_over or values is None):
            self._background.learn(*inputs)
        if is_over:
            self.finding = None
        elif self.finding is None and general.finding is not None:
            detector = "both" if own_score > self._own_threshold else "general"
            added = {"detector": detector, "personal_score": round(own_score, 3)}
            self.finding = replace(general.finding, evidence=general.finding.evidence | added)
        elif self.finding is None and values is not None:
            self.finding = self._explain(window, values, own_score)

    def _place_channels(self) -> None:
        fitted, names = self._weights.channels, self._background.names
        self._can_watch = has_enough(fitted, names)
        self._places = np.array([fitted.index(name) if name in fitted else -1 for name in names])

    def _judge(self, channels: Ints, rows: F32) -> tuple[F32, float]:
        """The window's values, as (1, fitted channels, inputs), and its logit."""
        weights, places = self._weights, self._places[channels]
        values = np.zeros_like(weights.seizures[:1])
        values[0, places[places >= 0]] = standardised(weights.general, rows[places >= 0])
        general = general_logit(weights.general, rows, len(self._places))
        return values, float(weights.logits(np.array([general], np.float32), values)[0])

    def _explain(self, window: Window, values: F32, score: float) -> Finding:
        weights = self._weights
        alike = [float(likeness(values, pattern[None])[0]) for pattern in weights.seizures]
        shares = (values[0] * weights.seizures[np.argmax(alike)]).sum(axis=1)
        order = np.argsort(-shares, kind="stable")
        ranked = [c for c in order if weights.channels[c] in self._background.names]
        best, *rest = ranked
        involved = [best, *(c for c in rest if shares[c] > 0.6 * shares[best])]
        names = [weights.channels[c] for c in involved]
        column = self._background.names.index(names[0])
        return Finding(
            "seizure_pattern",
            f"The personal detector sees this patient's seizure pattern at {listed(names)}: go to "
            "the patient.",
            names,
            {
                "detector": "personal",
                "score": round(score, 3),
                "threshold": self._own_threshold,
                "personal_score": round(score, 3),
                "general_score": round(self._general.score, 3),
                "likeness": round(max(alike), 2),
                **rhythm_at(window, column),
            },
        )


def _moved(score: float, threshold: float, onto: float) -> float:
    """The score whose odds stand to those of ``onto`` as this one's do to the threshold's."""
    above = score * (1 - threshold) * onto
    return above / (above + (1 - score) * threshold * (1 - onto))
