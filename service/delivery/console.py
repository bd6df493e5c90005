"""Output that never holds up its writer, though a terminal is paused or a pipe is not read."""

import io
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import TextIO

_MOST_WAITING_BYTES = 32 << 20


class Console:
    """Writes to a stream on a thread of its own. Beyond 32 MB the oldest output is dropped.

    It has its own descriptor and no buffer, so a write that is stuck holds no lock that Python
    needs in order to exit. ``failure`` is the error of the last write, if it had one.
    """

    def __init__(self, stream: TextIO) -> None:
        self.failure: OSError | None = None
        self.is_terminal = stream.isatty()
        self._encoding = stream.encoding or "ascii"
        # On Windows, open() gives a console a class of its own, which takes UTF-8.
        self._file: io.RawIOBase = open(os.dup(stream.fileno()), "wb", buffering=0)  # noqa: PTH123, SIM115
        self._waiting: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._closing = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="console", daemon=True)
        self._thread.start()

    def line(self, text: str) -> None:
        # A name that the terminal's encoding lacks must not cost the line.
        self.write((text + "\n").replace("\n", os.linesep).encode(self._encoding, "replace"))

    def write(self, data: bytes) -> None:
        with self._changed:
            self._waiting.append(data)
            self._waiting_bytes += len(data)
            while self._waiting_bytes > _MOST_WAITING_BYTES:
                self._waiting_bytes -= len(self._waiting.popleft())
            self._changed.notify_all()

    def keep_pace(self) -> None:
        """For a writer that would rather wait than lose output."""
        with self._changed:
            while self._waiting_bytes > _MOST_WAITING_BYTES // 2:
                self._changed.wait(0.1)

    def close(self) -> None:
        """Allow a moment for what is waiting."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join(0.3)

    def _work(self) -> None:
        with self._file:
            while data := self._take():
                try:
                    while data:
                        written = self._file.write(data)
                        if written is None:  # Another program has made the stream non-blocking.
                            time.sleep(0.05)
                        data = data[written or 0 :]
                except OSError as error:
                    self.failure = error

    def _take(self) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closing)
            data = self._waiting.popleft() if self._waiting else b""
            self._waiting_bytes -= len(data)
            self._changed.notify_all()
            return data


def pipe_into(write: Callable[[bytes], None]) -> tuple[int, threading.Thread]:
    """A descriptor whose output goes to ``write``, and the thread that ends once it is closed."""
    reading, writing = os.pipe()

    def forward() -> None:
        with open(reading, "rb") as pipe:  # noqa: PTH123
            while line := pipe.readline(1 << 16):
                write(line)

    thread = threading.Thread(target=forward, name="pipe", daemon=True)
    thread.start()
    return writing, thread
