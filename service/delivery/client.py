"""Connecting to a service, and asking its control socket one thing."""

import zmq

from service.delivery.addresses import WILDCARDS, join_address, split_address
from service.delivery.keys import ClientKeys
from service.messages.wire import Message, decode, encode
from streamer.errors import InputError

_MAX_FRAME_BYTES = 64 << 20


def client_endpoint(address: str, setting: str) -> str:
    """Check an address to connect to. A wildcard, as a service may print it, means this machine."""
    host, port = split_address(address, "tcp", setting)
    if port == 0:
        raise InputError(f"{setting} is {address!r}. Give the port that the service printed.")
    return join_address("tcp", "127.0.0.1" if host in WILDCARDS else host, port)


def connect(
    context: zmq.Context[zmq.Socket[bytes]], kind: int, endpoint: str, keys: ClientKeys | None
) -> zmq.Socket[bytes]:
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = _MAX_FRAME_BYTES
    socket.ipv6 = "[" in endpoint
    if keys is not None:
        keys.apply(socket)
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        cause = zmq.strerror(error.errno or 0)
        raise InputError(f"Cannot connect to {endpoint}: {cause}. Check the host.") from None
    return socket


def request(
    endpoint: str, message: Message, keys: ClientKeys | None = None, timeout_s: float = 3.0
) -> Message:
    """The reply. Raises InputError if there is none, or if it is an error."""
    # A socket for each request, because REQ is stuck for good once a reply fails to come.
    with zmq.Context() as context, connect(context, zmq.REQ, endpoint, keys) as socket:
        socket.sndtimeo = socket.rcvtimeo = round(timeout_s * 1000)
        try:
            socket.send(encode(message))
            reply = decode(socket.recv())
        except (zmq.Again, ValueError):
            raise InputError(
                f"No answer from {endpoint}. Check that the service is running, that --control is "
                "its control address, and the keys if it needs them."
            ) from None
    if "error" in reply:
        raise InputError(str(reply["error"]))
    return reply
