"""Sums each window's evidence, and says where and why when that raises an alarm."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.detection.finding import SIGNAL_LOST, Finding
from service.detection.seizure.explanation import grounds, onset, rhythm_at
from service.detection.seizure.state import copy_into
from service.detection.seizure.v2.inputs import INPUTS, Background
from service.detection.seizure.v2.network import Network
from service.detection.seizure.v2.rule import AT_REST, HOLD_S, Trigger, score_of, summed
from streamer.arrays import F32, Ints
from streamer.channels.derivation import Montage
from streamer.features.extractor import Window

OPENING_WINDOWS = 56
"""A stream's first minute. After it, a bed's own background says more than anyone else's can."""
FEW_CHANNELS = 5
WAKING_FALL = 0.25
"""A fall in the logarithm of the head's power at 1-3 Hz, as on waking from deep sleep."""
_SLOW_CHANGE = list(INPUTS).index("power_from_1_hz_change")


@dataclass(frozen=True)
class Stage:
    """A network whose threshold is at 0, or at ``few_channels_bar`` up to ``FEW_CHANNELS``."""

    network: Network
    few_channels_bar: float

    def logit(self, rows: F32, channels: int) -> float:
        """``channels`` is the montage's number, usable or not."""
        return self.network.logit(rows) - self.few_channels_bar * (channels <= FEW_CHANNELS)


class SeizureDetector:
    """``score`` runs from 0 to 1. It ranks windows, and is not a probability."""

    def __init__(self, opening: Stage, settled: Stage, threshold: float, montage: Montage) -> None:
        self._opening, self._settled = opening, settled
        self._background = Background(montage.names)
        self.threshold = threshold
        self.score = 0.0
        self.ending: str | None = None
        self.forget_episode()

    def change_montage(self, montage: Montage) -> None:
        self._background = self._background.renamed(montage.names)

    def learnt(self) -> dict[str, NDArray[Any]]:
        return {name: array.copy() for name, array in self._background.state.items()}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> bool:
        return copy_into(self._background.state, state)

    def forget_episode(self) -> None:
        self._evidence = AT_REST
        self._trigger = Trigger(self.threshold)
        # At the model's own threshold, so that the scores do not depend on the user's.
        self._suspicion = Trigger(0.5)
        self.pattern = False
        self.finding: Finding | None = None

    def push(self, window: Window) -> None:
        is_opening = int(self._background.windows) < OPENING_WINDOWS
        stage = self._opening if is_opening else self._settled
        inputs = self._background.inputs(window)
        logit = AT_REST
        if inputs:
            logit = stage.logit(inputs[1], len(window.quality))
            # Against deep sleep, any waking EEG is a large change. Then it has to look like a
            # seizure without that background too.
            changes = inputs[1][:, _SLOW_CHANGE].tolist()
            if not is_opening and sum(changes) / len(changes) < -WAKING_FALL:
                logit = min(logit, self._opening.logit(inputs[1], len(window.quality)))
        self._evidence = summed(self._evidence, logit)
        self.score = score_of(self._evidence) if inputs else 0.0
        self.ending = None if inputs else SIGNAL_LOST
        self._suspicion.push(self.score)
        if not self._trigger.push(self.score):
            self.finding = None
        elif inputs and self.finding is None:
            self.finding = self._explain(window, stage.network, *inputs)
        self.pattern = self._trigger.pattern
        if inputs:
            self._learn(is_opening, *inputs)

    def _learn(self, is_opening: bool, channels: Ints, rows: F32) -> None:
        """However long a seizure lasts, none of it may become the background."""
        if is_opening and self._suspicion.pattern:
            # It may have been there from the start. What follows it will do as a background, and
            # completes the opening just after the alarm has ended.
            self._background = Background(self._background.names)
            self._background.windows += OPENING_WINDOWS - HOLD_S
        elif is_opening or not self._suspicion.on:
            self._background.learn(channels, rows)

    def _explain(self, window: Window, network: Network, channels: Ints, rows: F32) -> Finding:
        logits = network.logits(rows)[1]
        order = np.argsort(-logits, kind="stable")
        best = order[0]
        involved = [row for row in order if logits[row] >= logits[best] - 1.5]
        names = [self._background.names[channels[row]] for row in involved]
        why = grounds(INPUTS, rows[best], network.contributions(rows, best))
        return onset(names, self.score, self.threshold, rhythm_at(window, channels[best]) | why)
