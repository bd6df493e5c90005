import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.channels.montage import build_montage
from streamer.errors import InputError


def names(text):
    return tuple(text.split())


CAP = names("Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2")
BANANA = names(
    "FP1-F7 F7-T7 T7-P7 P7-O1 FP1-F3 F3-C3 C3-P3 P3-O1 FP2-F4 F4-C4 C4-P4 P4-O2 "
    "FP2-F8 F8-T8 T8-P8 P8-O2 FZ-CZ CZ-PZ"
)
CHB_MIT = (*BANANA, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8")
EMOTIV = names("AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4")
MUSE = names("TP9 AF7 AF8 TP10")
BIOSEMI = tuple(f"{bank}{number}" for bank in "ABCD" for number in range(1, 33))


def derive(labels, values):
    montage = build_montage(labels)
    column = dict(enumerate(values)) | {None: 0}
    return {d.name: column[d.plus] - column[d.minus] for d in montage.derivations}


def test_a_full_cap_gives_the_18_longitudinal_derivations():
    montage = build_montage([*CAP, "FC1", "FCC3h", "A1", "ECG"])
    assert (montage.kind, montage.names, montage.notes) == ("bipolar", BANANA, ())
    assert dict(montage.left_out) == {
        "FC1": "not needed for the montage",
        "FCC3h": "not needed for the montage",
        "A1": "ear or mastoid",
        "ECG": "not EEG",
    }


def test_twin_channels_count_once_and_extra_ones_follow_the_standard_ones():
    montage = build_montage(CHB_MIT)
    assert montage.names == (*BANANA, "T7-FT9", "FT9-FT10", "FT10-T8")
    assert dict(montage.left_out) == dict.fromkeys(("P7-T7", "T8-P8"), "twin of another channel")


def test_a_channel_recorded_the_other_way_round_is_turned():
    assert derive(["F7-FP1", "F7-T3"], [5, 7]) == {"FP1-F7": -5, "F7-T7": 7}


def test_every_layout_in_the_chb_mit_summaries_gives_the_18(eeg):
    layouts = {
        tuple(line.partition(":")[2].strip() for line in block.splitlines())
        for path in (eeg / "chbmit-annotations").rglob("*summary*")
        for block in re.findall(r"(?:Channel \d+:.*\n)+", path.read_text())
    }
    assert len(layouts) >= 10
    for labels in layouts:
        montage = build_montage(labels)
        assert montage.names[:18] == BANANA
        assert set(montage.names[18:]) <= {"T7-FT9", "FT9-FT10", "FT10-T8", "PZ-OZ"}
        assert "not an electrode name" not in dict(montage.left_out).values()


@given(st.data(), st.sampled_from([CAP, CHB_MIT[:-1], EMOTIV, MUSE, BIOSEMI[:40]]))
def test_order_and_spelling_change_nothing(data, labels):
    order = data.draw(st.permutations(range(len(labels))))
    respell = data.draw(st.sampled_from([str.lower, "EEG {}".format, "{}.".format]))
    old_names = [label.replace("T7", "T3").replace("P8", "T6") for label in labels]
    changed = derive([respell(old_names[column]) for column in order], [2**c for c in order])
    expected = derive(labels, [2**column for column in range(len(labels))])
    assert list(changed.items()) == list(expected.items())


@pytest.mark.parametrize("reference", ["Ref", "LE", "CS2", "CMS", "A1", "M2", "Cz", "O1"])
def test_any_reference_cancels_even_one_that_is_not_recorded(reference):
    values = dict(zip(CAP, np.random.default_rng(0).integers(-99, 99, 19), strict=True))
    recorded = [name for name in CAP if name != reference]
    shifted = [values[name] - values.get(reference, 1234) for name in recorded]
    labels = [f"{name}-{reference}" for name in recorded]
    assert list(derive(labels, shifted).items()) == list(derive(CAP, values.values()).items())


def test_electrodes_with_different_references_are_not_paired():
    montage = build_montage(names("F3-M2 F4-M1 C3-M2 C4-M1 O1-M2 O2-M1"))
    assert set(montage.names) == {"F3-C3", "C3-O1", "F4-C4", "C4-O2"}


def test_a_missing_electrode_is_bridged_or_replaced_by_a_close_one():
    without = [name for name in CAP if name != "T7"]
    assert build_montage(without).names[:3] == ("FP1-F7", "F7-P7", "P7-O1")
    assert build_montage([*without, "FT7"]).names[1:3] == ("F7-FT7", "FT7-P7")


def test_no_derivation_spans_the_whole_head_for_a_missing_chain():
    assert build_montage(["Fp1", "F7", "T7", "P7", "O1"]).names == BANANA[:4]


def test_a_cap_without_occipital_electrodes_keeps_the_rest_and_says_so():
    montage = build_montage(CAP[:17])
    assert montage.names == tuple(name for name in BANANA if "O" not in name)
    assert "14 of the 18" in montage.notes[0]


def test_headsets_use_every_electrode():
    assert build_montage(MUSE).names == ("AF7-TP9", "AF7-AF8", "TP9-TP10", "AF8-TP10")
    montage = build_montage(["Timestamp", "Counter", "Interpolate", *EMOTIV, "HardwareMarker"])
    assert len(montage.names) == 14
    assert [label for label, _ in montage.left_out] == [
        "Timestamp",
        "Counter",
        "Interpolate",
        "HardwareMarker",
    ]


def test_biosemi_numbers_are_neither_ears_nor_10_20_names():
    montage = build_montage(["Trig1", *BIOSEMI, "EX1", "EXG2", "AUX3", "Status"])
    assert (montage.kind, montage.names) == ("average", BIOSEMI)
    assert not any(derivation.electrodes for derivation in montage.derivations)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([""] * 3, names("CH1 CH2 CH3")),
        (["Channel"] * 3, names("CH1 CH2 CH3")),
        (names("EXG0 EXG1 EXG2 Accel_X"), names("EXG0 EXG1 EXG2")),
        (names("01 02 03 04"), names("01 02 03 04")),
        (names("E10 E2 E1 Cz --0"), names("CZ E1 E2 E10")),
    ],
)
def test_labels_that_say_nothing_give_a_common_average_and_a_note(labels, expected):
    montage = build_montage(labels)
    assert (montage.kind, montage.names) == ("average", expected)
    assert "input.labels" in montage.notes[0]


@pytest.mark.parametrize(
    "label",
    names("- . ECG EKG1-CHIN VNS LOC-ROC POL_$A1 Status SpO2 TRG AUX_RIGHT sampleNumber HEOGL"),
)
def test_other_signals_stay_out_of_a_common_average(label):
    assert build_montage(["a", "b", "c", label]).names == ("A", "B", "C")


def test_recorded_and_average_keep_single_electrodes():
    for kind in ("recorded", "average"):
        montage = build_montage([*reversed(CAP), "T3", "A1"], kind=kind)
        assert (montage.kind, montage.names) == (kind, tuple(name.upper() for name in CAP))
    assert build_montage(CHB_MIT, kind="recorded").names == build_montage(CHB_MIT).names


def test_settings_choose_and_exclude_by_label_electrode_or_derivation():
    assert build_montage(CAP, channels=["fp1", "F7", "T3"]).names == BANANA[:2]
    assert build_montage(CAP, exclude=["T3-T5"]).names == BANANA[:2] + BANANA[3:]
    assert build_montage(BANANA, exclude=["F7"]).names == BANANA[2:]
    assert build_montage([""] * 4, exclude=["ch2"]).names == names("CH1 CH3 CH4")
    assert build_montage(names("AUX1 AUX2 AUX3"), channels=["AUX1", "AUX3"]).kind == "recorded"
    assert build_montage(CAP, exclude=["Fp9"]).notes == (
        "input.exclude names 'Fp9', which is not recorded.",
    )


@pytest.mark.parametrize(
    ("labels", "options", "cause"),
    [
        (["ECG", "Cz"], {}, "at least 2 EEG channels"),
        ([], {}, "no channels"),
        ([""] * 257, {}, "more than the supported 256"),
        (CAP, {"channels": ["Fp9"]}, "'Fp9', which is not recorded"),
        (BIOSEMI, {"kind": "bipolar"}, "input.labels"),
        (BANANA, {"kind": "average"}, "no common average"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(labels, options, cause):
    with pytest.raises(InputError, match=cause):
        build_montage(labels, **options)


WORDS = st.sampled_from([*CAP, *MUSE, "A1", "A2", "A3", "Ref", "EEG", "ECG", "-", " ", "01", "0"])
LABELS = st.lists(
    st.text("FPTCZ0178-. #\0\x1bµß²", max_size=8) | st.lists(WORDS, max_size=3).map("-".join),
    max_size=24,
)


@given(LABELS, st.sampled_from(["auto", "bipolar", "average", "recorded"]))
def test_any_labels_give_a_sound_montage_or_one_line(labels, kind):
    try:
        montage = build_montage(labels, kind=kind)
    except InputError as error:
        assert str(error).isprintable()
        return
    used = {column for d in montage.derivations for column in (d.plus, d.minus)} - {None}
    assert len(used) + len(montage.left_out) == len(labels)
    assert len(set(montage.names)) == len(montage.names) >= 2
    assert all(name.isprintable() for name in montage.names)


def test_nihon_kohdens_extra_inputs_are_eeg_where_they_name_an_electrode():
    usual = ["EEG Fp1-Ref", "EEG F7-Ref", "EEG P7-Ref", "EEG O1-Ref"]
    others = ["POL DC01", "POL E", "POL $A1", "POL EKG1", "POL X1"]
    montage = build_montage([*usual, "POL T7", *others])
    assert montage.names == build_montage([*usual, "T7"]).names
    assert [label for label, _ in montage.left_out] == others
    with pytest.raises(InputError, match="at least 2 EEG channels"):
        build_montage([f"POL {bank}{number}" for bank in "AC" for number in range(1, 9)])
