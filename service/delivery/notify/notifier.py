"""Delivers alarms to every receiver at least once, and says when it cannot."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from service.delivery.notify.outbox import Letter, Outbox, Position
from service.delivery.notify.receivers import HttpAddress, Receiver
from service.delivery.settings import PingSettings
from service.history.folder import open_private
from service.history.lifecycle import LifeCycle
from service.messages.alarm import Alarm
from service.messages.wire import SERVICE_BED, unix_time

log = logging.getLogger(__name__)

FAILED_AFTER_S = 30.0
_TICK_S = 0.2
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 4.0
# A mail server may lock out a client that has been trying every few seconds for this long.
_LONG_OUTAGE_S, _PAUSE_IN_LONG_OUTAGE_S = 600.0, 30.0
# Other messages wait for a seizure, unless the receiver seems to refuse that one alone.
_TRIES_BEFORE_OTHERS = 10
_LAST_WORDS_S = 0.5
_PAGE = 500


class _Stored(BaseModel):
    """``notified.json``: each receiver's position in the journal, by its key."""

    version: Literal[1] = 1
    journal: str
    receivers: dict[str, Position]


class _Lane:
    """Sends one message at a time on a thread of its own, and pauses after a failure."""

    def __init__(self, receiver: Receiver, post: Callable[[Callable[[], None]], None]) -> None:
        self._receiver, self._post = receiver, post
        self.letter: Letter | None = None
        self.pause_s = 0.0
        self.paused_until = 0.0

    def send(self, letter: Letter, then: Callable[["_Lane", Letter, str | None], None]) -> None:
        def attempt() -> None:
            failure = self._receiver.send(letter.alarm)
            self._post(lambda: then(self, letter, failure))

        self.letter = letter
        threading.Thread(target=attempt, name="notify", daemon=True).start()


class _Route:
    """One receiver. Seizures have a lane of their own, so no other message can hang before them."""

    def __init__(
        self, receiver: Receiver, position: Position, post: Callable[[Callable[[], None]], None]
    ) -> None:
        self.receiver, self.outbox = receiver, Outbox(receiver.settings, position)
        self._seizures, self._others = _Lane(receiver, post), _Lane(receiver, post)
        self._started_at = time.monotonic()
        self._failing_since: float | None = None
        self._failure = "it is slow"

    def advance(self, now: float) -> None:
        failing = self._failing_since is not None
        self.outbox.drop_stale(now, failing=failing, sending=self._others.letter)
        seizure = self.outbox.next(now, seizures=True)
        # A new seizure does not wait out the pause that an earlier one has earned.
        if seizure and (now >= self._seizures.paused_until or not seizure.failures):
            self._send(self._seizures, seizure)
        other = self.outbox.next(now, seizures=False)
        gives_way = seizure is not None and seizure.failures < _TRIES_BEFORE_OTHERS
        if other and now >= self._others.paused_until and not gives_way:
            self._send(self._others, other)

    def problem(self, now: float) -> str | None:
        """It lasts until the receiver has taken something, even if all that it missed is stale."""
        times = [max(letter.due_s, self._started_at) for letter in self.outbox.due(now)]
        if self._failing_since is not None:
            times.append(self._failing_since)
        if now - min(times, default=now) < FAILED_AFTER_S:
            return None
        return (
            f"Notifications are not reaching {self.receiver.label}: {self._failure}. They are "
            "being tried again; meanwhile, watch the ward page."
        )

    def _send(self, lane: _Lane, letter: Letter) -> None:
        if lane.letter is None:
            lane.send(letter, self._settle)

    def _settle(self, lane: _Lane, letter: Letter, failure: str | None) -> None:
        now, label = time.monotonic(), self.receiver.label
        lane.letter = None
        if failure is None:
            if self._failing_since is not None:
                log.info("Notifications reach %s again.", label)
            self.outbox.drop_stale(now, failing=self._failing_since is not None, sending=letter)
            self.outbox.delivered(letter)
            self._failing_since, self._failure, lane.pause_s = None, "it is slow", 0.0
        else:
            if self._failing_since is None:
                log.warning("A notification did not reach %s: %s.", label, failure)
                self._failing_since = max(letter.due_s, self._started_at)
            letter.failures += 1
            self._failure = failure
            lane.pause_s = min(max(2 * lane.pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
            if now - self._failing_since > _LONG_OUTAGE_S:
                lane.pause_s = _PAUSE_IN_LONG_OUTAGE_S
        lane.paused_until = now + lane.pause_s


class Notifier:
    """``take`` is a listener of the life cycle. All else is for one thread, which calls ``step``.

    What is owed is worked out from the journal, and ``path`` says only how far each receiver has
    got. A receiver that is new, or whose position is lost, starts with the alarms that are active.
    """

    def __init__(self, receivers: Sequence[Receiver], path: Path) -> None:
        self._receivers, self._path = receivers, path
        self._tasks: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._routes: list[_Route] = []
        self._stored: _Stored | None = None

    def open(self, lifecycle: LifeCycle) -> None:
        """Call before the life cycle has published anything."""
        self._lifecycle, now = lifecycle, lifecycle.position()
        self._journal: str = now["journal"]
        with contextlib.suppress(OSError, ValueError):
            self._stored = _Stored.model_validate_json(self._path.read_bytes())
        known = (
            self._stored.receivers if self._stored and self._stored.journal == self._journal else {}
        )
        for receiver in self._receivers:
            position = known.get(receiver.key)
            if position is None or position.seq > now["seq"]:
                position, owed = self._first_position(now["seq"])
            else:
                owed = self._journalled(position.seq)
            route = _Route(receiver, position, self._tasks.put)
            for alarm in owed:
                if (alarm.reason, alarm.state) == ("service_stopped", "raised"):
                    continue  # No longer true.
                age_s = max(0.0, time.time() - unix_time(alarm.time)) if alarm.time else 0.0
                route.outbox.offer(alarm, time.monotonic() - age_s)
            self._routes.append(route)
        self._store()

    def take(self, alarm: Alarm) -> None:
        made_at = time.monotonic()

        def offer() -> None:
            for route in self._routes:
                route.outbox.offer(alarm, made_at)

        if self._receivers:
            self._tasks.put(offer)

    def step(self) -> None:
        self._advance(_TICK_S)
        for number, route in enumerate(self._routes):
            problem = route.problem(time.monotonic())
            self._lifecycle.condition(SERVICE_BED, "notify_failed", problem, which=str(number))

    def finish(self) -> None:
        """Allow a moment for the last messages, such as the one that says that we are stopping."""
        deadline = time.monotonic() + _LAST_WORDS_S
        self._advance(0.0)
        while (now := time.monotonic()) < deadline and any(r.outbox.due(now) for r in self._routes):
            self._advance(0.05)

    def _advance(self, wait_s: float) -> None:
        with contextlib.suppress(queue.Empty):
            self._tasks.get(timeout=wait_s)()
            for _ in range(self._tasks.qsize()):
                self._tasks.get_nowait()()
        for route in self._routes:
            route.advance(time.monotonic())
        self._store()

    def _first_position(self, seq: int) -> tuple[Position, Iterator[Alarm]]:
        """A new receiver is owed the active seizures, but not those that came and went since."""
        active = [alarm for alarm in self._lifecycle.active() if alarm.kind == "seizure"]
        wanted = {alarm.seq or 0 for alarm in active}
        later = {alarm.seq or 0 for alarm in self._journalled(min(wanted, default=seq))}
        return Position(seq=seq, sent=later - wanted), iter(active)

    def _journalled(self, seq: int) -> Iterator[Alarm]:
        while page := self._lifecycle.since(seq, _PAGE):
            yield from page
            seq = page[-1].seq or seq

    def _store(self) -> None:
        """Not synced, and skipped on a full disk: a position that is behind only sends again."""
        positions = {route.receiver.key: route.outbox.position for route in self._routes}
        stored = _Stored(journal=self._journal, receivers=positions)
        if stored == self._stored or not (positions or self._stored):
            return
        draft = self._path.with_suffix(".new")
        with contextlib.suppress(OSError):
            with open(draft, "w", encoding="utf-8", opener=open_private) as file:
                file.write(stored.model_dump_json())
            draft.replace(self._path)
            self._stored = stored


class Ping:
    """Asks for a URL at intervals while ``healthy()``, so that its silence raises the alarm."""

    def __init__(self, settings: PingSettings) -> None:
        assert settings.url is not None
        self._address = HttpAddress(settings.url.get_secret_value().strip(), "ping.url")
        self._every_s = settings.every_s
        self._due_at = 0.0
        self._failure: str | None = None

    def step(self, healthy: Callable[[], bool]) -> None:
        if time.monotonic() < self._due_at or not healthy():
            time.sleep(_TICK_S)
            return
        self._due_at = time.monotonic() + self._every_s
        failure = self._address.request()
        if failure and failure != self._failure:
            log.warning("The ping was not taken: %s.", failure)
        self._failure = failure
