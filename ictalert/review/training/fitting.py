"""Gradient descent for one network, and several of those joined into one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ictalert.review.training.augmentation import Random
from ictalert.review.training.examples import STEP
from service.detection.seizure.v2.inputs import INPUTS
from service.detection.seizure.v2.network import BLOCK, FEW, INPUT_LIMIT, Network
from streamer.arrays import F32, F64, Ints, Mask
from streamer.kernels.compile import kernel

STEPS = 1400
ICTAL, QUIET = 32, 96
"""Windows of each kind in a batch."""
CHANNELS = 16
"""Rows of each window in a batch: some of its channels, or all with repeats."""
LEARNING_RATE = 0.005
WEIGHT_DECAY = 0.3
LENIENCE = 0.5
"""Parts of an annotated seizure show nothing on the scalp, so hopeless ictal windows count less."""
FOCUS = 0.5
HARD = 38
"""Most quiet windows are easy, so this many of a batch's are drawn by how high they score."""
GAIN_STEPS = 0.08
"""The share of windows in which background has grown, or a seizure shrunk, since the baseline."""

_POWERS = np.array([name.startswith(("power", "peak_power")) for name in INPUTS])
_AMPLITUDES = np.array(
    [name.removesuffix("_change").endswith(("level", "floor")) for name in INPUTS]
)
_FAMILIES = np.array(list(INPUTS.values()))
_PER_LOG_GAIN = (2.0 * _POWERS + _AMPLITUDES) * (_FAMILIES != "asymmetry")

Standard = tuple[F64, F64]
"""Each input's centre and scale."""


@dataclass(frozen=True)
class Windows:
    """Window ``w`` has the ``counts[w]`` rows from ``starts[w]``, in multiples of ``STEP``."""

    rows: NDArray[np.int16]
    starts: Ints
    counts: Ints
    ictal: Mask


@dataclass(frozen=True)
class Design:
    """``used`` marks, among the first so many inputs, those that get weights.

    ``noise`` is added to a window's standardised inputs, alike on all its channels. With so few
    patients, that is what keeps a network from relying on fine details of them. ``patients`` is
    how much the background of people with seizures counts.
    """

    used: Mask
    focal: float
    noise: float
    patients: float


def standard_of(windows: Windows, sample: Ints, inputs: int) -> Standard:
    """From the sample's rows, and rounded as in the model's file."""
    picks = windows.starts[sample, None] + np.arange(CHANNELS) % windows.counts[sample, None]
    rows = windows.rows[picks.ravel(), :inputs] * STEP
    centre, scale = rows.mean(axis=0).round(3), (rows.std(axis=0) + 0.01).round(3)
    # A change counts in units of the measure itself, so that a small one stays small.
    changes = np.flatnonzero(_FAMILIES[:inputs] == "change")
    centre[changes], scale[changes] = 0.0, scale[: len(changes)]
    return centre, scale


@kernel
def _gather(
    rows: NDArray[np.int16], picks: Ints, shift: F32, gain: F32, noise: F32, out: F32
) -> None:
    limit = np.float32(INPUT_LIMIT)
    for w in range(len(picks)):
        for c in range(picks.shape[1]):
            row = picks[w, c]
            for k in range(out.shape[2]):
                value = np.float32(rows[row, k]) * gain[k] + shift[w, k]
                out[w, c, k] = min(max(value, -limit), limit) + noise[w, k]


class _Descent:
    """Adam on the logistic loss, for one network of ``BLOCK`` units."""

    def __init__(
        self, windows: Windows, design: Design, standard: Standard, random: Random
    ) -> None:
        self._windows, self._design, self._random = windows, design, random
        inputs = len(design.used)
        self._centre, self._scale = standard
        self._gain = design.used / self._scale
        shapes = ((inputs, BLOCK), (inputs + 1, BLOCK), BLOCK, BLOCK, 1)
        self._weights = [random.normal(0, 0.06, shape).astype(np.float32) for shape in shapes]
        self._means = [np.zeros_like(weight) for weight in self._weights]
        self._squares = [np.zeros_like(weight) for weight in self._weights]

    def network(self) -> Network:
        own, head, hidden_bias, output, bias = self._weights
        used = np.append(self._design.used, True)[:, None]
        layers = own * used[:-1], head * used, hidden_bias, output
        centre, scale = self._centre.astype(np.float32), self._scale.astype(np.float32)
        return Network(centre, scale, *layers, float(bias[0]), self._design.focal)

    def step(self, batch: Ints, number: int) -> None:
        """``number`` counts from 1."""
        rate = LEARNING_RATE * (1 - (number - 1) / STEPS)
        moments = zip(
            self._weights, self._gradients(batch), self._means, self._squares, strict=True
        )
        for weight, gradient, mean, square in moments:
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            weight *= 1 - rate * WEIGHT_DECAY
            size = np.sqrt(square / (1 - 0.99**number)) + 1e-8
            weight -= rate / (1 - 0.9**number) * mean / size

    def _picks(self, batch: Ints) -> Ints:
        turn = self._random.integers(2**16, size=(len(batch), 1)) + np.arange(CHANNELS)
        return self._windows.starts[batch, None] + turn % self._windows.counts[batch, None]

    def _values(self, batch: Ints) -> F32:
        """(windows, ``CHANNELS``, inputs), standardised, at other gains and with noise."""
        random, count, inputs = self._random, len(batch), len(self._gain)
        ictal = self._windows.ictal[batch]
        stepped = np.where(ictal, random.uniform(-0.5, 0, count), random.uniform(0.3, 1.1, count))
        stepped *= random.random(count) < GAIN_STEPS
        throughout = random.normal(0, 0.1, (count, 1)) * (_FAMILIES[:inputs] != "change")
        shift = (stepped[:, None] + throughout) * _PER_LOG_GAIN[:inputs] - self._centre
        noise = random.standard_normal((count, inputs), np.float32)
        noise *= self._design.noise * self._design.used
        values = np.empty((count, CHANNELS, inputs), np.float32)
        scaled = (shift * self._gain).astype(np.float32), (STEP * self._gain).astype(np.float32)
        _gather(self._windows.rows, self._picks(batch), *scaled, noise, values)
        return values

    def _gradients(self, batch: Ints) -> tuple[F32, ...]:
        own, head, hidden_bias, output, bias = self._weights
        values, focal = self._values(batch), self._design.focal
        ones = np.ones(CHANNELS, np.float32)
        few = (FEW / self._windows.counts[batch, None]).astype(np.float32)
        means = np.hstack([ones @ values / CHANNELS, few])
        values = values.reshape(len(batch) * CHANNELS, -1)
        units = (values @ own).reshape(len(batch), CHANNELS, BLOCK)
        units += (means @ head + hidden_bias)[:, None]
        units = np.maximum(units, 0, out=units).reshape(-1, BLOCK)
        logits = (units @ output).reshape(-1, CHANNELS) + bias
        top = logits.max(axis=1)
        shares = np.exp(logits - top[:, None])
        soft_top = top + np.log(shares.mean(axis=1))
        chance = 0.5 + 0.5 * np.tanh((focal * soft_top + (1 - focal) * logits.mean(axis=1)) / 2)

        missed, false = (chance - 1) * (chance + 1e-3) ** LENIENCE, chance ** (1 + FOCUS)
        error = np.where(self._windows.ictal[batch], missed, false) / len(batch)
        shares = focal * shares / shares.sum(axis=1, keepdims=True) + (1 - focal) / CHANNELS
        # Rounded, because subnormal numbers are very slow.
        by_channel = (error[:, None] * shares).round(12).ravel()
        by_unit = (units > 0) * by_channel[:, None]
        by_window = ones @ by_unit.reshape(len(batch), CHANNELS, BLOCK) * output
        return (
            values.T @ by_unit * output,
            means.T @ by_window,
            by_window.sum(axis=0),
            by_channel @ units,
            error.sum(keepdims=True),
        )


def fit_network(
    windows: Windows, chances: F64, design: Design, standard: Standard, random: Random
) -> Network:
    """Fit to windows drawn by ``chances``, each kind apart."""

    def draw(among: Mask, *shape: int) -> Ints:
        pool = np.flatnonzero(among & (chances > 0))
        return random.choice(pool, shape, p=chances[pool] / chances[pool].sum())

    batches = np.hstack([draw(~windows.ictal, STEPS, QUIET), draw(windows.ictal, STEPS, ICTAL)])
    descent = _Descent(windows, design, standard, random)
    for number, batch in enumerate(batches, 1):
        if number in (STEPS // 4, STEPS // 2):
            pool = draw(~windows.ictal, 12 * STEPS)
            scores = 1.0001 + np.tanh(logits_of(descent.network(), windows, pool) / 2)
            batches[:, :HARD] = random.choice(pool, (STEPS, HARD), p=scores / scores.sum())
        descent.step(batch, number)
    return descent.network()


def logits_of(network: Network, windows: Windows, which: Ints) -> F64:
    """What ``Network.logits`` gives for each of those windows, many at a time."""
    logits, inputs = np.empty(len(which)), len(network.centre)
    gain = (STEP / network.scale).astype(np.float32)
    shift = np.tile(-network.centre / network.scale, (256, 1))
    no_noise, counts = np.zeros_like(shift), windows.counts[which]
    for count in np.unique(counts).tolist():
        alike = np.flatnonzero(counts == count)
        for part in np.array_split(alike, -(-len(alike) // len(shift))):
            values = np.empty((len(part), count, inputs), np.float32)
            picks = windows.starts[which[part], None] + np.arange(count)
            _gather(windows.rows, picks, shift, gain, no_noise, values)
            means = np.full(count, 1 / count, np.float32) @ values
            shared = (
                means @ network.head[:-1] + FEW / count * network.head[-1] + network.hidden_bias
            )
            units = (values.reshape(-1, inputs) @ network.own).reshape(len(part), count, -1)
            each = np.maximum(units + shared[:, None], 0) @ network.output + network.bias
            mean, soft_top = each.mean(axis=1), np.logaddexp.reduce(each, axis=1) - np.log(count)
            logits[part] = mean + network.focal * (soft_top - mean)
    return logits


def joined(members: Sequence[Network]) -> Network:
    """One network that gives the mean of the members, which must standardise alike."""
    return replace(
        members[0],
        own=np.hstack([member.own for member in members]),
        head=np.hstack([member.head for member in members]),
        hidden_bias=np.hstack([member.hidden_bias for member in members]),
        output=np.hstack([member.output / len(members) for member in members]),
        bias=float(np.mean([member.bias for member in members])),
    )
