"""Users' own modules with the names of our packages, against an installed wheel."""

import os
import site
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

USE = """
import pickle, sys, ictalert
settings = pickle.loads(pickle.dumps(ictalert.Settings(preset="paper")))
ictalert.Monitor(["F7-T7", "T7-P7"], 128, settings), ictalert.Subscriber
import replay.simulated
assert "site" in sys.modules[ictalert.Monitor.__module__].__file__
print("ran", __name__)
"""
pytestmark = pytest.mark.skipif(sys.flags.isolated, reason="this Python ignores PYTHONPATH")
NAMES = ["service", "streamer", "replay"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=Path(__file__).parents[2], check=True, capture_output=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    # -S leaves out the .pth file through which an editable install would lead to the checkout.
    path = os.pathsep.join([str(folder / "site"), *site.getsitepackages()])

    def run(script):
        command, env = [sys.executable, "-S", script], os.environ | {"PYTHONPATH": path}
        done = subprocess.run(command, env=env, cwd=script.parent, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run


@pytest.mark.parametrize("name", NAMES)
def test_a_script_of_that_name_runs_once(run, name, tmp_path):
    for other in NAMES:
        (tmp_path / f"{other}.py").write_text(USE)
    assert run(tmp_path / f"{name}.py") == ["ran __main__"]


def test_a_module_of_that_name_is_still_the_users_whichever_is_imported_first(run, tmp_path):
    (tmp_path / "service.py").write_text(f"{USE}\nWHOSE = 'mine'")
    (tmp_path / "streamer.py").write_text("WHOSE = 'also mine'")
    (tmp_path / "main.py").write_text(
        "import service\nfrom streamer import WHOSE\nprint(service.WHOSE, WHOSE)"
    )
    assert run(tmp_path / "main.py") == ["ran service", "mine also mine"]
