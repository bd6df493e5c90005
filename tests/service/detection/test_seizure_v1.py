"""Version 1 models. tests/releases holds the released one to its scores and alarms."""

import numpy as np
import pytest

from service.detection.seizure.state import copy_into
from service.detection.seizure.v1.detector import Trigger
from service.detection.seizure.v1.inputs import INPUTS, Background, described
from streamer.channels.montage import build_montage
from streamer.channels.places import opposites
from streamer.features.extractor import FeatureExtractor

LABELS = ["FP1-F7", "F7-T7", "FP2-F8", "F8-T8", "FZ-CZ"]


def asymmetry(gains):
    """Of the same noise at each gain, by channel."""
    montage = build_montage(LABELS)
    samples = np.random.default_rng(0).normal(0, 30, (640, 1)) * gains
    (window,) = FeatureExtractor(montage, len(LABELS), 128).push(samples)
    chosen, rows = Background(montage.names).inputs(window, described(window))
    values = rows[:, list(INPUTS).index("wide_level_asymmetry")]
    return {montage.names[c]: np.exp(v) for c, v in zip(chosen, values, strict=True)}


def test_opposite_channels_are_found_in_any_montage():
    assert opposites((*LABELS, "E17")).tolist() == [2, 3, 0, 1, 4, -1]
    assert opposites(("T3", "O2", "T4", "O1")).tolist() == [2, 3, 0, 1]


def test_asymmetry_is_the_ratio_to_the_channel_opposite():
    expected = dict(zip(LABELS, [3, 1, 1 / 3, 1, 1], strict=True))
    assert asymmetry([3, 1, 1, 1, 2]) == pytest.approx(expected, rel=0.01)


def test_a_dead_channel_does_not_make_its_opposite_look_large():
    assert asymmetry([1, 1, 0, 1, 1])["FP1-F7"] == pytest.approx(1, rel=0.01)


def test_inputs_still_mean_what_they_did_to_models_of_version_1():
    """If this fails, users' saved models would read other numbers than they were fitted to."""
    montage, times_s = build_montage(LABELS), np.arange(80 * 256)[:, None] / 256
    samples = np.random.RandomState(0).normal(0, 20, (len(times_s), len(LABELS)))
    samples += times_s * np.sin(2 * np.pi * times_s * [2, 3, 5, 9, 14])
    background, families = Background(montage.names), np.array(list(INPUTS.values()))
    for window in FeatureExtractor(montage, len(LABELS), 256).push(samples):
        _, rows = background.inputs(window, described(window))
    sizes = {family: abs(rows[:, families == family]).mean() for family in INPUTS.values()}
    assert sizes == pytest.approx(
        {
            "band_power": 4.2052,
            "spectral_shape": 0.8786,
            "size": 3.6984,
            "steadiness": 0.0291,
            "sharpness": 0.3196,
            "rhythm": 0.8719,
            "coupling": 0.0952,
            "change": 0.4488,
            "asymmetry": 1.1156,
            "coherence": 0.0949,
        },
        abs=1e-3,
    )


def test_the_trigger_holds_through_a_lull():
    trigger = Trigger(0.5)
    on = [trigger.push(score) for score in [0.1, 0.9] + [0.1] * 10 + [0.9] + [0.1] * 15]
    assert on == [False] + [True] * 26 + [False]


def test_a_saved_background_is_settled_when_it_is_taken_up():
    fresh = Background(tuple(LABELS))
    assert copy_into(fresh.state, fresh.as_settled().state)
    assert fresh.settled
