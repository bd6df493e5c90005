"""Tell systemd that the service is ready, alive or stopping."""

import contextlib
import os
import socket


def notify(state: str) -> None:
    """The sd_notify protocol. Does nothing unless systemd started this process."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    # A notice that is lost makes the watchdog restart us, which is the safe way to fail.
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.setblocking(False)
        link.sendto(state.encode(), address)
