"""The delivery half of the service in this process, for tests that raise alarms themselves."""

import threading
import time
from contextlib import ExitStack, closing

import zmq

from service.delivery.access import Access
from service.delivery.control import Control
from service.delivery.sockets import Publisher, Responder
from service.history.journal import Journal
from service.history.lifecycle import LifeCycle
from service.messages.alarm import Alarm
from service.messages.wire import HEARTBEAT
from tests.processes import free_endpoint


def detected(name="a", state="raised", kind="warning", **fields):
    """An alarm as ``Monitor`` gives it."""
    usual = {"bed": "bed", "priority": "medium", "reason": "test", "message": "Look."}
    return Alarm(id=name, kind=kind, state=state, **usual | {"stream_time": 1.0} | fields)


def brief(alarms):
    return [(alarm.seq, alarm.state) for alarm in alarms]


class Desk(ExitStack):
    """Real sockets, journal and life cycle, with a quick heartbeat. ``like`` lends its ports.

    It claims an hour of uptime. A subscriber fetches everything from a service that seems younger
    than itself, and with a head start of milliseconds that would be a matter of chance.
    """

    def __init__(self, folder, access=None, like=None, answers=True):
        super().__init__()
        folder.mkdir(exist_ok=True)
        access = access or Access()
        context = zmq.Context()
        self.callback(context.destroy, linger=0)
        self._responder = Responder(context, like.control if like else free_endpoint(), access)
        self.publisher = Publisher(context, like.publish if like else free_endpoint(), access)
        self.callback(self.publisher.close)
        self.publish, self.control = self.publisher.endpoint, self._responder.endpoint
        journal = self.enter_context(closing(Journal(folder)))
        self.lifecycle = LifeCycle(
            journal, [self.publisher.send_alarm], [self.publisher.send_event]
        )
        self.lifecycle.restore()
        self._started_at, self._stop = time.monotonic() - 3600, threading.Event()
        thread = threading.Thread(target=self._serve, args=(answers,))
        thread.start()
        self.callback(thread.join)
        self.callback(self._stop.set)

    def flood(self, pairs):
        states = ("raised", "cleared") * pairs
        self.lifecycle.submit(detected("flood", state) for state in states)

    def status(self):
        return self.lifecycle.position() | {
            "uptime_s": time.monotonic() - self._started_at,
            "control": self.control,
            "active": [alarm.model_dump() for alarm in self.lifecycle.active()],
        }

    def _serve(self, answers):
        control = Control(self.lifecycle, self)
        while not self._stop.is_set():
            self._responder.serve(control.answer, 0.05) if answers else self._stop.wait(0.05)
            with self.lifecycle.lock:
                self.publisher.send(HEARTBEAT, self.status())
