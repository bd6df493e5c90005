"""A network with one hidden layer, which scores each channel in the light of the whole head."""

import math
from dataclasses import dataclass

import numpy as np

from streamer.arrays import F32
from streamer.kernels.compile import kernel
from streamer.kernels.lanes import item, load_wide, store

INPUT_LIMIT = 4.0
"""Standardised inputs stop here: nothing was learnt about signals further from the usual."""
BLOCK = 32
"""The kernel works on this many units at once, so a network has a multiple of it."""
FEW = 4.0
"""The head's last input is this over the number of channels, since a mean of few is noisy."""


@kernel
def _forward(
    rows: F32,
    centre: F32,
    scale: F32,
    own: F32,
    head: F32,
    hidden_bias: F32,
    output: F32,
    values: F32,
    units: F32,
    logits: F32,
) -> tuple[float, float]:
    """Return the mean and the soft maximum of ``logits``, which are left without the bias.

    ``values`` gets the standardised rows and then their mean, and ``units`` the hidden layer.
    """
    channels, (inputs, width), limit = len(rows), own.shape, np.float32(INPUT_LIMIT)
    for k in range(inputs):
        values[channels, k] = 0.0
    for c in range(channels):
        for k in range(inputs):
            value = (rows[c, k] - centre[k]) / scale[k]
            values[c, k] = value = limit if value > limit else -limit if value < -limit else value
            values[channels, k] += value / np.float32(channels)
    values[channels, inputs] = FEW / channels
    for u in range(0, width, BLOCK):
        left, right = load_wide(hidden_bias, u), load_wide(hidden_bias, u + 16)
        for k in range(inputs + 1):
            value, at = item(values, channels * (inputs + 1) + k), k * width + u
            left, right = (
                left + value * load_wide(head, at),
                right + value * load_wide(head, at + 16),
            )
        # Two rows at a time. After an odd number, the head's row takes the last turn in vain.
        for c in range(0, channels, 2):
            a, b, p, q = left, right, left, right
            for k in range(inputs):
                x, y = item(values, c * (inputs + 1) + k), item(values, (c + 1) * (inputs + 1) + k)
                v, w = load_wide(own, k * width + u), load_wide(own, k * width + u + 16)
                a, b, p, q = a + x * v, b + x * w, p + y * v, q + y * w
            store(units, c * width + u, a)
            store(units, c * width + u + 16, b)
            store(units, (c + 1) * width + u, p)
            store(units, (c + 1) * width + u + 16, q)
    total, top, soft = 0.0, -math.inf, 0.0
    for c in range(channels):
        logit = np.float32(0.0)
        for u in range(width):
            logit += output[u] * (units[c, u] if units[c, u] > 0 else np.float32(0.0))
        logits[c], total = logit, total + float(logit)
        top = float(logit) if logit > top else top
    for c in range(channels):
        soft += math.exp(logits[c] - top)
    return total / channels, top + math.log(soft / channels)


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
        logit, logits, _, _ = self._run(rows)
        return logit, logits + self.bias

    def logit(self, rows: F32) -> float:
        return self._run(rows)[0]

    def contributions(self, rows: F32, row: int) -> F32:
        """What each input adds to one channel's logit, its share in the head's mean included.

        The network is linear wherever the same units are active, so with a constant these add up
        to the logit exactly.
        """
        _, _, values, units = self._run(rows)
        slopes = self.output * (units[row] > 0)
        shares: F32 = (
            values[row, :-1] * (self.own @ slopes) + (values[-1] * (self.head @ slopes))[:-1]
        )
        return shares

    def _run(self, rows: F32) -> tuple[float, F32, F32, F32]:
        values = np.empty((len(rows) + 1, len(self.head)), np.float32)
        units = np.empty((len(rows) + 1, len(self.output)), np.float32)
        logits = np.empty(len(rows), np.float32)
        weights = self.centre, self.scale, self.own, self.head, self.hidden_bias, self.output
        mean, soft_top = _forward(rows, *weights, values, units, logits)
        return self.bias + mean + self.focal * (soft_top - mean), logits, values, units
