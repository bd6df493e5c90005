"""Receive every alarm message once and in order, and know when the service is gone."""

import contextlib
import queue
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self, TypeVar

import zmq

from service.delivery.addresses import join_address, split_address
from service.delivery.client import client_endpoint, connect, request
from service.delivery.keys import ClientKeys, client_keys
from service.delivery.ordering import Heartbeat, Ordering, local_alarm
from service.messages.alarm import Alarm
from service.messages.event import Event
from service.messages.technical import cleared
from service.messages.wire import DEFAULT_PUBLISH, HEARTBEAT, Message, timestamp
from streamer.errors import InputError

LOST_AFTER_S = 3.0
_TICK_S = 0.1
_REDIAL_S = 10.0

_M = TypeVar("_M", Alarm, Event)


class Subscriber:
    """Iterate over the alarms of one service, or of several.

    Alarms that are already open come first. Messages that ZeroMQ drops are fetched from the control
    socket, which the heartbeat names unless ``control`` does (one for each endpoint). Two technical
    alarms are the subscriber's own and have no ``seq``: ``service_lost`` after three seconds with
    no heartbeat, and ``alarms_missed`` if dropped messages cannot be fetched.

    For an encrypted service, ``server_key`` is its ``.key`` file and ``key`` is this client's
    ``.key_secret`` file.

    ``on_event`` is called with each event from now on, once and in order, and ``on_beds`` with the
    ``beds`` of each heartbeat. Both run on a thread of the subscriber's, and must not wait.
    """

    def __init__(
        self,
        endpoint: str | Sequence[str] = DEFAULT_PUBLISH,
        control: str | Sequence[str] | None = None,
        *,
        server_key: str | Path | None = None,
        key: str | Path | None = None,
        on_event: Callable[[Event], None] | None = None,
        on_beds: Callable[[Message], None] | None = None,
    ) -> None:
        endpoints = _endpoints(endpoint, "--connect")
        controls: Sequence[str | None] = _endpoints(control or (), "--control")
        if not endpoints or len(controls) not in (0, len(endpoints)):
            raise InputError("Give one --control for each --connect, in the same order, or none.")
        keys = client_keys(server_key, key)
        self._inbox: queue.Queue[Alarm | Exception] = queue.Queue(maxsize=1000)
        self._closed = threading.Event()
        threads: list[threading.Thread] = []
        self._finalizer = weakref.finalize(self, _stop, self._closed, threads)
        services = dict(zip(endpoints, controls or [None] * len(endpoints), strict=True))
        for publish, its_control in services.items():
            follower = _Follower(
                publish, its_control, keys, self._inbox, self._closed, on_event, on_beds
            )
            threads.append(threading.Thread(target=follower.run, name="subscriber", daemon=True))
            threads[-1].start()

    def receive(self, timeout_s: float) -> Alarm | None:
        """The next message, or None if there is none within ``timeout_s``."""
        try:
            item = self._inbox.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def close(self) -> None:
        """Disconnect, and end any iteration. May be called from another thread."""
        self._finalizer()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Alarm:
        while not self._closed.is_set():
            if (alarm := self.receive(_TICK_S)) is not None:
                return alarm
        raise StopIteration

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Follower:
    """Follows one service on a thread of its own, so that a dead one never delays the others."""

    def __init__(
        self,
        endpoint: str,
        control: str | None,
        keys: ClientKeys | None,
        inbox: queue.Queue[Alarm | Exception],
        closed: threading.Event,
        on_event: Callable[[Event], None] | None,
        on_beds: Callable[[Message], None] | None,
    ) -> None:
        self._on_event, self._on_beds = on_event, on_beds
        self._last_event: tuple[str | None, int] | None = None
        self._endpoint, self._control, self._keys = endpoint, control, keys
        self._inbox, self._closed = inbox, closed
        self._ordering = Ordering(self._fetch)
        self._started_at = self._ticked_at = time.monotonic()
        self._quiet_s = 0.0
        self._redial_at_s = _REDIAL_S
        self._lost: Alarm | None = None
        self._beat: Heartbeat | None = None
        self._context = zmq.Context()
        try:
            self._socket = self._dial()
        except InputError:
            self._context.term()
            raise

    def run(self) -> None:
        try:
            while not self._closed.is_set():
                self._socket.poll(round(_TICK_S * 1000))
                self._deliver(self._read())
                self._deliver(self._check_silence())
                self._deliver(self._ordering.release(time.monotonic() - self._started_at))
                self._pass_on_news()
        except Exception as error:  # noqa: BLE001 - the reader must not wait on a dead thread
            self._deliver([error])
        finally:
            self._socket.close()
            self._context.term()

    def _dial(self) -> zmq.Socket[bytes]:
        socket = connect(self._context, zmq.SUB, self._endpoint, self._keys)
        socket.subscribe(b"alarm/")
        socket.subscribe(HEARTBEAT)
        return socket

    def _read(self) -> Iterator[Alarm]:
        for _ in range(1000):
            try:
                name, *body = self._socket.recv_multipart(zmq.NOBLOCK)
                model = Heartbeat if name == HEARTBEAT else Alarm
                message = model.model_validate_json(b"".join(body))
            except zmq.Again:
                return
            except ValueError:
                continue  # An alarm that cannot be read leaves a gap in seq, which is reported.
            if isinstance(message, Alarm):
                yield from self._ordering.take_alarm(message)
                continue
            self._quiet_s, self._redial_at_s, self._ticked_at = 0.0, _REDIAL_S, time.monotonic()
            if self._lost is not None:
                back = cleared(self._lost, f"The service at {self._endpoint} is back.")
                self._lost = None
                yield back.model_copy(update={"time": timestamp()})
            yield from self._ordering.take_heartbeat(message, time.monotonic() - self._started_at)
            self._beat = message

    def _pass_on_news(self) -> None:
        """Events are fetched when a heartbeat counts more of them, so ZeroMQ can drop none."""
        beat, self._beat = self._beat, None
        if beat is None:
            return
        if self._on_beds:
            self._on_beds(beat.beds)
        journal, number = self._last_event or (beat.journal, beat.last_event)
        if journal != beat.journal or number > beat.last_event:
            number = beat.last_event
        if self._on_event and number < beat.last_event:
            for event in self._page(beat, Event, {"op": "events", "number": number}) or ():
                number = event.number
                self._on_event(event)
        self._last_event = (beat.journal, number)

    def _check_silence(self) -> Iterator[Alarm]:
        # Time for which this process was itself held up says nothing about the service.
        now = time.monotonic()
        self._quiet_s += min(now - self._ticked_at, 1.2)
        self._ticked_at = now
        if self._quiet_s >= LOST_AFTER_S and self._lost is None:
            text = f"No heartbeat from {self._endpoint}: its beds may not be monitored."
            self._lost = local_alarm("service_lost", text, endpoint=self._endpoint)
            yield self._lost
        if self._quiet_s >= self._redial_at_s:
            # libzmq does not notice a peer that lost power, nor retry after its key was refused.
            self._redial_at_s += _REDIAL_S
            self._socket.close()
            self._socket = self._dial()

    def _fetch(self, beat: Heartbeat, seq: int) -> list[Alarm] | None:
        return self._page(beat, Alarm, {"op": "since", "seq": seq})

    def _page(self, beat: Heartbeat, model: type[_M], question: Message) -> list[_M] | None:
        """Empty if there is nothing to be had, and None if the service did not answer."""
        try:
            control = self._control or self._announced_control(beat)
            if control is None:
                return []
            reply = request(control, question, self._keys, timeout_s=1.0)
            if reply.get("journal") != beat.journal:
                return []
            page = reply.get("alarms" if model is Alarm else "events", [])
            return [model.model_validate(message) for message in page]
        except ValueError:
            return None

    def _announced_control(self, beat: Heartbeat) -> str | None:
        """The heartbeat's port on the host that we dialled: its own host may be a wildcard."""
        if beat.control is None:
            return None
        host, _ = split_address(self._endpoint, "tcp", "--connect")
        return join_address("tcp", host, split_address(beat.control, "tcp", "control")[1])

    def _deliver(self, items: Iterable[Alarm | Exception]) -> None:
        for item in items:
            while not self._closed.is_set():
                with contextlib.suppress(queue.Full):
                    self._inbox.put(item, timeout=_TICK_S)
                    break
            else:
                return


def _endpoints(addresses: str | Sequence[str], setting: str) -> list[str]:
    listed = [addresses] if isinstance(addresses, str) else addresses
    return [client_endpoint(address, setting) for address in listed]


def _stop(closed: threading.Event, threads: list[threading.Thread]) -> None:
    closed.set()
    for thread in threads:
        if thread is not threading.current_thread():
            thread.join(1.5)
