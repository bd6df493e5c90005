"""Opens a release's stored files as their user would, and says what comes out."""

import gzip
import json
import math
import shutil
import sqlite3
from contextlib import closing

import numpy as np

import ictalert

_LABELS = "Fp1 F7 T7 P7 O1 F3 C3 P3 Fp2 F8 T8 P8 O2 F4 C4 P4".split()  # noqa: SIM905


def data_folder(release, folder):
    """The release's data folder, rebuilt in ``folder``."""
    folder.mkdir()
    with closing(sqlite3.connect(folder / "journal.sqlite")) as db:
        db.executescript((release / "journal.sql").read_text("utf-8"))
    shutil.copy(release / "numbering", folder)
    return folder


def settings_in(release, name):
    """Every value that a settings file gives to each of its beds, with paths made relative."""
    settings = ictalert.load_settings(release / name)
    views = {"": settings} | {bed.name: settings.for_bed(bed.name) for bed in settings.beds}
    given = {bed: view.model_dump(mode="json", exclude_unset=True) for bed, view in views.items()}
    text = json.dumps(given).replace(json.dumps(str(release))[1:-1], ".")
    return json.loads(text.replace("\\\\", "/"))


def judged_by_model(release, folder):
    """The logits and alarms of the release's model, on a signal that no change of ours can alter.

    It opens in a rhythm, which tries the first minute's rule, and has another after two minutes.
    """
    path = folder / "model.json"
    path.write_bytes(gzip.decompress((release / "model.json.gz").read_bytes()))
    time_s = np.arange(200 * 128)[:, None] / 128
    noise = np.random.RandomState(0).normal(size=(len(time_s), len(_LABELS)))
    kernel = np.exp(-np.arange(32) / 4)
    eeg = 8 * np.stack([np.convolve(column, kernel, "same") for column in noise.T], axis=1)
    for start_s, stop_s in ((8, 25), (130, 160)):
        phase = 2 * np.pi * (7 - 0.05 * (time_s - start_s)) * (time_s - start_s)
        rhythm = (np.sin(phase) + 0.4 * np.sin(2 * phase)) * (start_s < time_s) * (time_s < stop_s)
        eeg[:, :5] += rhythm * [20, 90, 160, 60, 10]
    scores = []
    settings = ictalert.Settings(seizure={"model": path}, warning={"enabled": False})
    monitor = ictalert.Monitor(
        _LABELS, 128, settings, on_features=lambda second: scores.append(second.seizure_score)
    )
    alarms = [alarm for alarm in monitor.push(eeg) if alarm.reason == "seizure_pattern"]
    bounded = np.clip(scores, 1e-9, 1 - 1e-9).tolist()
    return {
        "logits": [round(math.log(score / (1 - score)), 3) for score in bounded],
        "alarms": [[alarm.state, alarm.stream_time, alarm.channels] for alarm in alarms],
    }
