"""A network with one hidden layer scores each channel, and a soft maximum scores the window."""

from dataclasses import dataclass

import numpy as np

from streamer.arrays import F32

INPUT_LIMIT = 4.0
"""Standardised inputs stop here: nothing was learnt about signals further from the usual."""
SMOOTHING_WINDOWS = 3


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
        values: F32 = (rows - self.centre) / self.scale
        return np.minimum(np.maximum(values, -INPUT_LIMIT, out=values), INPUT_LIMIT, out=values)

    def channel_logits(self, rows: F32) -> F32:
        """(..., channels, inputs) to (..., channels)."""
        units = np.maximum(self.standardised(rows) @ self.hidden + self.hidden_bias, 0)
        logits: F32 = units @ self.output + self.bias
        return logits

    def logit(self, rows: F32) -> F32:
        """(..., channels, inputs) to (...). One channel is enough, and more count for more."""
        logits = self.channel_logits(rows)
        pooled: F32 = np.logaddexp.reduce(logits, axis=-1) - np.float32(np.log(rows.shape[-2]))
        return pooled

    def contributions(self, row: F32) -> F32:
        """What each input adds to one channel's logit.

        The network is linear wherever the same units are active, so with a constant these add up
        to the logit exactly.
        """
        values = self.standardised(row)
        active = values @ self.hidden + self.hidden_bias > 0
        shares: F32 = values * (self.hidden @ (self.output * active))
        return shares
