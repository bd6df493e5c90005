"""Programs that only some machines have."""

import shutil
import subprocess

import pytest


def installed(program):
    return shutil.which(program) or pytest.skip(f"{program} is not installed")


def output_of(program, *arguments, stdin=""):
    """All that it printed. It must succeed."""
    command = [installed(program), *arguments]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
