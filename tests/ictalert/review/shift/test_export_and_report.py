import csv
import html
import json
import re
import shutil
from dataclasses import replace

import mne
import numpy as np
import pyedflib
import pytest

from ictalert.cli.main import build_app
from ictalert.review.dataset import find_people
from ictalert.review.shift.export import rejected_alarms
from replay.recording import open_recording
from service.history.journal import Journal
from streamer.errors import InputError
from tests.recording_bed import RecordingBed, signal_uv

BED = "=Bed <b>/1"
NOTE = '=1+1 <script>"bckg", seizure\x14\x00\x15 @@Fp1\nsz é漢' + "漢" * 400


def ictalert(*arguments):
    build_app()([str(argument) for argument in arguments], standalone_mode=False)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A patient who has left, and then one with every kind of alarm, verdict, mark and gap."""
    with RecordingBed(tmp_path_factory.mktemp("night"), BED, rate_hz=100) as bed:
        bed.play(20)
        bed.start_afresh(new_patient=True)
        bed.play(40)
        confirmed = bed.seizure(20)  # 40 to 60
        bed.lifecycle.acknowledge(confirmed, "Ana")
        bed.event("verdict", id=confirmed, verdict="unsure")
        bed.event("verdict", id=confirmed, verdict="seizure", by="@Ben", note=NOTE)
        bed.event("mark", ago_s=25, duration_s=10)  # It began at 35.
        bed.play(20)
        bed.event("verdict", id=bed.seizure(10), verdict="not_seizure")  # 80 to 90
        bed.alarm("warning")
        bed.feed.skip(0.2)
        bed.play(49.8)
        bed.event("verdict", id=bed.seizure(10), verdict="unsure", note=NOTE)  # 140 to 150
        bed.play(80)
        bed.feed.skip(20)  # 230 to 250
        bed.play(30)
        bed.event("mark", ago_s=20, duration_s=15)  # 260 to 275
        withdrawn = bed.event("mark", ago_s=2, duration_s=1)
        bed.event("verdict", id=withdrawn.id, verdict="not_seizure")
        bed.event("standby", duration_s=600)
        bed.play(10)
        bed.event("standby_end")  # 280 to 290
        bed.play(50)
        bed.alarm()  # At 340, and still on.
        bed.play(10)
    return bed


@pytest.fixture(scope="module")
def exported(night, tmp_path_factory):
    out = tmp_path_factory.mktemp("export") / "new"
    ictalert("export", BED, "--out", out, "--data-dir", night.folder)
    return out


def files_of(out):
    (manifest,) = out.glob("*.json")
    return json.loads(manifest.read_text())["files"]


def test_exported_samples_are_those_sent_in_pyedflib_and_mne(exported):
    files = files_of(exported)
    spans = [(round(file["start_s"], 3), round(file["stop_s"], 3)) for file in files]
    edges = [(0, 110), (110, 210), (210, 230), (250, 280), (280, 290), (290, 310), (310, 350)]
    assert spans == edges
    for file, (start_s, stop_s) in zip(files, edges, strict=True):
        sent = signal_uv(start_s * 100, stop_s * 100)
        if start_s == 0:
            sent[9000:9020] = sent[8999]
        raw = mne.io.read_raw_edf(exported / file["name"], verbose="warning")
        np.testing.assert_allclose(raw.get_data().T * 1e6, sent, atol=0.005)
        with pyedflib.EdfReader(str(exported / file["name"])) as reader:
            np.testing.assert_allclose(reader.readSignal(9), sent[:, 9], atol=0.005)
            assert sorted(reader.readAnnotations()[2]) == sorted(raw.annotations.description)


def test_only_confirmed_alarms_and_marks_are_seizures_and_doubt_is_not_background(exported):
    skipped = []
    (person,) = find_people(exported, on_skip=skipped.append)
    start_of = {file["name"]: file["start_s"] for file in files_of(exported)}
    seizures, rejected, scored = [], [], []
    for timeline in person.timelines:
        for (_, recording), found in zip(timeline.recordings, timeline.annotations, strict=True):
            start_s = start_of[recording.path.name]
            seizures += [(start_s + onset_s, duration_s) for onset_s, duration_s in found]
            rejected += rejected_alarms(recording)
            scored.append(round(start_s))
    np.testing.assert_allclose(seizures, [(35, 25), (260, 15)], atol=0.01)
    np.testing.assert_allclose(rejected, [(80, 90)], atol=0.01)
    assert sorted(scored) == [0, 210, 250, 290] and len(skipped) == 3
    first, second = (open_recording(exported / name) for name in list(start_of)[:2])
    assert (second.start - first.start).total_seconds() == pytest.approx(110, abs=1e-3)


def test_notes_stay_text_in_the_edf_and_the_table(exported):
    first = open_recording(exported / files_of(exported)[0]["name"])
    (note,) = [text for *_, text in first.annotations if "note" in text]
    assert note.startswith('ictalert note: =1+1 <script>"bckg", seizure???') and "sz é漢" in note
    (table,) = exported.glob("*.csv")
    with table.open(encoding="utf-8-sig", newline="") as file:
        (row,) = [row for row in csv.DictReader(file) if row["by"]]
    assert (row["verdict"], row["by"], row["note"]) == ("seizure", "'@Ben", f"'{NOTE}")


def test_exporting_again_follows_new_verdicts_and_keeps_what_the_record_has_lost(
    night, exported, tmp_path
):
    data, out = (shutil.copytree(old, tmp_path / old.name) for old in (night.folder, exported))
    with RecordingBed(data, BED) as bed:
        (unsure,) = [event for event in bed.lifecycle.events(type="verdict") if event.note][1:]
        bed.event("verdict", id=unsure.id, verdict="seizure")
    ictalert("export", BED, "--out", out, "--data-dir", data)
    assert [round(file["stop_s"]) for file in files_of(out)] == [230, 280, 290, 310, 350]
    assert len(list(out.glob("*.edf"))) == len(list(out.glob("*.tsv"))) == 5
    ictalert("forget", BED, "--patient", 2, "--yes", "--data-dir", data)
    with RecordingBed(data, BED) as bed:
        bed.play(10)
    ictalert("export", BED, "--out", out, "--data-dir", data)
    assert len(files_of(out)) == len(list(out.glob("*.edf"))) == 6


def test_a_wrong_choice_lists_the_right_ones_and_deletes_nothing(night, tmp_path):
    for arguments, error in [
        (["export", "bed", "--out", tmp_path], re.escape(BED)),
        (["export", BED, "--out", tmp_path, "--patient", 3], "patient 1 .*patient 2"),
        (["export", BED, "--out", tmp_path, "--since", "2099-01-01"], "no EEG in that time"),
        (["report", "--out", tmp_path / "a.html", "--bed", "bed"], re.escape(BED)),
        (["forget", BED, "--yes"], "--patient N or --all"),
        (["forget", BED, "--all"], "--yes"),
    ]:
        with pytest.raises(InputError, match=error):
            ictalert(*arguments, "--data-dir", night.folder)
    assert night.record.stay(BED, 1).span() and not list(tmp_path.iterdir())


def test_the_report_tells_each_patients_night(night, tmp_path, monkeypatch):
    monkeypatch.setattr("ictalert.review.shift.report.MOST_EEG_PAGES", 1)
    ictalert("report", "--out", tmp_path / "night.html", "--data-dir", night.folder)
    page = (tmp_path / "night.html").read_text("utf-8")
    assert "<script" not in page and "<b>" not in page and page.count("<img") == 3
    rows = [
        [html.unescape(cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", row, re.S)]
        for row in re.findall("<tr>(.*?)</tr>", page, re.S)
    ]
    summary = next(row for row in rows if row[:1] == [f"{BED}, patient 2"])
    assert summary[1] == "0.09 h" and summary[-5:] == ["2", "2", "1", "1", "3 never"]
    confirmed = next(row for row in rows if row and "Ana" in row[3])
    assert confirmed[2] == "20 s" and confirmed[4] == "Seizure (@Ben); earlier: unsure"
    assert confirmed[5].startswith("=1+1 <script>")


def unreviewed_in(out):
    return sorted(path.name for path in out.glob("*.edf") if "unreviewed" in path.name)


@pytest.mark.parametrize(("verdict", "files"), [("seizure", 1), ("not_seizure", 0)])
def test_a_warning_that_was_called_a_seizure_is_not_background(verdict, files, tmp_path):
    with RecordingBed(tmp_path / "data") as bed:
        bed.play(60)
        bed.event("verdict", id=bed.alarm("warning"), verdict=verdict)
        bed.play(20)
    ictalert("export", "bed", "--out", tmp_path / "out", "--data-dir", bed.folder)
    assert len(unreviewed_in(tmp_path / "out")) == files


def test_an_alarm_lost_with_its_journal_is_not_background_and_its_clip_is_forgotten(tmp_path):
    with RecordingBed(tmp_path / "data") as bed:
        bed.play(60)
        bed.feed.monitor._on_features = lambda s: bed.recorder.see(replace(s, state="seizure"))
        bed.seizure(20)
    for path in bed.folder.glob("journal.sqlite*"):
        path.unlink()
    Journal(bed.folder).close()
    ictalert("export", "bed", "--out", tmp_path / "out", "--data-dir", bed.folder)
    assert len(unreviewed_in(tmp_path / "out")) == 1
    assert list(bed.folder.glob("clips/*.edf"))
    ictalert("forget", "bed", "--all", "--yes", "--data-dir", bed.folder)
    assert not list(bed.folder.glob("clips/*.edf"))


def test_with_the_record_off_a_new_patient_is_not_shown_the_last_ones_signal(tmp_path):
    with RecordingBed(tmp_path) as bed:
        bed.play(20)
    with RecordingBed(tmp_path, record={"hours": 0}, evidence={"enabled": False}) as bed:
        assert bed.stay.span()
        bed.start_afresh(new_patient=True)
        bed.play(20)
        assert bed.stay.span() is None
        assert not bed.recorder.slots
