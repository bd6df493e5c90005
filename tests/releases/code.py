"""Each release's folder, and its own code from the repository's history."""

import io
import os
import subprocess
import zipfile
from pathlib import Path

import pytest

from tests.programs import installed

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))


def released_code(commit, folder):
    """Unpacks the commit, and returns the variables with which Python runs it instead of ours."""
    packages = ("ictalert", "replay", "service", "streamer")
    command = [installed("git"), "archive", "--format=zip", commit, *packages]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip(f"the history of this checkout does not reach {commit}")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder / commit)
    return {"PYTHONPATH": os.fspath(folder / commit), "PYTHONSAFEPATH": "1"}
