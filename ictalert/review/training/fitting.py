"""Gradient descent for one network."""

import numpy as np

from service.detection.seizure.v1.network import INPUT_LIMIT, Network
from streamer.arrays import F16, F32, F64, Mask

MEMBERS = 3
UNITS = 16
STEPS = 1000
BATCH = 128
LEARNING_RATE = 0.01
WEIGHT_DECAY = 1e-3
LENIENCE = 0.5
"""Parts of an annotated seizure show nothing on the scalp, so hopeless ictal windows count less."""
FOCUS = 0.7
"""Most quiet windows are easy, so those that come near to a false alarm count more."""


def fit_network(rows: F16, ictal: Mask, chances: F64, used: Mask) -> Network:
    """Fit to ``rows`` (windows, channels, inputs), drawing windows by ``chances``.

    Only the inputs marked in ``used`` get weights. Several members are fitted from different
    starts, and set side by side as one network that gives their mean.
    """
    random = np.random.default_rng(0)
    draws = random.choice(len(rows), (MEMBERS, STEPS, BATCH), p=chances / chances.sum())
    sample = rows[draws[0, :64].ravel()].reshape(-1, rows.shape[-1]).astype(np.float32)
    centre, scale = sample.mean(axis=0), np.maximum(sample.std(axis=0), 0.01)
    members = [_descend(rows, ictal, batches, centre, used / scale, random) for batches in draws]
    hidden, hidden_bias, output, bias = (np.hstack(parts) for parts in zip(*members, strict=True))
    hidden *= used[:, None]
    return Network(centre, scale, hidden, hidden_bias, output / MEMBERS, float(bias.mean()))


def _descend(
    rows: F16, ictal: Mask, batches: np.ndarray, centre: F32, gain: F32, random: np.random.Generator
) -> list[F32]:
    """Adam on the logistic loss of the soft maximum over channels."""
    _, channels, inputs = rows.shape
    shapes_and_spreads = (((inputs, UNITS), 0.05), (UNITS, 0.0), (UNITS, 0.2), (1, 0.0))
    weights = [random.normal(0, sd, shape).astype(np.float32) for shape, sd in shapes_and_spreads]
    hidden, hidden_bias, output, bias = weights
    means, squares = [np.zeros_like(w) for w in weights], [np.zeros_like(w) for w in weights]
    for step, batch in enumerate(batches, 1):
        x = rows[batch].reshape(-1, inputs).astype(np.float32)
        x -= centre
        x *= gain
        np.clip(x, -INPUT_LIMIT, INPUT_LIMIT, out=x)
        units = np.maximum(x @ hidden + hidden_bias, 0)
        logits = (units @ output).reshape(-1, channels)
        top = logits.max(axis=1, keepdims=True)
        shares = np.exp(logits - top)
        chance = 0.5 + 0.5 * np.tanh((np.log(shares.mean(axis=1)) + top[:, 0] + bias) / 2)
        missed, false = (chance - 1) * (chance + 1e-3) ** LENIENCE, chance ** (1 + FOCUS)
        error = np.where(ictal[batch], missed, false) / BATCH
        by_channel = (error[:, None] * shares / shares.sum(axis=1, keepdims=True)).ravel()
        by_unit = by_channel[:, None] * output * (units > 0)
        gradients = (
            x.T @ by_unit + WEIGHT_DECAY * hidden,
            by_unit.sum(axis=0),
            units.T @ by_channel + WEIGHT_DECAY * output,
            error.sum(keepdims=True),
        )
        rate = LEARNING_RATE * (1 - step / STEPS)
        for weight, gradient, mean, square in zip(weights, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            weight -= rate * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8)
            # Decay drives unused weights towards subnormal numbers, which are very slow.
            weight[np.abs(weight) < 1e-12] = 0.0
    return weights
