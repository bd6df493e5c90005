"""The service's two ZeroMQ sockets: one that publishes, and one that answers requests."""

import threading
from collections.abc import Callable

import zmq
from pydantic_core import to_json

from service.delivery.access import Access
from service.delivery.addresses import cannot_listen, join_address, split_address
from service.messages.alarm import Alarm
from service.messages.event import Event
from service.messages.wire import Message, encode, topic

# Twins of the real endpoints, for the ward page in the same process.
INPROC_PUBLISH = "inproc://publish"
INPROC_CONTROL = "inproc://control"

# libzmq disconnects a client that sends a longer frame.
_MAX_REQUEST_FRAME_BYTES = 1 << 20
_MAX_SUBSCRIPTION_BYTES = 4096
# Messages kept for a subscriber that has stopped reading. Each subscriber has a queue of its own.
_QUEUE_MESSAGES = 5_000


class Publisher:
    """Sends from any thread, on the caller's own time, and never waits for a subscriber."""

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], address: str, access: Access
    ) -> None:
        self._lock = threading.Lock()
        self._prefixes: set[bytes] = set()
        self._socket = context.socket(zmq.XPUB)
        self._socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        self._socket.sndhwm = _QUEUE_MESSAGES
        self.endpoint = _listen(self._socket, address, "--publish", access)
        self._socket.bind(INPROC_PUBLISH)

    def send(self, name: bytes, message: Message) -> None:
        self._send(name, encode(message))

    def send_features(self, bed: str, features: Message) -> None:
        """Most of a ward's messages are these, and json would take most of a bed's time."""
        self._send(topic("features", bed), to_json(features))

    def send_alarm(self, alarm: Alarm) -> None:
        self._send(topic("alarm", alarm.bed, alarm.kind), alarm.model_dump_json().encode())

    def send_event(self, event: Event) -> None:
        self._send(topic("event", event.bed, event.type), event.model_dump_json().encode())

    def wanted(self, name: bytes) -> bool:
        """Whether anyone has asked for this topic by name, rather than for everything."""
        return name.startswith(tuple(self._prefixes))

    def read_subscriptions(self) -> None:
        """XPUB reports the first subscription to a prefix, and the end of the last."""
        with self._lock:
            for _ in range(1000):  # Bounded, so that a chatty client cannot hold the lock.
                try:
                    frame = self._socket.recv(zmq.NOBLOCK)
                except zmq.Again:
                    return
                if frame[:1] == b"\x01" and frame[1:]:
                    self._prefixes.add(frame[1:])
                elif frame[:1] == b"\x00":
                    self._prefixes.discard(frame[1:])

    def close(self) -> None:
        with self._lock:
            self._socket.close(linger=300)

    def _send(self, name: bytes, body: bytes) -> None:
        with self._lock:
            if not self._socket.closed:
                self._socket.send(name, zmq.SNDMORE)
                self._socket.send(body)


class Responder:
    """Answers REQ clients, and libzmq's questions about clients' keys. For one thread.

    libzmq lets every key in while nothing answers those questions, so create this before the
    publisher.
    """

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], address: str, access: Access
    ) -> None:
        self._access = access
        self._zap = context.socket(zmq.REP)
        self._zap.bind("inproc://zeromq.zap.01")
        self._socket = context.socket(zmq.ROUTER)
        self._socket.maxmsgsize = _MAX_REQUEST_FRAME_BYTES
        self._socket.hwm = 16
        self.endpoint = _listen(self._socket, address, "--control", access)
        self._socket.bind(INPROC_CONTROL)
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._zap, zmq.POLLIN)

    def serve(self, answer: Callable[[list[bytes]], Message], timeout_s: float) -> None:
        """Handle what arrives within ``timeout_s``."""
        ready = dict(self._poller.poll(round(timeout_s * 1000)))
        if self._zap in ready:
            self._zap.send_multipart(self._access.answer_zap(self._zap.recv_multipart()))
        if self._socket in ready:
            frames = self._socket.recv_multipart()
            # REQ ends its envelope with an empty frame; a bare DEALER has only its identity.
            body_at = frames.index(b"") + 1 if b"" in frames else 1
            self._socket.send_multipart([*frames[:body_at], encode(answer(frames[body_at:]))])


def _listen(socket: zmq.Socket[bytes], address: str, setting: str, access: Access) -> str:
    """Bind, and return the real endpoint."""
    host, port = split_address(address, "tcp", setting)
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = 30
    socket.ipv6 = ":" in host
    if access.server_secret is not None:
        socket.curve_secretkey = access.server_secret
        socket.curve_server = True
    try:
        socket.bind(join_address("tcp", host, port or "*"))
    except zmq.ZMQError as error:
        raise cannot_listen(address, setting, zmq.strerror(error.errno or 0)) from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)
