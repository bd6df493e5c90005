import math

import mne
import numpy as np
import pytest

from streamer.channels.electrodes import electrode, position, terminals


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *((label, "FP1") for label in ("fp1", "EEG Fp1-Ref", "Fp1.", "FP1-LE", "Fp1-Avg")),
        *((label, "FP1") for label in ("EEG.Fp1", "EEG_FP1", "EEGFp1", " Fp1 (uV)", "Fp1:G2")),
        ("T3", "T7"),
        ("T6..", "P8"),
        ("01", "O1"),
        ("FFC5h", "FFC5H"),
        *(
            (label, None)
            for label in ("", "-", "ECG", "POL X1", "POL 01", "C11", "F101", "Ch1", "EEG")
        ),
    ],
)
def test_an_electrode_is_known_under_each_spelling(label, name):
    assert electrode(label) == name


@pytest.mark.parametrize(
    "label",
    ["T8-P8", "T8-P8-0", "t4 - t6", "EEG T4-EEG T6", "T4T6", "T8\u2013P8", "EEG T4-Ref-EEG T6-Ref"],
)
def test_a_bipolar_label_gives_both_electrodes(label):
    assert terminals(label) == ("T8", "P8")


def test_the_outer_ring_is_at_its_radius_with_the_nose_up_and_the_right_ear_right():
    for name in ("Fp1", "Fpz", "F7", "T3", "P8", "O2"):
        assert math.hypot(*position(name)) == pytest.approx(0.8)
    assert position("Cz") == (0, 0)
    assert position("T8") == pytest.approx((0.8, 0))
    assert position("Fz") == pytest.approx((0, 0.4))
    assert position("ECG") is None


@pytest.mark.parametrize("cap", ["biosemi64", "easycap-M1"])
def test_positions_agree_with_mne(cap):
    for name, (x, y, z) in (
        mne.channels.make_standard_montage(cap).get_positions()["ch_pos"].items()
    ):
        # Azimuthal equidistant projection; these caps put the outer ring 92 degrees from Cz.
        radius = 0.8 * np.degrees(np.arctan2(np.hypot(x, y), z)) / 92
        expected = radius * np.array([x, y]) / max(np.hypot(x, y), 1e-12)
        assert math.dist(position(name), expected) < 0.08, name
