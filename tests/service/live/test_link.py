"""Real outlets, but the test says what each search found and when it began."""

import time

import pylsl
import pytest

from service.live.assignment import after_stream
from service.live.link import Link
from service.live.scout import Scan, Scout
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
