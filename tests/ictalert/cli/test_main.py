import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ictalert.cli.main import build_app
from ictalert.cli.recordings import expanded
from ictalert.review.stopping import STOP_SIGNALS
from ictalert.studies.wavelet import study as wavelet
from ictalert.version import VERSION
from tests.studied import CAP, noise, write_edf


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    """Runs a command in this process, and then takes its signal handlers away again."""
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    yield lambda *arguments: CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
    for number, handler in handlers.items():
        signal.signal(number, handler)


def test_version_and_short_help(invoke):
    assert invoke("--version").stdout == f"ictalert {VERSION}\n"
    assert invoke("analyze", "-h").stdout == invoke("analyze", "--help").stdout != ""


def test_wildcards_are_expanded_unless_the_name_exists(tmp_path):
    for name in ("a1.edf", "a2.edf", "a[1].edf"):
        (tmp_path / name).touch()
    given = (tmp_path / name for name in ("a?.edf", "a[1].edf", "b*.edf"))
    assert [path.name for path in expanded(given)] == ["a1.edf", "a2.edf", "a[1].edf", "b*.edf"]


def test_analyze_says_when_no_bed_of_the_settings_applies(invoke, tmp_path):
    write_edf(tmp_path / "night.edf", CAP, noise(0, 19, 6))
    (tmp_path / "ward.toml").write_text('[[beds]]\nname = "bed-1"\n')
    arguments = ("analyze", "*.edf", "--config", "ward.toml")
    assert "give --bed one of: bed-1." in invoke(*arguments).stderr
    assert "--bed" not in invoke(*arguments, "--bed", "bed-1").stderr


def test_a_seizure_is_not_called_missed_when_the_seizure_alarm_is_off(invoke, tmp_path):
    write_edf(tmp_path / "night.edf", CAP, noise(0, 19, 6), [(1, 3, "seizure")])
    assert "may have been trained on this person" in invoke("analyze", "night.edf").stdout
    summary = invoke("analyze", "night.edf", "--preset", "paper").stdout
    assert "The seizure alarm is off" in summary
    assert "missed" not in summary


def test_sigterm_stops_a_study_with_one_line(invoke, monkeypatch):
    def terminated(*_, **__):
        signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)

    monkeypatch.setattr(wavelet, "study_wavelet", terminated)
    result = invoke("study", "wavelet", "a.edf", "--out", "out")
    assert (result.exit_code, result.stderr) == (
        1,
        "Stopped before the end; no file was written.\n",
    )


@pytest.mark.skipif(sys.platform != "linux", reason="there is no /dev/full")
def test_output_to_a_full_disk_ends_in_one_line():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "ictalert", "--version"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, "Error: the disk is full. Free some space.\n")
