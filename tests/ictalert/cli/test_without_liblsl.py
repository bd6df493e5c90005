import pytest

from replay.simulated import SimulatedPatient, write_recordings
from tests.processes import COMPILING_S, processes  # noqa: F401

# ruff: noqa: F811


@pytest.fixture
def run(processes):
    (processes.folder / "liblsl.so").write_text("Built for another processor.")

    def run(*arguments):
        process = processes.start(
            *arguments, env={"PYLSL_LIB": str(processes.folder / "liblsl.so")}
        )
        return process.wait(COMPILING_S), process.err

    return run


@pytest.mark.parametrize("command", ["streams", "run", "demo", "replay --simulated"])
def test_a_command_that_needs_lsl_gives_the_way_out_in_one_line(run, command):
    code, errors = run(*command.split())
    assert (code, errors.count("\n"), "PYLSL_LIB" in errors) == (2, 1, True)


def test_recordings_are_still_analysed(run, tmp_path):
    (path,) = write_recordings(SimulatedPatient(duration_s=10), tmp_path)
    assert run("analyze", path)[0] == 0
