"""An LSL outlet that can be closed whatever its consumers are doing.

liblsl 1.18 closes an outlet's connections in a loop over a map, from which each connection removes
itself as it ends. If one ends at once, the loop steps on from a freed entry and the process dies
(``tcp_server::close_inflight_sessions``). A consumer that is still connecting is enough, or one
that has stopped reading. liblsl has no call to end connections, so on Linux they are ended here
through their sockets, and the loop finds nothing to do. Elsewhere the risk remains.
"""

import os
import re
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import suppress

import pylsl

_PATIENCE_S = 1.0


class Outlet(pylsl.StreamOutlet):  # type: ignore[misc]
    """Closes when its last reference goes, as pylsl's does."""

    def __init__(self, info: pylsl.StreamInfo) -> None:
        self._addresses: set[tuple[int, int]] = set()
        super().__init__(info)
        families = {"4": socket.AF_INET, "6": socket.AF_INET6}
        ports = re.findall(r"<v([46])data_port>([1-9]\d*)<", self.get_info().as_xml())
        self._addresses = {(families[version], int(port)) for version, port in ports}

    def __del__(self) -> None:
        try:
            if sys.platform == "linux" and self._addresses:
                with suppress(OSError):
                    self._hang_up()
        finally:
            super().__del__()

    def _hang_up(self) -> None:
        for descriptor, link in _sockets_at(self._addresses):
            if _listens(link):
                _stop_accepting(descriptor)
        blank = ["" if self.channel_format == pylsl.cf_string else 0] * self.channel_count
        deadline = time.monotonic() + _PATIENCE_S
        while self._shut_connections() and time.monotonic() < deadline:
            self.push_sample(blank)  # It reaches nobody. A connection ends when it fails to send.
            time.sleep(0.002)

    def _shut_connections(self) -> bool:
        """Whether liblsl still had any."""
        found = False
        for _, link in _sockets_at(self._addresses):
            if _listens(link):  # The port came free, and another outlet has taken it.
                return False
            found = True
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
        return found


def _listens(link: socket.socket) -> bool:
    return bool(link.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN))


def _stop_accepting(descriptor: int) -> None:
    """Swap in a listener that nobody knows of: liblsl would spin on one that was shut down."""
    with socket.create_server(("127.0.0.1", 0)) as unknown:
        unknown.setblocking(False)
        os.dup2(unknown.fileno(), descriptor, inheritable=False)


def _sockets_at(addresses: set[tuple[int, int]]) -> Iterator[tuple[int, socket.socket]]:
    """This process's TCP sockets with these families and local ports: descriptor, and a copy."""

    def matches(link: socket.socket) -> bool:
        is_tcp = link.proto == socket.IPPROTO_TCP and link.type == socket.SOCK_STREAM
        return is_tcp and (link.family, link.getsockname()[1]) in addresses

    for descriptor in map(int, os.listdir("/proc/self/fd")):  # noqa: PTH208
        try:
            borrowed = socket.socket(fileno=descriptor)
            try:
                if not matches(borrowed):
                    continue
            finally:
                borrowed.detach()
            copy = socket.socket(fileno=os.dup(descriptor))
        except OSError:  # Not a socket, or closed meanwhile.
            continue
        with copy:
            if matches(copy):  # Another thread may have reused the descriptor before the copy.
                yield descriptor, copy
