import io
import struct
from datetime import datetime

import pytest

from replay.annotations import events_of, seizures_of
from replay.annotations.chbmit import read_seizures_file, read_summary, seizures_in_summary
from replay.annotations.events_tsv import SeizureRow, read_events, write_events
from replay.recording import open_recording
from streamer.errors import InputError
from tests.replay.edf_files import counting, time_keeping, write_edf

TABLE = "onset\tduration\teventType\n10.5\t4.25\tsz_foc_ia\n30\tn/a\tsz\n"
SUMMARY = """File Name: chb90_01.edf
Number of Seizures in File: 0

File Name: chb90_02.edf
File End Time: 24:22:17
Number of Seizures in File: 2
Seizure 1 Start Time:  5 seconds
Seizure 1 End Time: 9 seconds
Seizure 2 Start Time: 20 seconds
Seizure 1 End Time: 30 seconds
"""


def recording(folder, name="night.edf", **options):
    return open_recording(write_edf(folder / name, counting(40), **options))


def test_the_24_summaries_give_198_seizures_and_cover_every_record(eeg):
    folder = eeg / "chbmit-annotations"
    assert len(list(folder.glob("*-summary.txt"))) == 24
    records = [line.split("/") for line in (folder / "RECORDS").read_text().split()]
    found = {
        name: seizures_in_summary(folder / f"{patient}-summary.txt", name)
        for patient, name in records
    }
    assert None not in found.values()
    assert sum(map(len, found.values())) == 198
    assert found["chb09_08.edf"] == [(2951, 79), (9196, 71)]
    assert found["chb07_19.edf"]
    assert found["chb07_18.edf"] == found["chb24_02.edf"] == []


def test_seizures_files_agree_with_the_summaries(eeg):
    paths = list((eeg / "chbmit-annotations").glob("*.seizures"))
    assert len(paths) == 10
    for path in paths:
        summary = read_summary(path.with_name(f"{path.name[:5]}-summary.txt"))
        assert read_seizures_file(path) == summary[path.stem] != []


def test_every_real_clip_is_annotated_and_102_hold_a_seizure(eeg):
    folders = ("seizures", "background", "postictal")
    paths = [path for folder in folders for path in (eeg / folder).glob("*/*.edf")]
    found = [seizures_of(open_recording(path)) for path in paths]
    assert None not in found
    assert sum(map(len, found)) == 102


def test_a_summary_tells_free_of_seizures_from_not_annotated(tmp_path):
    (tmp_path / "chb90-summary.txt").write_text(SUMMARY, encoding="utf-16", newline="\r\n")
    assert seizures_of(recording(tmp_path, "chb90_01.edf")) == []
    assert seizures_of(recording(tmp_path, "CHB90_02.EDF")) == [(5, 4), (20, 10)]
    assert seizures_of(recording(tmp_path, "chb90_03.edf")) is None
    assert seizures_of(recording(tmp_path, "chb90_02_t00005.edf")) is None


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("File: 2", "File: 3", "is 3"),
        ("Seizure 1 End Time: 30 seconds", "", "do not pair up"),
        ("9 seconds", "4 seconds", "do not pair up"),
        ("20 seconds", "1,020 seconds", "line 9"),
    ],
)
def test_a_summary_that_contradicts_itself_is_refused(tmp_path, old, new, words):
    (tmp_path / "s.txt").write_text(SUMMARY.replace(old, new))
    with pytest.raises(InputError, match=words):
        read_summary(tmp_path / "s.txt")


def test_a_seizures_file_is_read_at_its_own_resolution_and_refused_if_cut(tmp_path):
    note = b"## time resolution: 100\0"
    data = struct.pack("<HH", 22 << 10, 63 << 10 | 23) + note
    data += struct.pack("<HhHHHH", 59 << 10, 0, 1200, 32 << 10, 33 << 10 | 550, 0)
    path = tmp_path / "night.edf.seizures"
    path.write_bytes(data)
    assert seizures_of(recording(tmp_path)) == [(12, 5.5)]
    path.write_bytes(data[:-10])
    with pytest.raises(InputError, match="not a whole"):
        read_seizures_file(path)


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.replace("\t", ",").encode(),
        TABLE.replace("\t", ";").replace(".", ",").encode(),
        TABLE.replace(".", ",").encode(),
        ("Night of 2 March\n\n" + TABLE.replace("\n", "\n\t\t\n")).encode(),
        b'"Event Type", Duration (s) ,ONSET\nsz,,30\n"sz_foc_ia",4.25,10.5',
        TABLE.replace("eventType", "trial_type").encode(),
        b'onset,duration,eventType,note\n10.5,4.25,sz,"two\nlines"\n# checked\n30,,sz,\n',
        b'onset,duration,eventType,note\n10.5,4.25,sz,"stray\n30,,sz,\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "sub-01_events.tsv").write_bytes(saved)
    assert seizures_of(recording(tmp_path, "sub-01_eeg.edf")) == [(10.5, 4.25), (30, 0)]


@pytest.mark.parametrize(
    ("row", "onset_s"),
    [("1,234\t5,5", 1.234), ("1,234.5\t5", 1234.5), ("1.234,5\t5", 1234.5), ("1.234\t5", 1.234)],
)
def test_separators_in_numbers_are_read_where_the_table_settles_them(tmp_path, row, onset_s):
    (tmp_path / "t.tsv").write_text(f"onset\tduration\teventType\n{row}\tsz\n")
    assert read_events(tmp_path / "t.tsv")[0].onset_s == onset_s


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,234\t5\tsz", "could be 1234 or 1.234"),
        ("0:10\t5\tsz", "not a number"),
        ("nan\t5\tsz", "not a number"),
        ("1\t-5\tsz", "negative"),
        ("1;5;sz", "same separator"),
        ("#N/A\t5\tsz", "not a number"),
        ("1\t5\t", "no eventType"),
    ],
)
def test_a_row_that_cannot_be_read_is_refused_with_its_line(tmp_path, row, words):
    (tmp_path / "t.tsv").write_text(f"{TABLE}{row}\n")
    with pytest.raises(InputError, match=f"line 4.*{words}"):
        read_events(tmp_path / "t.tsv")


def test_background_is_an_annotation_but_a_table_of_stimuli_is_not(tmp_path):
    night, table = recording(tmp_path), tmp_path / "night_events.tsv"
    assert seizures_of(night) is None
    table.write_text("onset\tduration\teventType\n0\t40\tbckg\n")
    assert seizures_of(night) == []
    table.write_text("onset\tduration\ttrial_type\n3\t1\tflash\n")
    assert (seizures_of(night), events_of(night)) == (None, [(3, 1, "flash")])


def test_seizures_are_cut_to_the_recording(tmp_path):
    rows = "onset\tduration\teventType\n-2\t5\tsz\n35\t60\tsz\n50\t5\tsz\n"
    (tmp_path / "night_events.tsv").write_text(rows)
    assert seizures_of(recording(tmp_path)) == [(0, 3), (35, 5)]


def test_edf_plus_seizures_have_a_duration_or_two_marks(tmp_path):
    tals = time_keeping(range(40))
    tals[0] += b"+3\x155\x14Seizure\x14\0+20\x14SZ onset\x14\0+31.5\x14seizure end\x14\0"
    assert seizures_of(recording(tmp_path, tals=tals)) == [(3, 5), (20, 11.5)]


def test_written_tables_have_szcore_columns_and_a_background_row():
    with_seizure, without = io.StringIO(), io.StringIO()
    row = SeizureRow(5, 20.5, 0.9, ["F7-T7", "T7-P7"])
    write_events(with_seizure, [row], datetime(2021, 3, 2, 10), 60)
    write_events(without, [], None, 60)
    assert with_seizure.getvalue().splitlines() == [
        "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration",
        "5.00\t20.50\tsz\t0.90\tF7-T7,T7-P7\t2021-03-02 10:00:00\t60.00",
    ]
    assert without.getvalue().splitlines()[1:] == ["0.00\t60.00\tbckg\tn/a\tn/a\tn/a\t60.00"]
