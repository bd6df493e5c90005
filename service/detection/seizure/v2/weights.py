"""A version 2 model's two stages, and how they are stored."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from service.detection.seizure.v2.detector import SeizureDetector, Stage
from service.detection.seizure.v2.inputs import INPUTS, OPENING_INPUTS
from service.detection.seizure.v2.network import BLOCK, Network
from service.detection.seizure.v2.rule import Trigger
from streamer.channels.derivation import Montage
from streamer.kernels.lanes import aligned_zeros


@dataclass(frozen=True)
class TwoStages:
    """``opening`` scores a stream until it has a background, and ``settled`` all that follows."""

    version: ClassVar[int] = 2
    inputs: ClassVar[tuple[str, ...]] = tuple(INPUTS)
    opening: Stage
    settled: Stage

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        return cls(
            _stage(stored["opening"], len(OPENING_INPUTS)), _stage(stored["settled"], len(INPUTS))
        )

    def stored(self) -> dict[str, Any]:
        return {"opening": _plain(self.opening), "settled": _plain(self.settled)}

    def detector(self, threshold: float, montage: Montage) -> SeizureDetector:
        return SeizureDetector(self.opening, self.settled, threshold, montage)

    def trigger(self, threshold: float) -> Trigger:
        return Trigger(threshold)


def _plain(stage: Stage) -> dict[str, Any]:
    numbers = {**vars(stage.network), "few_channels_bar": stage.few_channels_bar}
    return {name: (np.float64(value).round(3) + 0.0).tolist() for name, value in numbers.items()}


def _stage(stored: dict[str, Any], inputs: int) -> Stage:
    """The kernels check no bounds, so every shape is checked here."""
    units = len(stored["output"])
    if not units or units % BLOCK:
        raise ValueError(f"its number of units is not a multiple of {BLOCK}")

    def numbers(name: str, *shape: int) -> Any:
        array = np.array(stored[name], np.float64)
        if array.shape != shape or not (np.abs(array) < 1e6).all():
            raise ValueError(f"{name} is not finite numbers shaped {shape}")
        return np.add(array, 0, out=aligned_zeros(*shape)) if shape else float(array)

    network = Network(
        numbers("centre", inputs),
        numbers("scale", inputs),
        numbers("own", inputs, units),
        numbers("head", inputs + 1, units),
        numbers("hidden_bias", units),
        numbers("output", units),
        numbers("bias"),
        numbers("focal"),
    )
    if network.scale.min() <= 0:
        raise ValueError("scale is not positive")
    return Stage(network, numbers("few_channels_bar"))
