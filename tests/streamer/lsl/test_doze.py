"""A reader and a sender on a made-up clock."""

import math

import pytest

from streamer.lsl import doze

RATE_HZ, CHUNK_S, PULL_S = 256, 0.04, 0.25


class Line:
    """Both the clock and the inlet. ``sent_s`` gives the signal sent by a time."""

    def __init__(self, sent_s):
        self.now_s, self.waited_s, self._taken, self._sent_s = 0.0, 0.0, 0, sent_s
        self.gathered_at = []

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds

    def gather(self):
        self.gathered_at.append(self.now_s)

    @property
    def backlog_samples(self):
        return int(self._sent_s(math.floor(self.now_s / CHUNK_S) * CHUNK_S) * RATE_HZ) - self._taken

    def read(self, until_s):
        """As a bed does. Returns the most signal ever left waiting, and when signs of life came."""
        dozing, most_s, alive_at = doze.Doze(RATE_HZ), 0.0, []
        while self.now_s < until_s:
            wanted = RATE_HZ - self._taken % RATE_HZ
            if dozing.sleep(self, wanted, PULL_S):
                alive_at.append(self.now_s)
                continue
            deadline_s = self.now_s + PULL_S
            while self.backlog_samples < wanted and self.now_s < deadline_s:
                self.now_s, self.waited_s = self.now_s + 0.001, self.waited_s + 0.001
            count = self.backlog_samples
            most_s = max(most_s, (count - wanted) / RATE_HZ)
            self._taken += count
            alive_at += [self.now_s] * dozing.took(count)
        return most_s, alive_at


@pytest.fixture
def line(monkeypatch):
    def make(sent_s):
        monkeypatch.setattr(doze, "time", Line(sent_s))
        return doze.time

    return make


@pytest.mark.parametrize("speed", [0.98, 1, 1.02, 1.5, 20])
def test_no_second_is_taken_late_at_any_steady_pace(line, speed):
    most_s, _ = line(lambda now_s: speed * now_s).read(60)
    assert most_s <= speed * CHUNK_S + 0.01


def test_a_sender_in_real_time_is_hardly_waited_for(line):
    reader = line(lambda now_s: now_s)
    reader.read(60)
    assert reader.waited_s < 0.15 * 60
    assert len(reader.gathered_at) > 0.85 * 60 / PULL_S


@pytest.mark.parametrize("stop_s", [10.1, 10.3, 10.6, 10.95])
def test_a_sender_that_stops_is_not_thought_alive_for_long(line, stop_s):
    _, alive_at = line(lambda now_s: min(now_s, stop_s)).read(20)
    assert stop_s - CHUNK_S <= alive_at[-1] <= stop_s + 1.7 * PULL_S
