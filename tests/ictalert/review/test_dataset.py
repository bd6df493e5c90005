import json
from collections import Counter

import pytest

from ictalert.review.dataset import find_people
from replay.layouts import place_of
from streamer.errors import InputError
from tests.replay.edf_files import counting, write_edf


def annotated(path, start="02.03.2110.00.00", seconds=10):
    write_edf(path, counting(seconds), start=start)
    table = path.with_name(path.stem.removesuffix("_eeg") + "_events.tsv")
    table.write_text(f"onset\tduration\teventType\n0\t{seconds}\tbckg\n")


def outline(folder, **options):
    return {
        person.name: [(timeline.group, len(timeline.recordings)) for timeline in person.timelines]
        for person in find_people(folder, **options)
    }


def test_a_chbmit_patient_is_one_timeline_and_chb21_is_chb01(tmp_path):
    for case in ("chb01", "chb02", "chb21"):
        summary = ""
        for hour in (10, 14):
            name = f"{case}_{hour}.edf"
            write_edf(tmp_path / "db" / case / name, counting(960), start=f"02.03.21{hour}.00.00")
            summary += f"File Name: {name}\nNumber of Seizures in File: 0\n"
        (tmp_path / "db" / case / f"{case}-summary.txt").write_text(summary)
    assert outline(tmp_path / "db") == {"chb01": [("db", 2), ("db", 2)], "chb02": [("db", 2)]}
    assert outline(tmp_path / "db" / "chb21") == {"chb01": [("db", 2)]}


@pytest.mark.parametrize(
    ("description", "name"),
    [
        (json.dumps({"Name": "BIDS CHB-MIT Scalp EEG Database"}), "chb03"),
        (json.dumps({"Name": "BIDS Siena Scalp EEG Database"}), "PN03"),
        (json.dumps({"Name": "Our ward"}), "sub-03"),
        ("[not JSON", "sub-03"),
    ],
)
def test_a_bids_subject_takes_the_name_it_had_in_the_original(tmp_path, description, name):
    root = tmp_path / "bids"
    for session, run in ((1, 1), (1, 2), (2, 1)):
        annotated(root / f"sub-03/ses-{session}/eeg/sub-03_run-{run}_eeg.edf")
    annotated(root / "derivatives/cleaned/sub-03/eeg/sub-03_eeg.edf")
    (root / "dataset_description.json").write_text(description)
    assert outline(root) == {name: [("bids", 2), ("bids", 1)]}
    assert outline(root / "sub-03") == outline(root)


def test_files_of_the_public_sets_keep_their_person_in_any_folder(tmp_path):
    for name in ("chb17a_03", "CHB21_19", "PN00-1", "ours"):
        annotated(tmp_path / "mixed" / f"{name}.edf")
    assert list(outline(tmp_path)) == ["chb01", "chb17", "mixed", "PN00"]


@pytest.mark.parametrize(
    ("path", "person"),
    [
        ("ann/night.edf", "ann"),
        ("exports/sub-07_task-rest_eeg.edf", "sub-07"),
        ("sub-07/ses-1/eeg/night.edf", "sub-07"),
        ("chb05/sub-05_run-1_eeg.edf", "chb05"),
        ("chb21/chb21_19.edf", "chb01"),
    ],
)
def test_whose_a_recording_is(tmp_path, path, person):
    assert place_of(tmp_path / path).person == person


def test_short_files_are_clips_unless_they_follow_each_other(tmp_path):
    for number in range(3):
        annotated(tmp_path / f"a/ann/{number}.edf", start=f"02.03.2110.00.{number}0")
        annotated(tmp_path / f"a/bob/{number}.edf", start=f"02.03.211{number}.00.00")
    annotated(tmp_path / "b/bob/0.edf")
    assert outline(tmp_path) == {"ann": [("a", 3)], "bob": [("a", 1)] * 3 + [("b", 1)]}
    assert list(outline(tmp_path, patterns=["B*"])) == ["bob"]


def test_unannotated_and_unreadable_files_are_listed_and_never_taken_as_seizure_free(tmp_path):
    annotated(tmp_path / "ann/good.edf")
    write_edf(tmp_path / "ann/plain.edf", counting(10))
    (tmp_path / "ann/broken.edf").write_text("not EEG")
    skipped = []
    assert outline(tmp_path, on_skip=skipped.append) == {"ann": [(tmp_path.name, 1)]}
    assert "broken.edf" in skipped[0]
    assert skipped[1].endswith("plain.edf has no seizure annotations.")


def test_a_folder_with_nothing_to_score_is_refused_with_the_way_out(tmp_path):
    with pytest.raises(InputError, match="is not a folder"):
        find_people(tmp_path / "absent")
    with pytest.raises(InputError, match=r"no \.edf"):
        find_people(tmp_path)
    write_edf(tmp_path / "ann/plain.edf", counting(10))
    with pytest.raises(InputError, match=r"X_events\.tsv"):
        find_people(tmp_path)
    with pytest.raises(InputError, match=r"Nobody matches bob\. Found: ann"):
        find_people(tmp_path, patterns=["bob"])


def test_the_real_clips_give_their_102_seizures_of_19_people(eeg):
    folders = ("seizures", "background", "postictal")
    people = [person for folder in folders for person in find_people(eeg / folder)]
    timelines = [timeline for person in people for timeline in person.timelines]
    assert Counter(one.group for one in timelines for _ in one.seizures) == {"seizures": 102}
    assert sum(any(one.seizures for one in person.timelines) for person in people) == 19
    background_s = sum(one.signal_s for one in timelines if one.group == "background")
    assert background_s / 3600 == pytest.approx(3.35, abs=0.01)
