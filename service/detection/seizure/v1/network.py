"""A network with one hidden layer scores each channel, and a soft maximum scores the window."""

from dataclasses import dataclass

import numpy as np

from streamer.arrays import F32
from streamer.kernels.compile import kernel

INPUT_LIMIT = 4.0
"""Standardised inputs stop here: nothing was learnt about signals further from the usual."""
SMOOTHING_WINDOWS = 2


@kernel
def _forward(
    rows: F32,
    centre: F32,
    scale: F32,
    hidden: F32,
    hidden_bias: F32,
    output: F32,
    bias: float,
    pooled: F32,
    logits: F32,
) -> None:
    windows, channels, inputs = rows.shape
    units, limit = np.empty(len(output), np.float32), np.float32(INPUT_LIMIT)
    for w in range(windows):
        for c in range(channels):
            units[:] = hidden_bias
            for k in range(inputs):
                value = min(max((rows[w, c, k] - centre[k]) / scale[k], -limit), limit)
                for u in range(len(units)):
                    units[u] += value * hidden[k, u]
            total = bias
            for u in range(len(units)):
                total += max(units[u], 0.0) * output[u]
            logits[w, c] = total
        top = logits[w].max()
        pooled[w] = top + np.log(np.exp(logits[w] - top).mean())


@dataclass(frozen=True)
class Network:
    """``hidden`` is (inputs, units); ``output`` and ``hidden_bias`` have one value a unit."""

    centre: F32
    scale: F32
    hidden: F32
    hidden_bias: F32
    output: F32
    bias: float

    def standardised(self, rows: F32) -> F32:
        return np.clip((rows - self.centre) / self.scale, -INPUT_LIMIT, INPUT_LIMIT)

    def logits(self, rows: F32) -> tuple[F32, F32]:
        """From (windows, channels, inputs), each window's logit and each of its channels'.

        One channel is enough to raise a window's logit, and more count for more.
        """
        layers = (self.centre, self.scale, self.hidden, self.hidden_bias, self.output, self.bias)
        pooled, logits = np.empty(len(rows), np.float32), np.empty(rows.shape[:2], np.float32)
        _forward(rows, *layers, pooled, logits)
        return pooled, logits

    def contributions(self, row: F32) -> F32:
        """What each input adds to one channel's logit.

        The network is linear wherever the same units are active, so with a constant these add up
        to the logit exactly.
        """
        values = self.standardised(row)
        active = values @ self.hidden + self.hidden_bias > 0
        shares: F32 = values * (self.hidden @ (self.output * active))
        return shares
