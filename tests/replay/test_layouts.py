"""A small copy of each public data set, as it is downloaded and as spreadsheets save it again."""

import shutil

import pytest

from ictalert.review.dataset import find_people
from replay.annotations import annotations_of
from replay.recording import ReadOptions, open_recording
from replay.timeline import open_timeline
from tests.replay.edf_files import counting, write_edf

TEMPLE = "# version = csv_v1.0.0\n# duration = 60.00 secs\n#\n"
TEMPLE += "channel,start_time,stop_time,label,confidence\n"
SEIZEIT = (
    '# Source: SeizeIt1\n# Seizure Type: "FA"= Focal Awareness, "F-BTC"=Focal-Bilateral\n \n\n'
)
SIENA = """PN06

Seizure n 1
File name: PNO6-1.edf
Registration start time: 23.59.30
Registration end time:  00.00.30
Seizure start time: 23:59.50
Seizure end time: 00.00.10

Seizure n 2
File name: PN06-2.3.edf
Registration start time:1 6.00.00
Seizure start time: 10.00.05 (CLINICAL ONSET); 10.00.08 (ELECTRIC ONSET)
Seizure end time: 10.00.20

Seizure n 3
Start time: 10.00.40
End time: 10.00.50
"""


def as_saved(path, text):
    path.write_text(text)


def in_utf16(path, text):
    path.write_text(text, encoding="utf-16", newline="\r\n")


def in_capitals(path, text):
    path.with_name(path.name.upper()).write_text(text.upper(), encoding="utf-8-sig")


def with_semicolons(path, text):
    if path.suffix != ".txt":
        text = text.replace("\t" if "\t" in text else ",", ";").replace(".", ",")
    path.write_text(text, encoding="cp1252")


@pytest.fixture(params=[as_saved, in_utf16, in_capitals, with_semicolons])
def save(request):
    return request.param


def minute(path, start="01.01.1610.00.00"):
    return write_edf(path, counting(60), start=start)


def seizures_by_person(folder, **options):
    return {
        person.name: [found for timeline in person.timelines for found in timeline.annotations]
        for person in find_people(folder, **options)
    }


def test_temple_university(tmp_path, save):
    def record(place, suffix, rows):
        save(minute(tmp_path / "edf" / place).with_suffix(suffix), TEMPLE + rows)

    first = "train/aaaaaaac/s001_2002/02_tcp_le/aaaaaaac_s001_t000.edf"
    record(first, ".csv_bi", "TERM,2.5000,18.0000,seiz,1.0000\nTERM,30.0,40.0,seiz,1.0\n")
    record(first, ".csv", "FP1-F7,3.0000,18.0000,fnsz,1.0000\n")
    record("train/aaaaaaac/s002_2003/01_tcp_ar/x.edf", ".csv_bi", "TERM,0.0,60.0,bckg,1.0\n")
    channels = "F7-T3,0.0,6.0,bckg,1\nF7-T3,6.0,20.0,fnsz,1\n"
    channels += "T3-T5,5.5,9.0,fnsz,1\nT3-T5,20.0,25.0,gnsz,1\n"
    record("dev/aaaaaajy/s001_2003/03_tcp_ar_a/aaaaaajy_s001_t000.edf", ".csv", channels)
    assert seizures_by_person(tmp_path) == {
        "aaaaaaac": [[(2.5, 15.5), (30, 10)], []],
        "aaaaaajy": [[(5.5, 19.5)]],
    }
    groups = [person.timelines[0].group for person in find_people(tmp_path)]
    assert groups == ["edf/train", "edf/dev"]


def test_a_csv_of_something_else_is_no_annotation(tmp_path):
    path = minute(tmp_path / "night.edf")
    path.with_suffix(".csv").write_text("schema,stream_time\n1,5\n")
    found = annotations_of(open_recording(path))
    assert (found.seizures, found.error) == (None, None)


def test_seizeit1(tmp_path, save):
    rows = {
        "P_ID10/P_ID10_r1": "4.5\t20\tFIA\tHem:R, Orig:Temp, bhe: 0\n30\tNone\tF-BTC\tHem:L\n",
        "P_ID10/P_ID10_r2": "",
        "P_ID64/P_ID64_r1": "7\t9\tFA\t\n",
    }
    for name, text in rows.items():
        minute(tmp_path / f"{name}.edf")
        save(tmp_path / f"{name}_a1.tsv", SEIZEIT + text)
        save(tmp_path / f"{name}_a2.tsv", SEIZEIT + "50\t55\tFA\tby an algorithm\n")
    expected = {"P_ID10": [[(4.5, 15.5), (30, 0)], []], "P_ID64": [[(7, 2)]]}
    assert seizures_by_person(tmp_path) == expected
    without = ReadOptions(not_seizure_texts=["FA"])
    assert seizures_by_person(tmp_path, options=without) == {**expected, "P_ID64": [[]]}
    assert "no end" in open_timeline([tmp_path / "P_ID10/P_ID10_r1.edf"]).notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [("", "is empty"), ("#REF!\t20\tFA", "line 1"), ("20\t10\tFA", "before its start")],
)
def test_a_seizeit1_table_gone_wrong_is_not_taken_as_free_of_seizures(tmp_path, text, words):
    (tmp_path / "night_a1.tsv").write_text(text)
    assert words in annotations_of(open_recording(minute(tmp_path / "night.edf"))).error


def test_siena(tmp_path, save):
    minute(tmp_path / "PN06/PN06-1.edf", "01.01.1623.59.30")
    minute(tmp_path / "PN06/PN06-2.3.edf", "02.01.1610.00.00")
    save(tmp_path / "PN06/Seizures-list-PN06.txt", SIENA)
    minute(tmp_path / "PN01/PN01-1.edf", "01.01.8510.00.00")
    one = "File name: PN01.edf\nSeizure n 1\nStart time: 10:00:01\nEnd time: 10:00:09\n"
    save(tmp_path / "PN01/Seizures-list-PN01.txt", one)
    assert seizures_by_person(tmp_path) == {
        "PN01": [[(1, 8)]],
        "PN06": [[(20, 20)], [(8, 12), (40, 10)]],
    }
    notes = " ".join(open_timeline([tmp_path / "PN06"]).notes)
    assert "taken to mean PN06-1.edf" in notes
    assert "Its header says 10.00.00" in notes
    assert "the electric one is used" in notes


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("10.00.20", "11.00.20", "line 14: the seizure's end 11.00.20 is not within"),
        ("10.00.20", "10.00.20 opure 10.00.15", "line 14: '10.00.20 opure 10.00.15' is not one"),
        ("10.00.20", "10.00.07", "before its start"),
        ("10.00.40", "1 0.00.40", "not one time"),
        ("End time: 10.00.50", "", "do not pair up"),
    ],
)
def test_a_contradiction_in_a_siena_list_costs_only_its_own_file(tmp_path, old, new, words):
    minute(tmp_path / "PN06-1.edf", "01.01.1623.59.30")
    minute(tmp_path / "PN06-2.3.edf")
    (tmp_path / "Seizures-list-PN06.txt").write_text(SIENA.replace(old, new))
    skipped = []
    assert seizures_by_person(tmp_path, on_skip=skipped.append) == {"PN06": [[(20, 20)]]}
    assert [words in reason for reason in skipped] == [True]


def test_a_siena_name_that_fits_two_files_is_not_guessed(tmp_path):
    paths = [minute(tmp_path / f"PN01-{number}.edf") for number in (1, 2)]
    one = "File name: PN01.edf\nStart time: 10.00.01\nEnd time: 10.00.09\n"
    (tmp_path / "Seizures-list-PN01.txt").write_text(one)
    assert "fits several files" in annotations_of(open_recording(paths[0])).error


def test_the_real_siena_list_gives_four_seizures_and_one_message(eeg, tmp_path):
    shutil.copy(eeg / "formats/siena__Seizures-list-PN00.txt", tmp_path / "Seizures-list-PN00.txt")
    for number, start in enumerate(("19.39.33", "02.18.17", "18.15.44", "20.51.43", "22.22.04"), 1):
        samples = counting(2400, rate_hz=1)
        write_edf(tmp_path / f"PN00-{number}.edf", samples, 1, start=f"0{number}.01.16{start}")
    skipped = []
    assert seizures_by_person(tmp_path, on_skip=skipped.append) == {
        "PN00": [[(1143, 70)], [(1220, 54)], [(1006, 74)], [(904, 67)]]
    }
    assert ["19.29.29 is not within PN00-3.edf" in reason for reason in skipped] == [True]


def test_bids_with_other_signals_beside_the_eeg(tmp_path, save):
    session = tmp_path / "sub-001/ses-01"
    for run, row in ((1, "5.0\t10.0\tsz_foc_ia_nm"), (2, "0.0\t60.0\tbckg")):
        stem = f"sub-001_ses-01_task-szMonitoring_run-0{run}"
        for kind in ("ecg", "eeg", "emg", "mov"):
            minute(session / kind / f"{stem}_{kind}.edf")
        save(session / "eeg" / f"{stem}_events.tsv", f"onset\tduration\teventType\n{row}\n")
    skipped = []
    assert seizures_by_person(tmp_path, on_skip=skipped.append) == {"sub-001": [[(5, 10)], []]}
    assert skipped == []
    for folder in (tmp_path, session):
        assert [r.path.parent.name for _, r in open_timeline([folder]).recordings] == ["eeg"] * 2
