"""Hand each alarm message to a command, as JSON on its standard input."""

import os
import queue
import shlex
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable

from service.messages.alarm import Alarm
from service.messages.wire import encode
from streamer.errors import InputError


def split_command(command: str) -> list[str]:
    """Words as a shell would split them. No shell ever sees them."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":
        lexer.escape = ""  # A backslash there separates folders.
    try:
        words = list(lexer)
    except ValueError:
        raise InputError(f"--exec {command!r} has a quote that is not closed. Close it.") from None
    program = shutil.which(os.path.expanduser(words[0])) if words else None  # noqa: PTH111
    if program is None:
        raise InputError(
            f"--exec {command!r} does not start with a program that can be run. Check its path "
            "and permissions. There is no shell: put pipes and redirections in a script."
        )
    return [program, *words[1:]]


class Hook:
    """Runs the command for one message at a time, in order, without holding up the caller."""

    def __init__(self, command: str, timeout_s: float, on_failure: Callable[[str], None]) -> None:
        self._words = split_command(command)
        self._timeout_s, self._on_failure = timeout_s, on_failure
        self._waiting: queue.Queue[Alarm | None] = queue.Queue()
        self._give_up = threading.Event()
        self._thread = threading.Thread(target=self._work, name="exec", daemon=True)
        self._thread.start()

    def send(self, alarm: Alarm) -> None:
        self._waiting.put(alarm)

    def close(self) -> None:
        """Allow a moment for what is waiting, then end the command."""
        self._waiting.put(None)
        self._thread.join(0.7)
        self._give_up.set()
        self._thread.join(0.5)

    def _work(self) -> None:
        while (alarm := self._waiting.get()) is not None:
            try:
                failure = "was not run" if self._give_up.is_set() else self._run(alarm)
            except OSError as error:
                failure = f"could not be started ({error.strerror})"
            if failure:
                self._on_failure(
                    f"The --exec command {failure} for alarm {alarm.id} ({alarm.state})."
                )

    def _run(self, alarm: Alarm) -> str | None:
        deadline = time.monotonic() + self._timeout_s
        message: bytes | None = encode(alarm.model_dump()) + b"\n"
        # Its output goes to standard error, which keeps --json clean.
        with subprocess.Popen(self._words, stdin=subprocess.PIPE, stdout=sys.stderr) as process:
            while time.monotonic() < deadline and not self._give_up.is_set():
                try:
                    process.communicate(message, timeout=0.1)
                except subprocess.TimeoutExpired:
                    message = None
                else:
                    return f"exited with {process.returncode}" if process.returncode else None
            process.kill()
        return "took too long and was ended"
