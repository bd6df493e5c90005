import json
import os
import subprocess
import sys
import uuid

import pylsl

from streamer.lsl.outlet import Outlet
from streamer.lsl.scope import confined_config


def streams(*arguments, **environment):
    return subprocess.run(
        [sys.executable, "-m", "ictalert", "streams", *arguments],
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )


def test_streams_are_listed_as_text_with_a_verdict():
    tag = uuid.uuid4().hex
    outlets = [
        Outlet(pylsl.StreamInfo(f"[red]{tag}\u202e", "EEG", 8, 250, "float32", tag)),
        Outlet(pylsl.StreamInfo(f"marks-{tag}", "Markers", 1, 0, "string", tag)),
    ]
    eeg, marks = (line for line in streams().stdout.splitlines() if tag in line)
    assert eeg.split()[:5] == [f"[red]{tag}?", "EEG", "8", "250", "Hz"]
    assert eeg.endswith("yes")
    assert marks.endswith("no: carries text, not samples")
    listed = [json.loads(line) for line in streams("--json").stdout.splitlines()]
    assert [stream["eeg"] for stream in listed if stream["source_id"] == tag] == [True, False]
    assert not any(outlet.have_consumers() for outlet in outlets)


def test_with_no_stream_it_says_where_it_looked(tmp_path):
    (tmp_path / "lsl.cfg").write_text(confined_config(uuid.uuid4().hex))
    result = streams("--timeout", "0.6", LSLAPICFG=str(tmp_path / "lsl.cfg"))
    assert result.returncode == 0
    assert result.stdout.startswith(f"No stream found. LSL looks where {tmp_path / 'lsl.cfg'}")
