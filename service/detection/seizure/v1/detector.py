"""Scores each window, and says where and why when the score raises an alarm."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.detection.finding import SIGNAL_LOST, Finding
from service.detection.seizure.explanation import grounds, onset, rhythm_at
from service.detection.seizure.state import copy_into
from service.detection.seizure.v1.inputs import INPUTS, Background, described
from service.detection.seizure.v1.network import SMOOTHING_WINDOWS, Network
from streamer.arrays import F32, Ints
from streamer.channels.derivation import Montage
from streamer.features.extractor import Window

_LONGEST_STILL_S = 1800
"""The background stands still in a seizure, or a long one would become usual; but not for ever."""
CLEAR_AFTER_S = 15


class Trigger:
    """On as soon as the score passes the threshold; off once it has stayed under for a while."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self._quiet_s = CLEAR_AFTER_S

    def push(self, score: float) -> bool:
        self._quiet_s = 0 if score > self._threshold else self._quiet_s + 1
        return self._quiet_s < CLEAR_AFTER_S


class SeizureDetector:
    """``score`` runs from 0 to 1. It ranks windows, and is not a probability."""

    def __init__(
        self, opening: Network, settled: Network, threshold: float, montage: Montage
    ) -> None:
        self._opening, self._settled = opening, settled
        self._names = montage.names
        self._background = Background(self._names)
        self.threshold = threshold
        self.score = 0.0
        self.finding: Finding | None = None
        self.ending: str | None = None
        self.forget_episode()

    def change_montage(self, montage: Montage) -> None:
        self._names = montage.names
        self._background = self._background.renamed(self._names)

    def learnt(self) -> dict[str, NDArray[Any]]:
        return {name: array.copy() for name, array in self._background.state.items()}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> bool:
        return copy_into(self._background.state, state)

    def forget_episode(self) -> None:
        self.pattern = False
        self._logits: deque[float] = deque(maxlen=SMOOTHING_WINDOWS)
        self._trigger = Trigger(self.threshold)
        # At the model's own threshold, so that the scores do not depend on the user's.
        self._suspicion, self._suspect_s = Trigger(0.5), 0
        self.finding = None

    def push(self, window: Window) -> None:
        settled = self._background.settled
        network = self._settled if settled else self._opening
        learn = not 0 < self._suspect_s <= _LONGEST_STILL_S
        inputs = self._background.inputs(window, described(window), learn)
        if window.index == 0:
            self._logits.clear()
        self.score = 0.0
        if inputs:
            self._logits.append(float(network.logits(inputs[1][None])[0][0]))
            self.score = 0.5 + 0.5 * math.tanh(sum(self._logits) / len(self._logits) / 2)
        suspected = False
        if settled:
            suspected = self._suspicion.push(self.score)
        self._suspect_s = self._suspect_s + 1 if suspected else 0
        self.pattern = self.score > self.threshold
        self.ending = None if inputs else SIGNAL_LOST
        if not self._trigger.push(self.score):
            self.finding = None
        elif inputs and self.finding is None:
            self.finding = self._explain(window, network, *inputs)

    def _explain(self, window: Window, network: Network, chosen: Ints, rows: F32) -> Finding:
        logits = network.logits(rows[None])[1][0]
        order = np.argsort(-logits, kind="stable")
        best = order[0]
        involved = [row for row in order if logits[row] >= min(0.0, logits[best] - 1.0)]
        channels = list(dict.fromkeys(self._names[chosen[row]] for row in involved))
        why = grounds(INPUTS, rows[best], network.contributions(rows[best]))
        return onset(channels, self.score, self.threshold, rhythm_at(window, chosen[best]) | why)
