import json
import shlex
import sys
from contextlib import closing

import pytest

from service.delivery.hook import Hook
from streamer.errors import InputError
from tests.alarm_desk import detected
from tests.processes import PATIENCE_S, wait_until


def python(code, *arguments):
    return shlex.join([sys.executable, "-S", "-c", code, *map(str, arguments)])


def test_messages_reach_standard_input_in_order_and_no_shell_sees_anything(tmp_path):
    log, planted = tmp_path / "a log", tmp_path / "planted"
    log.touch()
    command = python("import sys; open(sys.argv[1], 'a').write(sys.stdin.read())", log)
    beds = [f"$(touch {planted})", f"; touch {planted}"]
    failures = []
    with closing(Hook(f"{command} > {planted}", PATIENCE_S, failures.append)) as hook:
        for bed in beds:
            hook.send(detected(bed=bed))
        wait_until(lambda: log.read_text().count("\n") == 2)
    assert [json.loads(line)["bed"] for line in log.read_text().splitlines()] == beds
    assert not planted.exists()


@pytest.mark.parametrize(
    ("code", "timeout_s", "failure"),
    [("import time; time.sleep(99)", 0.2, "took too long"), ("1 / 0", 60, "exited with 1")],
)
def test_a_command_that_hangs_or_fails_is_reported_and_run_again(code, timeout_s, failure):
    failures = []
    with closing(Hook(python(code), timeout_s, failures.append)) as hook:
        hook.send(detected())
        hook.send(detected())
        wait_until(lambda: len(failures) == 2)
    assert all(failure in text for text in failures)


@pytest.mark.parametrize("command", ["", "no-such-program-anywhere", "echo 'open"])
def test_a_command_that_cannot_run_is_refused_before_any_alarm_depends_on_it(command):
    with pytest.raises(InputError, match="--exec"):
        Hook(command, 1, print)
