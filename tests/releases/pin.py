"""Pins the checked-out commit as a release: ``python -m tests.releases.pin COMMIT``.

It writes the folder ``tests/releases/COMMIT``, which the tests find by themselves.
"""

import gzip
import json
import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from replay.simulated import SimulatedPatient, write_recordings
from streamer.lsl.scope import confined_config
from tests.processes import Processes, wait_until
from tests.releases import stored, surface

_SETTINGS = """\
version = 1
montage = "bipolar"
data_dir = "data"
http = "127.0.0.1:8751"

[warning]
threshold_sd = 5
direction = "both"

[seizure]
threshold = 0.6

[evidence]
before_s = 30
after_s = 10
budget_mb = 100

[live]
keep_baseline_s = 120

[[beds]]
name = "bed-3"
stream = "amp-east"
calibration = "calibration.toml"
warning.learning_s = 90

[[beds]]
name = "bed-4"
source_id = "UB-2016"
input.exclude = ["T7"]
seizure.model = "model.json"
"""


def pin(release, processes):
    release.mkdir()
    names = {
        *surface.python_names(),
        *surface.commands(),
        *surface.settings(),
        *surface.closed_sets(),
        *surface.live_service(processes),
    }
    (release / "surface.txt").write_text("".join(f"{name}\n" for name in sorted(names)))
    (release / "settings.toml").write_text(_SETTINGS)
    _calibrate(release, processes)
    _train(release, processes)
    expected = {
        "journal": _keep_journal(release, processes),
        "model": stored.judged_by_model(release, processes.folder),
        **{
            name: stored.settings_in(release, name)
            for name in ("settings.toml", "calibration.toml")
        },
    }
    rows = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items())
    (release / "expected.json").write_text(f"{{\n{rows}\n}}\n")


def _keep_journal(release, processes):
    """Of a service that was killed with a seizure alarm unacknowledged. Returns its messages."""
    service, _, listener = surface.watch_a_seizure(processes)
    listener.wait_for_alarm(kind="seizure")
    wait_until(lambda: service.history()[-1]["reason"] == "no_signal")
    messages = service.history()
    service.kill()
    with closing(sqlite3.connect(service.data_dir / "journal.sqlite")) as db:
        (version,) = db.execute("PRAGMA user_version").fetchone()
        lines = ["PRAGMA journal_mode = WAL;", *db.iterdump(), f"PRAGMA user_version = {version};"]
    (release / "journal.sql").write_text("\n".join(lines) + "\n", "utf-8")
    shutil.copyfile(service.data_dir / "numbering", release / "numbering")
    return messages


def _calibrate(release, processes):
    onsets_s = [1500, 3600, 7400, 11500, 15600]
    patient = SimulatedPatient(
        3,
        duration_s=15700,
        rate_hz=64,
        drops=[(onset_s - 360, onset_s) for onset_s in onsets_s],
        seizures=[(onset_s, 40) for onset_s in onsets_s],
    )
    write_recordings(patient, processes.folder / "simulated")
    _run(processes, "calibrate", processes.folder / "simulated", release / "calibration.toml")


def _train(release, processes):
    for seed in range(2):
        patient = SimulatedPatient(seed, duration_s=250, seizures=[(190, 40)])
        write_recordings(patient, processes.folder / "people" / f"simulated{seed}")
    model = processes.folder / "trained.json"
    _run(processes, "train", processes.folder / "people", model)
    (release / "model.json.gz").write_bytes(gzip.compress(model.read_bytes(), mtime=0))


def _run(processes, command, folder, out):
    process = processes.start(command, folder, "--out", out)
    assert process.wait(3600) == 0, process.err


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Processes(scratch) as started:
        (Path(scratch) / "lsl.cfg").write_text(confined_config("pin"))
        os.environ["LSLAPICFG"] = str(Path(scratch) / "lsl.cfg")
        pin(Path(__file__).parent / sys.argv[1], started)
