import json
import shlex
import subprocess
import sys
from contextlib import closing

import pytest

from service.delivery.hook import Hook
from streamer.errors import InputError
from tests.alarm_desk import Desk, detected
from tests.processes import PATIENCE_S, wait_until
from tests.windows import ask_to_stop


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


def test_a_seizure_goes_before_what_is_waiting_and_keeps_its_own_order(tmp_path):
    gate, printed = tmp_path / "gate", []
    code = "import os, sys, time\nprint(input(), flush=True)\n"
    code += "while not os.path.exists(sys.argv[1]): time.sleep(0.01)"
    with closing(Hook(python(code, gate), PATIENCE_S, printed.append, printed.append)) as hook:
        hook.send(detected("running", kind="technical"))
        wait_until(lambda: printed)
        for _ in range(20):
            hook.send(detected("waiting", kind="technical"))
        hook.send(detected("older", "cleared", "seizure"))
        for state in ("raised", "acknowledged", "cleared"):
            hook.send(detected("newer", state, "seizure"))
        gate.touch()
        wait_until(lambda: len(printed) > 5)
    assert [(alarm["id"], alarm["state"]) for alarm in map(json.loads, printed[1:6])] == [
        ("newer", "raised"),
        ("older", "cleared"),
        ("newer", "acknowledged"),
        ("newer", "cleared"),
        ("waiting", "raised"),
    ]


def test_output_that_nobody_reads_holds_up_neither_the_hook_nor_the_exit(tmp_path):
    log, config = tmp_path / "log", tmp_path / "ward.toml"
    log.touch()
    code = "import sys; print('x' * 200_000); open(sys.argv[1], 'a').write(input()[:60] + '\\n')"
    with Desk(tmp_path / "data") as desk:
        config.write_text(f'publish = "{desk.publish}"')
        desk.lifecycle.submit(detected(name, message="y" * 100_000) for name in "abc")
        flags = ["--json", "--config", config, "--exec", python(code, log)]
        unread = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(
            [sys.executable, "-m", "ictalert", "watch", *flags], **unread
        ) as watch:
            try:
                wait_until(lambda: log.read_text().count("\n") == 3)
                ask_to_stop(watch)
                assert watch.wait(PATIENCE_S) == 0
            finally:
                watch.kill()
