"""Real ictalert processes for tests and benchmarks, and the means to listen to them.

from tests.processes import processes  # the fixture; ends whatever the test started

service = processes.service("--stream", name, config="[warning]\\nlearning_s = 60")
processes.replay("--simulated", "--name", name, "--speed", 50)
wait_until(lambda: service.status()["beds"][name]["state"] == "watching")
"""

import atexit
import http.client
import json
import os
import random
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import uuid
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import pytest
import zmq

from service.delivery.client import request
from tests.windows import CTRL_C, WINDOW_CLOSED, WINDOWS, ask_to_stop, send_console_event

PATIENCE_S = 60
# For whatever may be the first to compile the kernels.
COMPILING_S = 200


def wait_until(condition, timeout_s=PATIENCE_S, what=None):
    """The first true value of ``condition()``."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout_s} s for {what() if what else condition}")
        time.sleep(0.02)
    return value


def unique_name():
    return f"bed-{uuid.uuid4().hex[:8]}"


def free_endpoint():
    """A TCP port that stays free for the caller, also while its service restarts.

    The system gives out no port this low by itself, and LSL's are lower still. Holding the UDP port
    of the same number keeps other test processes off it.
    """
    for port in random.SystemRandom().sample(range(20_000, 32_768), 100):
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            claim.close()
        else:
            atexit.register(claim.close)
            return f"tcp://127.0.0.1:{port}"
    raise OSError("No port is free.")


class Process:
    """``python ARGUMENTS``, with its output in files so that it never blocks."""

    def __init__(self, folder, arguments, env=None):
        stem = folder / f"process-{uuid.uuid4().hex[:8]}"
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.popen = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=os.environ | {"PYTHONIOENCODING": "utf-8"} | (env or {}),
            )

    @property
    def out(self):
        return self._out.read_text("utf-8", "replace")

    @property
    def err(self):
        return self._err.read_text("utf-8", "replace")

    @property
    def usage(self):
        """For memory, CPU time, ``suspend()`` and ``resume()``."""
        return psutil.Process(self.popen.pid)

    def wait_for(self, pattern, timeout_s=PATIENCE_S):
        """The match of ``pattern`` in the output or the errors."""

        def found():
            ended = self.popen.poll() is not None
            match = re.search(pattern, self.out + self.err)
            assert match or not ended, f"Ended without {pattern!r}:\n{self.out}\n{self.err}"
            return match

        return wait_until(found, timeout_s, lambda: f"{pattern!r} in:\n{self.out}\n{self.err}")

    def wait(self, timeout_s=PATIENCE_S):
        return self.popen.wait(timeout_s)

    def stop(self):
        """SIGTERM, or Ctrl-Break on Windows; the exit code."""
        ask_to_stop(self.popen)
        return self.wait()

    def interrupt(self):
        """Ctrl-C; the exit code."""
        send_console_event(self.popen, CTRL_C) if WINDOWS else self.popen.send_signal(signal.SIGINT)
        return self.wait()

    def hang_up(self):
        """Close its terminal or console; the exit code."""
        if WINDOWS:
            send_console_event(self.popen, WINDOW_CLOSED)
        else:
            self.popen.send_signal(signal.SIGHUP)
        return self.wait()

    def kill(self):
        self.popen.kill()
        self.wait()


class Service(Process):
    """``ictalert run``. ``publish``, ``control`` and ``http`` (a URL) are set by ``ready``."""

    def ready(self):
        self.wait_for("Ready", COMPILING_S)
        self.publish, self.control = re.findall(r"tcp://\S+", self.out)
        self.http = re.search(r"(http://\S+)/", self.out)[1]
        self.data_dir = Path(re.search(r"Data: +(.+)", self.out)[1])
        return self

    def ask(self, op, **fields):
        return request(self.control, {"op": op, **fields}, timeout_s=PATIENCE_S)

    def status(self):
        return self.ask("status")

    def history(self):
        alarms = []
        while page := self.ask("since", seq=alarms[-1]["seq"] if alarms else 0)["alarms"]:
            alarms += page
        return alarms

    def fetch(self, path, headers=None, method="GET", body=None):
        """Status and text."""
        with closing(http.client.HTTPConnection(self.http[7:], timeout=PATIENCE_S)) as link:
            link.request(method, path, body, headers or {})
            response = link.getresponse()
            return response.status, response.read().decode("utf-8", "replace")


class Listener:
    """A plain pyzmq subscriber on a thread. ``messages`` holds (topic, body, arrival time).

    ``keep`` is given each body, and returns what is to be held of it.
    """

    def __init__(self, endpoint, *topics, keys=None, keep=lambda body: body):
        self.messages, self._keep = [], keep
        self.subscribed, self._closed = threading.Event(), threading.Event()
        arguments = (endpoint, topics or ("",), keys)
        self._thread = threading.Thread(target=self._listen, args=arguments)
        self._thread.start()

    def on(self, prefix):
        return [body for topic, body, _ in list(self.messages) if topic.startswith(prefix)]

    def alarms(self, **fields):
        return [alarm for alarm in self.on("alarm/") if fields.items() <= alarm.items()]

    def wait_for_alarm(self, count=1, **fields):
        """The ``count``-th alarm message with these fields."""
        wait_until(
            lambda: len(self.alarms(**fields)) >= count, what=lambda: f"{fields} in {self.alarms()}"
        )
        return self.alarms(**fields)[count - 1]

    def close(self):
        self._closed.set()
        self._thread.join()

    def _listen(self, endpoint, topics, keys):
        with zmq.Context() as context, context.socket(zmq.SUB) as link:
            link.linger = 0
            if keys:
                keys.apply(link)
            link.connect(endpoint)
            # Subscriptions arrive in order, so a heartbeat shows that all of them hold.
            for topic in (*topics, "heartbeat"):
                link.subscribe(topic)
            while not self._closed.is_set():
                if link.poll(50):
                    topic, body = link.recv_multipart()
                    arrived_at = time.perf_counter()
                    if topic.decode().startswith(topics):
                        kept = self._keep(json.loads(body))
                        self.messages.append((topic.decode(), kept, arrived_at))
                    if topic == b"heartbeat":
                        self.subscribed.set()


class Processes(ExitStack):
    """Starts things in ``folder``, and ends them all on leaving."""

    def __init__(self, folder):
        super().__init__()
        self.folder = Path(folder)

    def python(self, *arguments, env=None, kind=Process):
        process = kind(self.folder, arguments, env)
        self.callback(process.kill)
        return process

    def start(self, *arguments, env=None, kind=Process):
        return self.python("-m", "ictalert", *arguments, env=env, kind=kind)

    def run(self, *arguments):
        """A command that ends by itself."""
        process = self.start(*arguments)
        process.code = process.wait(COMPILING_S)
        return process

    def replay(self, *arguments):
        return self.start("replay", *arguments)

    def service(self, *arguments, config=None, like=None, env=None, wait=True):
        """On free ports with a new data folder, or on those of the earlier service ``like``."""
        place = self.folder / f"service-{uuid.uuid4().hex[:8]}"
        publish, control, web, data_dir = (
            (like.publish, like.control, like.http, like.data_dir)
            if like
            else (free_endpoint(), free_endpoint(), free_endpoint().removeprefix("tcp://"), place)
        )
        flags = ["--publish", publish, "--control", control, "--http", web, "--data-dir", data_dir]
        if config is not None:
            place.with_suffix(".toml").write_text(config, "utf-8")
            flags += ["--config", place.with_suffix(".toml")]
        service = self.start("run", *flags, *arguments, env=env, kind=Service)
        return service.ready() if wait else service

    def listener(self, endpoint, *topics, keys=None):
        """It gets everything that the service publishes once this has returned."""
        listener = self.enter_context(closing(Listener(endpoint, *topics, keys=keys)))
        wait_until(listener.subscribed.is_set)
        return listener

    def amplifier(self, source, **options):
        """The virtual amplifier on a thread of this process. Returns a function that ends it."""
        from replay.amplifier import play

        stop = threading.Event()
        thread = threading.Thread(target=play, args=(source,), kwargs={"stop": stop, **options})
        thread.start()

        def end():
            stop.set()
            thread.join()

        self.callback(end)
        return end


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started
