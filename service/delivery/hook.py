"""Hand each alarm message to a command, as JSON on its standard input."""

import itertools
import os
import queue
import shlex
import shutil
import subprocess
import threading
import time
from collections.abc import Callable

from service.delivery.console import pipe_into
from service.messages.alarm import Alarm
from service.messages.wire import encode
from streamer.errors import InputError

_RANKS = {"seizure": 1, "warning": 2, "technical": 3}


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
    """Runs the command for one message at a time, without holding up the caller.

    The most urgent of the waiting messages goes first, and those of one alarm keep their order.
    ``on_output`` is given what the command prints. Neither it nor ``on_failure`` may wait.
    """

    def __init__(
        self,
        command: str,
        timeout_s: float,
        on_failure: Callable[[str], None],
        on_output: Callable[[bytes], None] = lambda output: None,
    ) -> None:
        self._words = split_command(command)
        self._timeout_s, self._on_failure, self._on_output = timeout_s, on_failure, on_output
        self._waiting: queue.PriorityQueue[tuple[int, int, Alarm | None]] = queue.PriorityQueue()
        self._arrivals = itertools.count()
        self._give_up = threading.Event()
        self._thread = threading.Thread(target=self._work, name="exec", daemon=True)
        self._thread.start()

    def send(self, alarm: Alarm) -> None:
        is_onset = (alarm.kind, alarm.state) == ("seizure", "raised")
        self._waiting.put((0 if is_onset else _RANKS[alarm.kind], next(self._arrivals), alarm))

    def close(self) -> None:
        """Allow a moment for what is waiting, then end the command."""
        self._waiting.put((len(_RANKS) + 1, next(self._arrivals), None))
        self._thread.join(0.7)
        self._give_up.set()
        self._thread.join(0.5)

    def _work(self) -> None:
        while (alarm := self._waiting.get()[-1]) is not None:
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
        output, _ = pipe_into(self._on_output)
        try:
            process = subprocess.Popen(
                self._words, stdin=subprocess.PIPE, stdout=output, stderr=output
            )
        finally:
            os.close(output)
        with process:
            while time.monotonic() < deadline and not self._give_up.is_set():
                try:
                    process.communicate(message, timeout=0.1)
                except subprocess.TimeoutExpired:
                    message = None
                else:
                    return f"exited with {process.returncode}" if process.returncode else None
            process.kill()
        return "took too long and was ended"
