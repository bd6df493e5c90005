import os
from datetime import datetime

import pytest

from replay.layouts import find_recordings
from replay.timeline import open_timeline
from streamer.errors import InputError
from tests.replay.edf_files import counting, write_edf


def folder_of(tmp_path, starts):
    for name, start in starts.items():
        write_edf(tmp_path / "bed" / name, counting(5), start=start)
    return tmp_path / "bed"


def placed(timeline):
    return [(recording.path.name, offset_s) for offset_s, recording in timeline.recordings]


def test_files_play_by_header_time_with_their_true_gaps(tmp_path):
    starts = {
        "a.edf": "03.03.2100.00.03",
        "b.EDF": "02.03.2123.59.58",
        "c.bdf": "03.03.2101.00.08",
        "d.edf": "03.03.2301.00.08",
    }
    timeline = open_timeline([folder_of(tmp_path, starts)])
    two_years_s = 730 * 86400
    assert placed(timeline) == [
        ("b.EDF", 0),
        ("a.edf", 5),
        ("c.bdf", 3610),
        ("d.edf", 3610 + two_years_s),
    ]
    assert (timeline.name, timeline.signal_s, timeline.notes) == ("bed", 20, [])
    assert [block.start_s for block in timeline.blocks()] == [0, 5, 3610, 3610 + two_years_s]
    assert len({block.header for block in timeline.blocks()}) == 1


@pytest.mark.parametrize(
    "starts",
    [["02.03.2110.00.00"] * 2, ["01.01.8500.00.00"] * 2, ["02.03.2110.00.00", "02.03.2110.00.03"]],
    ids=["equal", "absent", "overlapping"],
)
def test_files_that_cannot_be_placed_are_parted_by_a_gap(tmp_path, starts):
    timeline = open_timeline([folder_of(tmp_path, {"n2.edf": starts[0], "n10.edf": starts[1]})])
    assert placed(timeline) == [("n2.edf", 0), ("n10.edf", 15)]
    assert "gap of 10 s is assumed" in timeline.notes[0]


def test_time_of_day_comes_from_the_file_that_is_playing(tmp_path):
    starts = {"a.edf": "02.03.2110.00.00", "b.edf": "02.03.2110.00.02", "c.edf": ""}
    timeline = open_timeline([folder_of(tmp_path, starts)])
    assert timeline.time_at(16) == datetime(2021, 3, 2, 10, 0, 3)
    assert (timeline.time_at(31), timeline.name_at(31)) == (None, "c.edf")


def test_a_file_given_twice_plays_once(tmp_path):
    folder = folder_of(tmp_path, {"a.edf": ""})
    assert placed(open_timeline([folder / "a.edf", folder, folder / ".." / "bed"])) == [
        ("a.edf", 0)
    ]


def test_a_bad_file_is_a_note_in_a_folder_and_an_error_by_name(tmp_path):
    folder = folder_of(tmp_path, {"deep/er/a.edf": ""})
    (folder / "b.edf").write_text("404")
    (folder / "._a.edf").write_text("left by macOS")
    timeline = open_timeline([folder])
    assert placed(timeline) == [("a.edf", 0)]
    assert ["b.edf is not an EDF" in note for note in timeline.notes] == [True]
    with pytest.raises(InputError, match="not an EDF"):
        open_timeline([folder, folder / "b.edf"])


def test_a_folder_with_nothing_to_play_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no"):
        open_timeline([tmp_path])
    (tmp_path / "b.edf").write_text("404")
    with pytest.raises(InputError, match="not an EDF"):
        open_timeline([tmp_path])


def test_seizures_move_to_the_timeline_and_a_bad_table_costs_only_its_own(tmp_path):
    folder = folder_of(tmp_path, {"a.edf": "02.03.2110.00.00", "b.edf": "02.03.2110.01.00"})
    (folder / "a_events.tsv").write_text("onset\tduration\teventType\nsoon\t2\tsz\n")
    (folder / "b_events.tsv").write_text("onset\tduration\teventType\n1\t2\tsz\n")
    timeline = open_timeline([folder])
    assert timeline.seizures == [(61, 2)]
    assert (timeline.is_annotated(1), timeline.is_annotated(61)) == (False, True)
    assert "a_events.tsv line 2" in timeline.notes[0]


def test_a_chbmit_patient_keeps_its_changes_of_montage(eeg):
    timeline = open_timeline([eeg / "seizures" / "chb12"])
    assert len(timeline.seizures) == len(timeline.recordings) == 19
    assert len(timeline.headers) > 1
    # Clips of one record are as far apart as their names say.
    assert placed(timeline)[:2] == [("chb12_06_t01665.edf", 0), ("chb12_06_t03415.edf", 1750)]


def test_a_folder_that_cannot_be_read_is_named(tmp_path, monkeypatch):
    folder = folder_of(tmp_path, {"a.edf": "", "locked/b.edf": ""})
    scandir = os.scandir

    # Permissions would not stop root, who runs the tests in CI.
    def refuse_locked(path):
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied", str(path))
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refuse_locked)
    refusal = f"Cannot read the folder {folder / 'locked'}: Permission denied."
    assert open_timeline([folder]).notes == [f"Left out: {refusal}"]
    with pytest.raises(InputError, match="locked: Permission denied"):
        open_timeline([folder / "locked"])


def test_linked_folders_are_searched_once_and_never_upwards(tmp_path):
    folder = folder_of(tmp_path, {"night/a.edf": "", "../disk2/b.edf": "", "../other/c.edf": ""})
    for name, target in {"latest": "night", "more": "../disk2", "up": "..", "here": "."}.items():
        (folder / name).symlink_to(target, target_is_directory=True)
    if not (folder / "more").is_symlink():
        pytest.skip("Wine makes no symbolic links")
    assert find_recordings(folder) == [folder / "more/b.edf", folder / "night/a.edf"]


def test_the_copies_in_a_bids_tree_are_passed_over_unless_asked_for(tmp_path):
    names = ("sub-01/eeg/a.edf", "derivatives/sub-01/eeg/a.edf", "sourcedata/raw.edf")
    folder = folder_of(tmp_path, dict.fromkeys(names, ""))
    assert find_recordings(folder) == [folder / names[0]]
    assert find_recordings(folder / "derivatives") == [folder / names[1]]


def test_a_seizure_beyond_the_end_of_its_file_is_not_dropped_in_silence(tmp_path):
    folder = folder_of(tmp_path, {"a.edf": ""})
    (folder / "a_events.tsv").write_text("onset\tduration\teventType\n2000\t1500\tsz\n")
    (note,) = open_timeline([folder]).notes
    assert "not within the 5 s of a.edf: 1." in note
