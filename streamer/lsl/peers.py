"""Peers that are given by name.

liblsl would look each name up in every search, and so stop all searches while DNS is down. It is
given only addresses, and here threads of their own follow the names. liblsl takes its settings
once, so an address that is learnt later is asked for its streams directly.
"""

import ipaddress
import re
import secrets
import socket
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

_FIRST_WAIT_S = 2.0
_AGAIN_S = 20.0
_MAX_ANSWERS = 10_000


class Peers:
    """``at_start`` holds the addresses that were known within two seconds."""

    def __init__(self, peers: Sequence[str]) -> None:
        self._addresses = {peer: [peer] if _is_address(peer) else [] for peer in peers}
        self._threads: dict[str, threading.Thread] = {}
        self._look_up()
        deadline = time.monotonic() + _FIRST_WAIT_S
        for thread in self._threads.values():
            thread.join(max(0.0, deadline - time.monotonic()))
        self.at_start = self._known()

    @property
    def unknown(self) -> list[str]:
        """The names that have had no address yet."""
        return [name for name, addresses in self._addresses.items() if not addresses]

    def learnt_since(self) -> list[str]:
        """Addresses that liblsl was not given. It never waits, and looks again now and then."""
        if time.monotonic() - self._looked_at > _AGAIN_S:
            self._look_up()
        return [address for address in self._known() if address not in self.at_start]

    def _known(self) -> list[str]:
        return [address for addresses in self._addresses.values() for address in addresses]

    def _look_up(self) -> None:
        self._looked_at = time.monotonic()
        for name in self._addresses:
            is_waiting = name in self._threads and self._threads[name].is_alive()
            if not (is_waiting or _is_address(name)):
                self._threads[name] = threading.Thread(target=self._ask, args=[name], daemon=True)
                self._threads[name].start()

    def _ask(self, name: str) -> None:
        """If there is no answer, the last one stands."""
        with suppress(OSError, UnicodeError):
            found = socket.getaddrinfo(name, None, socket.AF_INET, socket.SOCK_DGRAM)
            self._addresses[name] = sorted({str(place[4][0]) for place in found})


@contextmanager
def asking(addresses: Sequence[str], ports: Iterable[int], session_id: str) -> Iterator[list[str]]:
    """Sends LSL's query. On leaving, the list holds the XML of each stream that answered."""
    answers: list[str] = []
    if not addresses:
        yield answers
        return
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        link.bind(("", 0))
        query_id = secrets.token_hex(8)
        reply_port = link.getsockname()[1]
        query = f"LSL:shortinfo\r\nsession_id='{session_id}'\r\n{reply_port} {query_id}\r\n"
        for port in ports:
            for address in addresses:
                with suppress(OSError):
                    link.sendto(query.encode(), (address, port))
        yield answers
        link.setblocking(False)
        for _ in range(_MAX_ANSWERS):
            try:
                datagram, (address, _) = link.recvfrom(65_536)
            except BlockingIOError:
                break
            except OSError:  # Windows reports each closed port here.
                continue
            answer_id, _, xml = datagram.decode("utf-8", "replace").partition("\r\n")
            if answer_id == query_id:
                blank = r"<v4address\s*/>|<v4address></v4address>"
                answers.append(re.sub(blank, f"<v4address>{address}</v4address>", xml))


def _is_address(peer: str) -> bool:
    try:
        ipaddress.ip_address(peer)
    except ValueError:
        return False
    return True
