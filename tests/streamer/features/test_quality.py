import numpy as np
import pytest

from tests.signals import watch

CHAINS = ["FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FP2-F8", "F8-T8", "T8-P8", "P8-O2"]
ELECTRODES = ["Fp1", "F7", "T7", "P7", "O1"]
T = np.arange(256 * 10) / 256


def background(channels):
    random = np.random.default_rng(0)
    rhythms = np.sin(2 * np.pi * T[:, None] * random.uniform(4, 12, channels))
    return 20 * rhythms + random.normal(0, 5, rhythms.shape)


def last_message(labels, samples):
    return watch(labels, 256, samples)[1][-1].to_message()


@pytest.mark.parametrize(
    ("quality", "channel", "spoil"),
    [
        ("flat", 2, lambda x: 0 * x + 70),
        ("missing", 2, lambda x: np.where(T > 9, np.nan, x)),
        ("rail", 2, lambda x: np.clip(20 * x, -200, 200)),
        ("mains", 2, lambda x: x + 200 * np.sin(2 * np.pi * 50 * T)),
        ("mains", 2, lambda x: x + 200 * np.sin(2 * np.pi * 60 * T)),
        ("pop", 2, lambda x: x + 400 * (T > 8) * np.exp(-5 * np.abs(T - 8))),
        ("blink", 0, lambda x: x + 200 * np.exp(-(((T - 8) / 0.1) ** 2))),
        ("muscle", 2, lambda x: x + np.random.default_rng(1).normal(0, 50, len(x))),
    ],
)
def test_each_artefact_is_named_on_its_channel_and_kept_out_of_selection(quality, channel, spoil):
    samples = background(8)
    samples[:, channel] = spoil(samples[:, channel])
    message = last_message(CHAINS, samples)
    judged = dict(zip(message["channels"], message["quality"], strict=True))
    assert judged == dict.fromkeys(CHAINS, "good") | {CHAINS[channel]: quality}
    assert CHAINS[channel] not in message["selected"]


def test_ordinary_mains_on_every_channel_is_only_filtered():
    samples = background(8) + 100 * np.sin(2 * np.pi * 50 * T)[:, None]
    assert set(last_message(CHAINS, samples)["quality"]) == {"good"}


def test_an_electrode_that_dies_spoils_its_derivations_but_the_reference_does_not():
    samples = background(5)
    samples -= samples[:, :1]
    assert set(last_message(ELECTRODES, samples)["quality"]) == {"good"}
    samples[T > 3, 3] = 0
    assert last_message(ELECTRODES, samples)["quality"] == ["good", "good", "flat", "flat"]
