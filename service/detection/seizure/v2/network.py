"""A network with one hidden layer, which scores each channel in the light of the whole head."""

import math
from dataclasses import dataclass

import numpy as np

from streamer.arrays import F32
from streamer.kernels.compile import kernel
from streamer.kernels.lanes import WIDTH, load, spread, store

INPUT_LIMIT = 4.0
"""Standardised inputs stop here: nothing was learnt about signals further from the usual."""
BLOCK = 4 * WIDTH
"""The kernel works on this many units at once, so a network has a multiple of it."""
FEW = 4.0
"""The head's last input is this over the number of channels, since a mean of few is noisy."""


@kernel
def _standardise(rows: F32, centre: F32, scale: F32, values: F32, head: F32) -> None:
    channels, inputs = values.shape
    for c in range(channels):
        for k in range(inputs):
            value = (rows[c, k] - centre[k]) / scale[k]
            value = np.float32(INPUT_LIMIT) if value > INPUT_LIMIT else value
            value = np.float32(-INPUT_LIMIT) if value < -INPUT_LIMIT else value
            values[c, k] = value
            head[0, k] += value / np.float32(channels)
    head[0, inputs] = FEW / channels


@kernel
def _layer(values: F32, weights: F32, start: F32, out: F32) -> None:
    """``out = start + values @ weights``."""
    inputs, units = weights.shape
    for row in range(len(values)):
        for u in range(0, units, BLOCK):
            a, b = load(start, u), load(start, u + 8)
            c, d = load(start, u + 16), load(start, u + 24)
            for k in range(inputs):
                value, at = spread(values, row * inputs + k), k * units + u
                a, b = a + value * load(weights, at), b + value * load(weights, at + 8)
                c, d = c + value * load(weights, at + 16), d + value * load(weights, at + 24)
            at = row * units + u
            store(out, at, a)
            store(out, at + 8, b)
            store(out, at + 16, c)
            store(out, at + 24, d)


@dataclass(frozen=True)
class Network:
    """``own`` is (inputs, units), for a channel's row; ``head`` has one more row, for their mean.

    A window's logit lies ``focal`` of the way from the mean of its channels' to their soft maximum.
    """

    centre: F32
    scale: F32
    own: F32
    head: F32
    hidden_bias: F32
    output: F32
    bias: float
    focal: float

    def logits(self, rows: F32) -> tuple[float, F32]:
        """From (channels, inputs or more), the window's logit and each channel's."""
        units = self._units(*self._standardised(rows))
        logits = np.maximum(units, 0, out=units) @ self.output + self.bias
        # On so few numbers, Python is quicker than NumPy.
        each = logits.tolist()
        mean, top = sum(each) / len(each), max(each)
        soft_top = top + math.log(sum(math.exp(logit - top) for logit in each) / len(each))
        return mean + self.focal * (soft_top - mean), logits

    def contributions(self, rows: F32, row: int) -> F32:
        """What each input adds to one channel's logit, its share in the head's mean included.

        The network is linear wherever the same units are active, so with a constant these add up
        to the logit exactly.
        """
        values, head = self._standardised(rows)
        slopes = self.output * (self._units(values, head)[row] > 0)
        shares: F32 = values[row] * (self.own @ slopes) + (head[0] * (self.head @ slopes))[:-1]
        return shares

    def _standardised(self, rows: F32) -> tuple[F32, F32]:
        values = np.empty((len(rows), len(self.centre)), np.float32)
        head = np.zeros((1, len(self.head)), np.float32)
        _standardise(rows, self.centre, self.scale, values, head)
        return values, head

    def _units(self, values: F32, head: F32) -> F32:
        shared = np.empty((1, len(self.output)), np.float32)
        units = np.empty((len(values), len(self.output)), np.float32)
        _layer(head, self.head, self.hidden_bias, shared)
        _layer(values, self.own, shared[0], units)
        return units
