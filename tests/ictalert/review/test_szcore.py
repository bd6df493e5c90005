import csv
import json
import os
import stat
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

from ictalert.review.analyze import analyze, episodes
from ictalert.review.evaluation.szcore import write_for_szcore
from replay.simulated import SimulatedPatient
from replay.timeline import open_timeline
from service.settings.model import Settings
from streamer.errors import InputError
from tests.replay.edf_files import counting, write_edf
from tests.studied import write_edf as write_eeg

DOCKERFILE = Path(__file__).parents[3] / "deploy/szcore/Dockerfile"
HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"


def write_input(path, duration_s, seizures=()):
    """As the benchmark gives it: 256 Hz, in a common average, with labels such as Fp1-Avg."""
    patient = SimulatedPatient(0, duration_s=150, rate_hz=256, seizures=seizures)
    samples = patient.read(0, duration_s).T.astype(float)
    labels = [f"{label}-Avg" for label in patient.headers[0].labels]
    return write_eeg(path, labels, samples - samples.mean(axis=0), rate_hz=256)


def table(path):
    assert path.read_text().splitlines()[0] == HEADER
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.mark.skipif(sys.platform == "win32", reason="the image's command is a POSIX shell's")
def test_the_images_command_writes_into_the_file_that_the_runner_made(tmp_path):
    recording = write_input(tmp_path / "data/a b.edf", 150, [(80, 50)])
    output = tmp_path / "output/tmp.tsv"
    output.parent.mkdir()
    output.touch()
    output.chmod(0o776)
    before = output.stat()
    *shell, line = json.loads(DOCKERFILE.read_text().rpartition("CMD ")[2])
    for volume in ("/data/", "/output/"):
        line = line.replace(f'"{volume}', f'"{tmp_path}{volume}')
    search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    given = {"INPUT": recording.name, "OUTPUT": output.name, "PATH": search}
    done = subprocess.run([*shell, line], env=os.environ | given, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (output.stat().st_ino, output.stat().st_mode) == (before.st_ino, before.st_mode)
    [row] = table(output)
    assert (row["eventType"], row["recordingDuration"]) == ("sz", "150.00")
    assert 80 < float(row["onset"]) < 130 < float(row["onset"]) + float(row["duration"]) <= 150


def test_an_alarm_from_the_last_second_lies_within_the_recording(tmp_path):
    whole = open_timeline([write_input(tmp_path / "a.edf", 130, [(80, 50)])])
    [raised_s] = [e.start_s for e in episodes(analyze(whole, Settings())) if e.start_s > 80][:1]
    cut = write_input(tmp_path / "b.edf", raised_s, [(80, 50)])
    write_for_szcore(cut, tmp_path / "b.tsv", Settings(), print)
    [row] = table(tmp_path / "b.tsv")
    assert (row["eventType"], float(row["onset"]), row["duration"]) == ("sz", raised_s - 1, "1.00")


def test_no_alarm_is_one_dated_background_row_that_others_can_read(tmp_path):
    output, umask = tmp_path / "new/a.tsv", os.umask(0o077)
    try:
        write_for_szcore(write_input(tmp_path / "a.edf", 20), output, Settings(), print)
    finally:
        os.umask(umask)
    [row] = table(output)
    assert (row["onset"], row["duration"], row["eventType"]) == ("0.00", "20.00", "bckg")
    assert datetime.strptime(row["dateTime"], "%Y-%m-%d %H:%M:%S").year == 1985
    assert output.stat().st_mode & stat.S_IROTH


def test_a_person_of_the_training_data_gets_weights_that_never_saw_them(tmp_path):
    notes, recording = [], write_input(tmp_path / "chb01_03.edf", 8)
    write_for_szcore(recording, tmp_path / "a.tsv", Settings(), notes.append)
    assert "fitted without chb01" in notes[0]


def test_what_is_refused_leaves_no_table(tmp_path):
    heart = write_edf(tmp_path / "heart.edf", counting(10), labels=("ECG", "SpO2", "Pulse", "Resp"))
    output = tmp_path / "a.tsv"
    for recording, to, settings, cause in (
        (heart, output, Settings(), "heart.edf"),
        (tmp_path, output, Settings(), "set INPUT"),
        (heart, tmp_path, Settings(), "set OUTPUT"),
        (heart, heart, Settings(), "name of a recording"),
        (heart, output, Settings(preset="paper"), "seizure alarm off"),
    ):
        with pytest.raises(InputError, match=cause):
            write_for_szcore(recording, to, settings, print)
    assert not output.exists()
