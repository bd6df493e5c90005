"""The live service: opens everything, runs the main loop, and shuts down in order."""

import ctypes
import gc
import os
import socket
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import uvicorn
import zmq

from service.delivery.access import load_access
from service.delivery.control import Control
from service.delivery.markers import Markers
from service.delivery.notify.notifier import Notifier, Ping
from service.delivery.notify.receivers import Receiver, receivers_of
from service.delivery.sockets import INPROC_CONTROL, INPROC_PUBLISH, Publisher, Responder
from service.detection.compiling import warm_up
from service.detection.seizure.model import load_model
from service.history.folder import claim, data_folder
from service.history.journal import Journal
from service.history.lifecycle import LifeCycle
from service.live.assignment import Assignment, assign
from service.live.bed import Bed, Outputs
from service.live.calibrations import Calibrations
from service.live.logs import log_alarm, log_event
from service.live.metrics import Metrics
from service.live.scout import Scout
from service.live.standby import Standbys
from service.live.supervisor import Supervisor
from service.live.worker import Worker
from service.messages.alarm import Alarm
from service.messages.wire import HEARTBEAT
from service.record.writer import RecordWriter
from service.settings.model import Settings
from service.web.guard import load_token
from service.web.server import build_server, listen, url_of
from service.web.ward import Ward
from streamer.errors import InputError
from streamer.lsl import scope
from streamer.text import listing

_TICK_S = 0.1
# ZeroMQ clients redial every 100 to 200 ms: those already waiting get in before any message.
_SETTLE_S = 0.4
_SHUTDOWN_S = 1.0
_FILES_PER_BED = 16


def _tell_systemd(state: str) -> None:
    """The sd_notify protocol. Does nothing unless systemd started this process."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    # A notice that is lost makes the watchdog restart us, which is the safe way to fail.
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.setblocking(False)
        link.sendto(state.encode(), address)


@dataclass(frozen=True)
class Addresses:
    """Where the service really listens, with free ports filled in."""

    publish: str
    control: str
    http: str
    data_dir: Path


class Service:
    """Creating one checks the settings and takes the data folder and the ports."""

    def __init__(self, settings: Settings, streams: Sequence[str] = ()) -> None:
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        with ExitStack() as stack:
            self._open(stack, settings, streams)
            self._stack = stack.pop_all()

    def run(self, on_ready: Callable[[], None], should_stop: Callable[[], bool]) -> None:
        """Serve until ``should_stop()``, then release everything."""
        with self._stack as stack:
            stack.callback(self._stop_workers)
            for worker in self._workers:
                worker.start()
            warm_up()
            gc.freeze()  # Or each full collection would hold every bed up to look through numba.
            _give_back_large_blocks()
            time.sleep(max(0.0, self._bound_at + _SETTLE_S - time.monotonic()))
            self._lifecycle.restore()
            self._supervisor.start()
            stack.callback(self._announce_stop)
            _tell_systemd("READY=1")
            on_ready()
            self._loop(should_stop)

    def _open(self, stack: ExitStack, settings: Settings, streams: Sequence[str]) -> None:
        assignments = assign(settings, streams)
        access, token = load_access(settings), load_token(settings)
        _check_models(settings, assignments)
        receivers = receivers_of(settings.notify)
        _check_receivers(receivers, settings, assignments)
        ping = Ping(settings.ping) if settings.ping.url is not None else None
        _allow_open_files(_FILES_PER_BED * len(assignments) + 1024)
        scope.configure(settings.lsl.scope, settings.lsl.peers)
        folder = data_folder(settings.data_dir)
        stack.enter_context(claim(folder))
        listener = stack.enter_context(listen(settings.http))
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        stack.callback(self._close_sockets, context)
        responder = Responder(context, settings.control, access)
        self._publisher = stack.enter_context(closing(Publisher(context, settings.publish, access)))
        self._bound_at = time.monotonic()
        self.addresses = Addresses(
            self._publisher.endpoint, responder.endpoint, url_of(listener), folder
        )

        metrics, scout = Metrics(), Scout()
        notifier = Notifier(receivers, folder / "notified.json")
        listeners: list[Callable[[Alarm], None]] = [
            self._publisher.send_alarm,
            notifier.take,
            metrics.count,
            log_alarm,
        ]
        if settings.markers.enabled:
            listeners.append(Markers(settings.markers.name).send)
        journal = stack.enter_context(closing(Journal(folder)))
        self._lifecycle = LifeCycle(journal, listeners, [self._publisher.send_event, log_event])
        notifier.open(self._lifecycle)
        standbys = Standbys(self._lifecycle, settings.live.max_standby_minutes)
        new_patients = Counter(event.bed for event in self._lifecycle.events(type="new_patient"))
        self.record = record = RecordWriter(
            folder, settings.record, settings.evidence, len(assignments), new_patients
        )
        outputs = Outputs(
            self._lifecycle,
            self._publisher,
            record,
            metrics.processing.observe,
            standbys,
            Calibrations(settings, self._lifecycle, folder),
        )
        beds = [Bed(assignment, settings, scout, outputs) for assignment in assignments]

        stopping, turns = self._stopping, outputs.turns
        write = partial(record.step, give_way=turns.give_way)
        self._recording = Worker("record", write, stopping, patience_s=None, then=self._last_signal)
        self._workers: list[Worker] = [
            self._recording,
            # If it hangs, so does the bed that is to blame, and that is reported.
            Worker("turns", turns.step, stopping, patience_s=None, then=turns.close),
            Worker("control", lambda: responder.serve(control.answer, _TICK_S), stopping),
            Worker("discovery", scout.step, stopping),
            Worker("evidence", record.clips.step, stopping, patience_s=None, then=self._last_clips),
            Worker("http", lambda: self._server.run([listener.dup()]), stopping, patience_s=None),
        ]
        if receivers:
            self._workers.append(Worker("notify", notifier.step, stopping, then=notifier.finish))
        if ping is not None:
            beat = partial(ping.step, lambda: not supervisor.failures())
            self._workers.append(Worker("ping", beat, stopping, patience_s=None))
        supervisor: Supervisor = Supervisor(
            {bed: Worker(f"bed {bed.name}", bed.step, stopping, then=bed.close) for bed in beds},
            self._workers,
            self._lifecycle,
            record,
            standbys,
            settings.live,
            responder.endpoint,
        )
        self._supervisor = supervisor
        control: Control = Control(self._lifecycle, supervisor)
        metrics.observe(supervisor)
        ward = Ward(context, INPROC_PUBLISH, INPROC_CONTROL, record.clips.path_of, folder)
        self._server: uvicorn.Server = build_server(
            settings, token, ward, metrics.registry, supervisor.failures
        )

    def _loop(self, should_stop: Callable[[], bool]) -> None:
        beat_due_at = time.monotonic()
        while not should_stop():
            self._publisher.read_subscriptions()
            self._supervisor.check()
            if time.monotonic() >= beat_due_at:
                beat_due_at = max(beat_due_at + 1.0, time.monotonic() + 0.5)
                self._lifecycle.check_journal()
                self._beat()
                if self._supervisor.processing():
                    _tell_systemd("WATCHDOG=1")
            time.sleep(min(_TICK_S, max(0.0, beat_due_at - time.monotonic())))

    def _beat(self) -> None:
        # Under the lock, so that a heartbeat never trails an alarm message that it does not count.
        with self._lifecycle.lock:
            self._publisher.send(HEARTBEAT, self._supervisor.status())

    def _announce_stop(self) -> None:
        _tell_systemd("STOPPING=1")
        self._supervisor.announce_stop()

    def _stop_workers(self) -> None:
        self._stopping.set()
        self._server.should_exit = True
        deadline = time.monotonic() + _SHUTDOWN_S
        workers = (*self._supervisor.beds.values(), *self._workers)
        self._threads = [worker.thread for worker in workers if worker.thread.is_alive()]
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _last_signal(self) -> None:
        """Each bed hands over its last samples as it ends."""
        for worker in self._supervisor.beds.values():
            if worker.thread.is_alive():
                worker.thread.join(_SHUTDOWN_S / 2)
        self.record.finish()

    def _last_clips(self) -> None:
        self._recording.thread.join(_SHUTDOWN_S)
        self.record.finish_clips()

    def _close_sockets(self, context: zmq.Context[zmq.Socket[bytes]]) -> None:
        # Closing a socket that a stuck thread is still using would crash the process.
        if not any(thread.is_alive() for thread in self._threads):
            context.destroy(linger=0)


def _check_models(settings: Settings, assignments: Sequence[Assignment]) -> None:
    """A bad file must stop the start, not a bed whose amplifier is switched on hours later."""
    chosen = [settings.for_bed(assignment.bed).seizure for assignment in assignments]
    for seizure in chosen:
        if seizure.enabled and (seizure.model or seizure.held_out):
            load_model(seizure.model).without(seizure.held_out)


def _check_receivers(
    receivers: Sequence[Receiver], settings: Settings, assignments: Sequence[Assignment]
) -> None:
    """A mistyped bed would otherwise be a receiver that never hears of anything."""
    if any(assignment.takes_any for assignment in assignments):
        return
    names = sorted({each.bed for each in assignments} | {bed.name for bed in settings.beds})
    for receiver in receivers:
        if unknown := [bed for bed in receiver.settings.beds if bed not in names]:
            raise InputError(
                f"notify.beds of {receiver.label} names {unknown[0]!r}, which is not a bed. "
                f"The beds are: {listing(names)}."
            )


def _allow_open_files(count: int) -> None:
    """liblsl opens about a dozen for each stream, so a ward can pass the usual soft limit."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            with suppress(ValueError, OSError):
                resource.setrlimit(
                    resource.RLIMIT_NOFILE, (min(count, hard) if hard > 0 else count, hard)
                )


def _give_back_large_blocks() -> None:
    """Left alone, glibc keeps ever larger freed blocks for each thread: megabytes more each day."""
    if sys.platform == "linux":
        m_trim_threshold, m_mmap_threshold = -1, -3
        with suppress(AttributeError):  # Another C library.
            for threshold in (m_trim_threshold, m_mmap_threshold):
                ctypes.CDLL(None).mallopt(threshold, 256 * 1024)
