"""Real outlets, but the test says what each search found and when it began."""

import time

import numpy as np
import pylsl
import pytest

from service.live.assignment import after_stream
from service.live.link import Link
from service.live.scout import Scan, Scout
from streamer.clock import Gap
from streamer.lsl.outlet import Outlet
from tests.amplifiers import find_all
from tests.processes import unique_name, wait_until


class Restart:
    """A link that has just lost its stream ``old``, which is back as ``new``."""

    def __init__(self):
        self._name, self._scout, self._outlets = unique_name(), Scout(), []
        self.link = Link(after_stream(self._name), self._scout, no_signal_s=3600)
        self.old = self.switch_on()
        self.connected_at = time.monotonic()
        assert self.connect(self.connected_at, self.old)
        self.link.start_clock(128)
        self._outlets.clear()
        wait_until(lambda: not self.link.pull(1) and self.link.inlet is None)
        self.new = self.switch_on()

    def switch_on(self):
        self._outlets.append(Outlet(pylsl.StreamInfo(self._name, "EEG", 2, 128, "float32", "amp")))
        return find_all(self._outlets)[-1]

    def connect(self, started_at, *streams):
        self._scout.latest = Scan(started_at, streams)
        return self.link.connect()


@pytest.fixture
def restart():
    restart = Restart()
    yield restart
    restart.link.close()


def test_a_search_that_caught_a_stream_before_and_after_its_restart_is_not_ambiguous(restart):
    assert restart.connect(restart.connected_at, restart.old, restart.new)
    assert (restart.link.found, restart.link.ambiguity) == (restart.new, None)


def test_a_real_twin_in_such_a_search_and_a_lost_stream_that_answers_later_are_ambiguous(restart):
    twin = restart.switch_on()
    assert restart.connect(restart.connected_at, restart.old, restart.new, twin) is None
    assert "found 2" in restart.link.ambiguity
    assert restart.connect(time.monotonic(), restart.old, restart.new) is None
    assert "found 2" in restart.link.ambiguity


class Sender:
    """An outlet with exact stamps, and a link to it that is quick to doubt a silence."""

    def __init__(self):
        name, self._scout, self.pieces = unique_name(), Scout(), []
        self.link = Link(after_stream(name), self._scout, no_signal_s=0.1)
        self.outlet = Outlet(pylsl.StreamInfo(name, "EEG", 1, 128, "float32", name))
        self._found = find_all([self.outlet])
        wait_until(lambda: self._search() or self.link.connect())
        self.link.start_clock(128)
        assert self.outlet.wait_for_consumers(60)

    def send(self, start_s, stop_s, clock_s=0.0):
        counts = np.arange(start_s * 128, stop_s * 128)
        self.outlet.push_chunk(counts[:, None].astype("f4"), (1 + clock_s + counts / 128).tolist())
        self.until(lambda: self.counts[-1:] == [counts[-1]])

    def until(self, condition):
        def step():
            self._search()
            self.pieces += self.link.pull(1)
            return condition()

        wait_until(step)

    @property
    def counts(self):
        return [n for piece in self.pieces if not isinstance(piece, Gap) for n in piece[:, 0]]

    @property
    def gaps(self):
        return [piece.seconds for piece in self.pieces if isinstance(piece, Gap)]

    def _search(self):
        self._scout.latest = Scan(time.monotonic(), tuple(self._found))


@pytest.fixture
def sender():
    sender = Sender()
    sender.send(0, 4)
    yield sender
    sender.link.close()


def test_a_sender_that_pauses_and_then_delivers_all_has_lost_nothing(sender):
    first = sender.link.inlet
    sender.until(lambda: sender.link._spare)
    sender.send(4, 17)
    assert (sender.counts, sender.gaps) == (list(range(17 * 128)), [])
    assert sender.link.inlet is first


def test_a_dead_connection_is_replaced_and_only_what_it_swallowed_is_a_gap(sender):
    sender.link.inlet.pull = lambda *_: (np.empty(0), np.empty(0))
    sender.until(lambda: sender.link._spare)
    sender.send(6, 10)
    assert sender.gaps == [pytest.approx(2)]


def test_setting_this_machines_clock_neither_makes_nor_hides_a_silence(sender, monkeypatch):
    now = time.time()
    for step_s in (-3600, 3600):
        monkeypatch.setattr(time, "time", lambda step_s=step_s: now + step_s)
        assert 0 <= sender.link.silent_s < 600
        assert sender.link.data_wall_s == pytest.approx(now + step_s, abs=600)
