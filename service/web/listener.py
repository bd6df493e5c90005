"""Fills the board from the service's sockets, as any subscriber could.

The sockets are read without waiting, on a timer: zmq.asyncio does not work on Windows' default
event loop, and a thread that waits in a socket would hold up the service's exit.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator
from urllib.parse import unquote

import zmq

from service.delivery.client import connect
from service.messages.wire import HEARTBEAT, Message, decode, encode, topic
from service.web.board import AlarmLog, Board

log = logging.getLogger(__name__)

_TICK_S = 0.1
_READ_PER_TICK = 1000
_REPLY_S = 2.0
_RECALLED_MESSAGES = 5000


class Listener:
    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], publish: str, control: str, board: Board
    ) -> None:
        self._context, self._publish, self._control, self._board = context, publish, control, board
        self._eeg_beds: set[str] = set()
        self._status_outdated = False

    async def run(self) -> None:
        # Two sockets, so that a flood of features can never crowd out a heartbeat.
        with (
            connect(self._context, zmq.SUB, self._publish, None) as alarms,
            connect(self._context, zmq.SUB, self._publish, None) as signals,
        ):
            alarms.subscribe(HEARTBEAT)
            alarms.subscribe(b"alarm/")
            alarms.subscribe(b"event/")
            signals.subscribe(b"features/")
            await asyncio.gather(
                _repeat(lambda: self._read(alarms, signals)), _repeat(self._catch_up)
            )

    async def ask(self, request: Message) -> bytes:
        """The control socket's reply. Raises TimeoutError if there is none."""
        with connect(self._context, zmq.REQ, self._control, None) as socket:
            socket.send(encode(request), zmq.NOBLOCK)
            async with asyncio.timeout(_REPLY_S):
                while not socket.poll(0):
                    await asyncio.sleep(0.01)
            return socket.recv()

    async def _read(self, alarms: zmq.Socket[bytes], signals: zmq.Socket[bytes]) -> None:
        board, now = self._board, time.monotonic()
        for name, body in _waiting(signals):
            kind, _, escaped = name.decode().partition("/")
            bed = unquote(escaped)
            if kind == "features":
                board.trace(bed, now).add_features(body, now)
            elif bed in self._eeg_beds:  # A subscription to bed-1 brings bed-10 as well.
                board.trace(bed, now).add_eeg(body)
        for name, body in _waiting(alarms):
            if name == HEARTBEAT:
                board.add_heartbeat(body, now)
            else:
                self._status_outdated = True
        viewed = board.viewed(now)
        for bed in viewed - self._eeg_beds:
            signals.subscribe(topic("eeg", bed))
        for bed in self._eeg_beds - viewed:
            signals.unsubscribe(topic("eeg", bed))
            board.trace(bed, now).drop_eeg()
        self._eeg_beds = viewed

    async def _catch_up(self) -> None:
        """After a message, do not wait for the heartbeat; then read what the journal has gained."""
        board = self._board
        if self._status_outdated:
            self._status_outdated = False
            board.add_status(await self.ask({"op": "status"}), time.monotonic())
        if not board.status:
            return
        if board.alarms.journal != board.status["journal"]:
            board.alarms = AlarmLog(board.status["journal"])
        alarms, last_seq = board.alarms, board.status["seq"]
        if alarms.seq < last_seq:
            since = max(alarms.seq, last_seq - _RECALLED_MESSAGES)
            reply = decode(await self.ask({"op": "since", "seq": since}))
            for alarm in reply["alarms"]:
                alarms.add(alarm)
            alarms.seq = reply["alarms"][-1]["seq"] if reply["more"] else reply["seq"]
        elif alarms.last_event < board.status["last_event"]:
            since = max(alarms.last_event, board.status["last_event"] - _RECALLED_MESSAGES)
            reply = decode(await self.ask({"op": "events", "number": since}))
            for event in reply["events"]:
                alarms.add_event(event)
            alarms.last_event = (
                reply["events"][-1]["number"] if reply["more"] else reply["last_event"]
            )


def _waiting(socket: zmq.Socket[bytes]) -> Iterator[list[bytes]]:
    for _ in range(_READ_PER_TICK):
        try:
            yield socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            return


async def _repeat(step: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            await step()
        except TimeoutError:
            log.debug("The control socket did not answer the ward page.")
        except Exception:
            log.exception("The ward page could not take a message.")
            await asyncio.sleep(1.0)
        await asyncio.sleep(_TICK_S)
