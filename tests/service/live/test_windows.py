"""What goes wrong on Windows. These run on every system, and CI runs them under Wine too."""

import socket
import struct
import time
from contextlib import ExitStack

from replay.recording import open_recording
from replay.simulated import SimulatedPatient
from service.history.reading import read_history
from service.record.clips import clip_path
from tests.processes import processes, unique_name, wait_until  # noqa: F401
from tests.recording_bed import RecordingBed

# ruff: noqa: F811


def test_a_bed_named_as_no_file_can_be_outlives_resets_an_old_console_and_its_closing(processes):
    name, console = f'CON:Łóżko 床<*?"|\\{unique_name()}.', {"PYTHONIOENCODING": "cp437"}
    service = processes.service("--stream", name, config='logs.format = "text"', env=console)
    watch = processes.start("watch", "--connect", service.publish, env=console)
    patient = SimulatedPatient(duration_s=160, seizures=[(40, 40)])
    processes.amplifier(patient, name=name, speed=100, wait=True)
    for _ in range(100):
        with socket.create_connection(("127.0.0.1", int(service.http.split(":")[2]))) as client:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    assert service.fetch("/healthz")[0] == 200
    watch.wait_for(r"ko \?<.*SEIZURE raised")
    wait_until(lambda: service.status()["beds"][name]["stream_time"] == 160)

    assert (watch.stop(), service.hang_up()) == (0, 0)
    assert "Traceback" not in service.err + watch.err
    assert "service_stopped" in [alarm.reason for alarm in read_history(service.data_dir)]
    out = processes.folder / "export"
    assert processes.run("export", name, "--out", out, "--data-dir", service.data_dir).code == 0
    assert sum(open_recording(path).duration_s for path in out.glob("*.edf")) == 160


def test_files_that_a_viewer_holds_open_cost_no_signal_and_raise_no_alarm(tmp_path, monkeypatch):
    monkeypatch.setattr("service.record.writer._ROUND_S", 0)
    monkeypatch.setattr("service.record.retention._RETRY_S", 0.0)
    monkeypatch.setattr("service.record.clips._RETRY_S", 0.5)
    bed = RecordingBed(tmp_path, evidence={"before_s": 20, "after_s": 10}, record={"hours": 0.02})
    bed.play(50)
    clip = clip_path(tmp_path, bed.alarm("warning"))
    oldest = min(tmp_path.rglob("*.eeg"))
    with ExitStack() as viewer:
        for path in (clip, oldest):
            viewer.enter_context(path.open("rb"))
        for _ in range(3):
            bed.play(50)
            time.sleep(0.6)
        assert (bed.writer.problem, bed.writer.clips.problem) == (None, None)
    bed.play(20)
    assert open_recording(clip).duration_s == 30
    assert not oldest.exists()
    bed.close()
