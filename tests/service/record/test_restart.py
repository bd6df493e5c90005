import os
import time
from types import SimpleNamespace

import edfio
import numpy as np
import pylsl
import pytest

from ictalert.cli.main import build_app
from replay.simulated import SimulatedPatient
from service.record import baselines
from service.record.recorder import Recorder
from service.settings.model import Settings
from tests.processes import processes, unique_name, wait_until  # noqa: F401

RATE_HZ = 128


def test_a_crash_costs_seconds_of_signal_and_no_baseline(processes):  # noqa: F811
    name, patient = unique_name(), SimulatedPatient(duration_s=200, rate_hz=RATE_HZ)
    sent = patient.read(0, 200)
    info = pylsl.StreamInfo(name, "EEG", sent.shape[1], RATE_HZ, "float32", name)
    info.set_channel_labels(list(patient.header.labels))
    outlet, first_stamp = pylsl.StreamOutlet(info), pylsl.local_clock()
    config = "[warning]\nlearning_s = 60"

    def send(start_s, stop_s, until_s):
        assert outlet.wait_for_consumers(60)
        rows = np.arange(start_s * RATE_HZ, stop_s * RATE_HZ)
        outlet.push_chunk(sent[rows], (first_stamp + rows / RATE_HZ).tolist())
        wait_until(lambda: service.status()["beds"][name]["stream_time"] == until_s)
        return service.status()["beds"][name]

    service = processes.service("--stream", name, config=config)
    assert "the last 24 h" in service.out
    assert send(0, 20, 20)["learning_left_s"] > 0
    assert send(23, 120, 120)["learning_left_s"] == 0
    send(120, 150, 150)
    wait_until(lambda: list(service.data_dir.glob("baselines/*.npz")))
    wait_until(lambda: sum(p.stat().st_size for p in service.data_dir.rglob("*.eeg")) > 146 * 4864)
    service.kill()
    wait_until(lambda: not outlet.have_consumers())
    service = processes.service("--stream", name, config=config, like=service)
    assert send(160, 170, 10)["learning_left_s"] == 0
    assert service.stop() == 0

    out = processes.folder / "export"
    arguments = ["export", name, "--out", str(out), "--data-dir", str(service.data_dir)]
    build_app()(arguments, standalone_mode=False)
    files = sorted(out.glob("*.edf"))
    for path, (start_s, stop_s) in zip(files, [(0, 20), (23, 150), (160, 170)], strict=True):
        expected = sent[start_s * RATE_HZ : stop_s * RATE_HZ]
        signals = edfio.read_edf(path).signals
        got = np.array([signal.data for signal in signals]).T
        step_uv = (
            np.array([signal.physical_max - signal.physical_min for signal in signals]) / 65535
        )
        assert (np.abs(got - expected) <= step_uv).all() and step_uv.max() < 0.05


@pytest.mark.parametrize("fault", [None, "old", "stream", "settings", "cut", "pickle"])
def test_baselines_are_taken_up_only_if_recent_sound_and_of_the_same_stream(tmp_path, fault):
    path, learnt = tmp_path / "bed.npz", {"warning/usual": np.arange(5.0)}
    if fault == "pickle":
        learnt["object"] = np.array([{}])
    baselines.save(path, baselines.identity_of(Settings(), "amp"), learnt)
    if fault == "old":
        os.utime(path, (0, time.time() - 301))
    if fault == "cut":
        path.write_bytes(path.read_bytes()[:-30])
    settings = Settings(montage="average") if fault == "settings" else Settings(http="[::1]:1")
    identity = baselines.identity_of(settings, "other" if fault == "stream" else "amp")
    loaded = baselines.load(path, identity, 300)
    if fault:
        assert loaded is None
    else:
        np.testing.assert_equal(loaded, learnt)


def test_beds_that_start_together_save_their_baselines_each_minute_but_not_together():
    saved_s = []
    for name in ("bed-1", "bed-2", "bed-3"):
        recorder, times_s = Recorder(name, 1, "", 0, lambda: None), []
        recorder.identity = "amp"
        for second in range(600):
            monitor = SimpleNamespace(learning_left_s=max(0, 120 - second))
            recorder.received_s = second
            recorder.keep_baselines(SimpleNamespace(monitor=monitor, scale_uv=1, learnt=dict))
            times_s += [second] * len(recorder.learnt)
            recorder.learnt.clear()
        assert 120 in times_s and set(np.diff(times_s[-7:])) == {60}
        saved_s.append(times_s[-1])
    assert len(set(saved_s)) == 3
