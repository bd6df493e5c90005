import numpy as np
import pytest
from matplotlib.figure import Figure

from ictalert.figures.headmap import colour_scale, draw_heads_within_head, draw_values, locate


def test_a_bipolar_channel_lies_between_its_electrodes():
    left, right, between, unknown = locate(["C3", "C4", "C3-C4", "AUX"])
    assert left[0] < 0 < right[0]
    assert between == pytest.approx((0, 0))
    assert np.isnan(unknown).all()


def test_crowded_channels_are_drawn_apart_and_unknown_ones_not_at_all():
    axes = Figure().subplots()
    draw_values(axes, ["FP1-F7", "FP1-F3", "AUX"], [0, 1, 1], colour_scale(0, 1))
    outer, inner = (np.array(text.get_position()) for text in axes.texts)
    assert outer[0] < inner[0] < 0 < inner[1]
    assert np.linalg.norm(outer - inner) > 0.3


def test_a_link_colours_each_small_head_on_its_partners_side():
    matrix = np.full((4, 4), np.nan)
    matrix[0, 1] = 1
    axes, scale = Figure().subplots(), colour_scale(0, 1)
    draw_heads_within_head(axes, ["T7", "FZ", "T8", "PZ"], matrix, scale)
    patches = axes.collections[0]
    (coloured,) = np.flatnonzero(
        np.isclose(patches.get_facecolor(), scale.to_rgba(1.0)).all(axis=1)
    )
    x, y = patches.get_paths()[coloured].vertices.mean(axis=0)
    assert x == pytest.approx(-0.8, abs=0.05)
    assert 0.03 < y < 0.15
