"""A version 1 model's two networks, and how they are stored."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from service.detection.seizure.v1.detector import SeizureDetector, Trigger
from service.detection.seizure.v1.inputs import INPUTS
from service.detection.seizure.v1.network import Network
from streamer.channels.derivation import Montage


@dataclass(frozen=True)
class TwoNetworks:
    """``opening`` scores a stream's first minute, and ``settled`` all that follows.

    Each network's bias is set so that the alarm's threshold is at a logit of 0.
    """

    version: ClassVar[int] = 1
    inputs: ClassVar[tuple[str, ...]] = tuple(INPUTS)
    opening: Network
    settled: Network

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        return cls(_network(stored["opening"]), _network(stored["settled"]))

    def stored(self) -> dict[str, Any]:
        return {"opening": _plain(self.opening), "settled": _plain(self.settled)}

    def detector(self, threshold: float, montage: Montage) -> SeizureDetector:
        return SeizureDetector(self.opening, self.settled, threshold, montage)

    def trigger(self, threshold: float) -> Trigger:
        return Trigger(threshold)


def _plain(network: Network) -> dict[str, Any]:
    return {name: np.float64(value).round(4).tolist() for name, value in vars(network).items()}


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
