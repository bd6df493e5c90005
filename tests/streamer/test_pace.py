import numpy as np
import pytest

from streamer.clock import Gap, StreamClock
from streamer.pace import Pace
from tests.amplifiers import RECORDED, recorded_info, recorded_stamps

RATE, CHUNK = 128, 32


def chunks(seconds):
    """True times, a row for each chunk, and the times at which a prompt sender delivers them."""
    times = np.arange(seconds * RATE).reshape(-1, CHUNK) / RATE
    return times, times[:, -1] + np.random.default_rng(0).exponential(0.02, len(times))


def receive(stamps, arrivals, rate=RATE, **declared):
    """The gaps, and how far behind the sender seemed at each chunk."""
    pace, clock, gaps, behind = Pace(rate, **declared), StreamClock(rate), [], []
    for chunk, at in zip(stamps, np.maximum.accumulate(arrivals), strict=True):
        pieces = clock.push(chunk[:, None], pace.steady(chunk, 7000 + at))
        gaps += [piece.seconds for piece in pieces if isinstance(piece, Gap)]
        behind.append(pace.behind_s)
    return gaps, np.array(behind)


@pytest.mark.parametrize("speed", [0.5, 0.8, 0.97])
def test_a_slow_sender_is_behind_by_what_it_has_not_sent(speed):
    times, arrivals = chunks(400)
    gaps, behind = receive(times, arrivals / speed)
    assert gaps == []
    np.testing.assert_allclose(behind, times[:, -1] * (1 / speed - 1), atol=1.4)


@pytest.mark.parametrize(("offset", "drift"), [(1.8e9, 0), (-5000, -0.008), (0, 0.008)])
def test_a_clock_that_differs_or_drifts_is_never_behind(offset, drift):
    times, arrivals = chunks(3000)
    gaps, behind = receive(times * (1 + drift) + offset, arrivals)
    assert gaps == []
    assert behind.max() < 0.5


@pytest.mark.parametrize("device", RECORDED)
def test_recorded_stamps_pass_unchanged_and_are_never_behind(eeg, device):
    stamps, rate = recorded_stamps(eeg, device), recorded_info(eeg, device).nominal_srate()
    stamps = stamps[: min(len(stamps) // 100, 1000) * 100].reshape(-1, 100)
    gaps, behind = receive(stamps, np.arange(len(stamps)) * 100 / rate, rate)
    assert gaps == []
    assert behind.max() < 1


@pytest.mark.parametrize(("speed", "least"), [(0.1, 0.1), (0.8, 0.8), (20, 1)])
def test_a_replay_that_keeps_to_its_speed_is_never_behind(speed, least):
    times, arrivals = chunks(100)
    assert receive(times, arrivals / speed, speed=least, steady_clock=True)[1].max() < 0.5


def test_a_sender_that_delivers_all_that_it_held_lost_nothing_and_is_not_behind():
    times, arrivals = chunks(60)
    gaps, behind = receive(times, np.where((arrivals > 20) & (arrivals < 33), 33, arrivals))
    assert gaps == []
    assert behind.max() < 1


@pytest.mark.parametrize("step_s", [3600, 8, -8, -3600, 1.8e9])
@pytest.mark.parametrize("outage_s", [0, 20])
@pytest.mark.parametrize("at", [20 * RATE, 20 * RATE + 5])
def test_a_step_of_the_clock_is_no_gap_and_hides_no_outage(step_s, outage_s, at):
    times, arrivals = chunks(60)
    times.ravel()[at:] += step_s + outage_s
    arrivals[at // CHUNK :] += outage_s
    gaps, behind = receive(times, arrivals)
    # A small step back within an outage looks the same as a sender that held some of it.
    gap_s = outage_s + step_s if 0 < -step_s < outage_s else outage_s
    assert gaps == ([pytest.approx(gap_s, abs=0.3)] if outage_s else [])
    assert behind.max() < 1


def test_a_step_does_not_excuse_a_slow_sender_and_dropping_its_backlog_is_a_gap():
    times, arrivals = chunks(100)
    arrivals = np.minimum(arrivals / 0.8, arrivals + 10)
    times[200:] += 3600
    times[300:] += 10
    gaps, behind = receive(times, arrivals)
    assert gaps == [pytest.approx(10)]
    assert (behind[290], behind[-1]) == pytest.approx((10, 0), abs=0.3)


@pytest.mark.parametrize(
    ("jump_s", "steady_clock", "is_gap"),
    [(30, False, True), (3600, False, False), (3600, True, True)],
)
def test_a_player_ahead_of_real_time_need_not_wait_out_its_gaps(jump_s, steady_clock, is_gap):
    times, arrivals = chunks(60)
    times[100:] += jump_s
    gaps, _ = receive(times, arrivals / 50, steady_clock=steady_clock)
    assert gaps == [pytest.approx(jump_s)] * is_gap


@pytest.mark.parametrize("wild", [0.0, 1e7, np.nan])
@pytest.mark.parametrize("at", [0, 31, 3200, 3210, 3231])
def test_one_wild_stamp_changes_nothing(wild, at):
    times, arrivals = chunks(60)
    times += 5000
    times.ravel()[at] = wild
    gaps, behind = receive(times, arrivals)
    assert gaps == []
    assert behind.max() < 1


def test_what_was_sent_while_this_machine_slept_is_a_gap():
    times, pace = chunks(1)[0], Pace(RATE)
    pace.steady(times[0], 0.0)
    pace.slept_s = 300
    assert pace.steady(times[1] + 300, 0.25)[0] == times[1, 0] + 300


def test_a_player_is_known_by_what_already_waits_behind_its_first_sample():
    times, pace = chunks(21)[0].ravel(), Pace(RATE)
    pace.steady(times[:1], 0.0, backlog_s=20)
    pace.steady(times[1 : 20 * RATE], 0.01)
    assert pace.steady(times[20 * RATE :] + 3, 0.1)[0] == 23


def test_a_players_short_gap_stays_one_however_much_waits_behind_it():
    times, pace = chunks(21)[0].ravel(), Pace(RATE)
    pace.steady(times[: 20 * RATE], 0.0)
    assert pace.steady(times[20 * RATE :] + 3, 0.1, backlog_s=96)[0] == 23
