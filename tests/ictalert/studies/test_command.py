import csv
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from ictalert.cli.main import build_app
from streamer.errors import InputError
from tests.studied import CAP, noise, write_edf

HOSTILE = "=1+<b>$\\x$\x1b[31m"


def test_a_study_writes_both_files_and_keeps_the_users_text_as_text(tmp_path):
    path = write_edf(tmp_path / "a.edf", CAP, noise(0, 19, 8))
    (tmp_path / "marks.tsv").write_text(f"onset\tduration\teventType\n4\t0\t{HOSTILE}\n")
    arguments = [
        "discharges",
        path,
        "--events",
        "marks.tsv",
        "--label",
        HOSTILE,
        "--out",
        "new/out",
    ]
    done = subprocess.run(
        [sys.executable, "-W", "error", "-m", "ictalert", "study", *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "=1+<b>" in done.stdout
    assert "\x1b" not in done.stdout
    assert "=1+&lt;b&gt;" in (tmp_path / "new/out/report.html").read_text(encoding="utf-8")
    with (tmp_path / "new/out/results.csv").open(encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    assert {row["schema"] for row in table} == {"1"}
    assert {row["kind"] for row in table} == {"", f"'{HOSTILE}"}


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["ictal", "a.edf", "--out", "out", "--snr", "2"], "does not take --snr"),
        (["wavelet", "a.edf", "--out", "taken"], "Choose another --out"),
        (["wavelet", "a.edf", "--out", "out"], "Cannot read a.edf"),
    ],
)
def test_bad_arguments_are_named(tmp_path, monkeypatch, arguments, advice):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match=advice):
        CliRunner().invoke(build_app(), ["study", *arguments], catch_exceptions=False)
