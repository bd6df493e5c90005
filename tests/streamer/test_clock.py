import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.clock import Gap, StreamClock
from tests.amplifiers import RECORDED, recorded_info, recorded_stamps

RATE = 256.0


def run(stamps, rate=RATE, chunk=32, flush=True):
    """The clock, and its gaps as (index of the next sample, seconds). No sample may go astray."""
    clock = StreamClock(rate)
    counter = np.arange(len(stamps))[:, None]
    cuts = range(chunk, len(stamps), chunk) if isinstance(chunk, int) else chunk
    out = []
    for samples, times in zip(np.split(counter, cuts), np.split(stamps, cuts), strict=True):
        out += clock.push(samples, times)
    out += clock.flush() if flush else []
    gaps, passed = [], 0
    for item in out:
        if isinstance(item, Gap):
            gaps.append((passed, item.seconds))
        else:
            assert item[:, 0].tolist() == list(range(passed, passed + len(item)))
            passed += len(item)
    assert passed == len(stamps)
    return clock, gaps


def counted(seconds, rate=RATE, start=5000.0):
    return start + np.arange(round(seconds * rate)) / rate


def stamped_on_sending(seconds, chunk, real_rate=RATE, seed=0):
    """As ``push_chunk`` stamps: now for the last sample, and back from it at the declared rate."""
    sent = np.arange(1, seconds * real_rate // chunk) * chunk / real_rate
    sent += np.random.default_rng(seed).exponential(0.002, len(sent))
    return (sent[:, None] + np.arange(1 - chunk, 1) / RATE).ravel()


@pytest.mark.parametrize("device", RECORDED)
def test_recorded_stamps_raise_no_gap_and_no_mismatch(eeg, device):
    rate = recorded_info(eeg, device).nominal_srate()
    clock, gaps = run(recorded_stamps(eeg, device), rate, flush=False)
    assert gaps == []
    assert not clock.rate_mismatch
    assert clock.real_rate_hz is None or clock.real_rate_hz == pytest.approx(rate, rel=0.005)


@pytest.mark.parametrize("device", RECORDED)
def test_a_second_cut_from_recorded_stamps_is_one_gap_in_the_right_place(eeg, device):
    rate = recorded_info(eeg, device).nominal_srate()
    stamps = recorded_stamps(eeg, device)
    for start in (np.array([0.2, 0.35, 0.5, 0.65]) * len(stamps)).astype(int):
        _, gaps = run(np.delete(stamps, slice(start, start + round(rate))), rate, chunk=500)
        assert gaps == [(start, pytest.approx(1, abs=0.15))]


@pytest.mark.parametrize("rate", [64.0, 95.0, 250.5, 4096.0])
@pytest.mark.parametrize("start", [0.0, 1.8e9])
def test_counted_stamps_give_every_gap_to_the_sample(rate, start):
    lost = {40: 1, 60: 3, 700: 1000, 1500: 17, 1990: 2_000_000}
    steps = np.ones(2000)
    steps[list(lost)] += list(lost.values())
    _, gaps = run(start + steps.cumsum() / rate, rate)
    assert [(index, round(seconds * rate)) for index, seconds in gaps] == list(lost.items())


def test_a_gap_that_is_no_whole_number_of_samples_keeps_its_length():
    stamps = counted(30)
    stamps[3000:] += 7.123
    assert run(stamps)[1] == [(3000, pytest.approx(7.123))]


@pytest.mark.parametrize("stamps", [counted(30), stamped_on_sending(30, 8)])
def test_ordinary_stamps_are_never_held(stamps):
    clock = StreamClock(RATE)
    for times in stamps.reshape(-1, 8):
        assert sum(map(len, clock.push(np.zeros((8, 1)), times))) == 8


@pytest.mark.parametrize("chunk", [1, 32, 256])
@pytest.mark.parametrize("lost_s", [0, 2])
def test_a_stalled_sender_that_catches_up_has_lost_only_what_it_never_sent(chunk, lost_s):
    sent = np.arange(1, 40 * RATE // chunk) * chunk / RATE
    sent = np.delete(sent, np.flatnonzero((sent > 20) & (sent <= 20 + lost_s)))
    sent[(sent > 20) & (sent < 26)] = 26
    _, gaps = run((sent[:, None] + np.arange(1 - chunk, 1) / RATE).ravel())
    assert gaps == ([(20 * RATE, pytest.approx(lost_s, abs=0.1))] if lost_s else [])


@pytest.mark.parametrize("burst_s", [0.25, 1.0, 2.0])
def test_bursts_stamped_on_arrival_are_not_gaps(burst_s):
    clock, gaps = run(np.ceil(counted(60) / burst_s) * burst_s)
    assert gaps == []
    assert not clock.rate_mismatch


@pytest.mark.parametrize("size_s", [0.002, 0.05, 0.2])
@pytest.mark.parametrize("samples_alike", [1, 32])
def test_jitter_that_sets_in_on_clean_stamps_is_not_a_gap(size_s, samples_alike):
    stamps = counted(70)
    noise = np.random.default_rng(3).uniform(-size_s, size_s, 60 * 256 // samples_alike)
    stamps[10 * 256 :] += noise.repeat(samples_alike)
    clock, gaps = run(stamps)
    assert gaps == []
    assert not clock.rate_mismatch


@pytest.mark.parametrize("step_s", [-0.7, -5000.0, 1.8e9])
def test_a_reset_clock_is_no_gap_and_later_gaps_are_still_found(step_s):
    stamps = counted(60)
    stamps[5000:] += step_s
    stamps[10_000:] += 1
    clock, gaps = run(stamps)
    assert gaps == [(10_000, pytest.approx(1))]
    assert not clock.rate_mismatch
    assert clock.real_rate_hz == pytest.approx(RATE)


@pytest.mark.parametrize("wild", [0.0, 1e7, np.nan, np.inf])
@pytest.mark.parametrize("index", [0, 1, 3000])
def test_one_wild_stamp_is_not_a_gap(wild, index):
    stamps = counted(20)
    stamps[index] = wild
    assert run(stamps)[1] == []


def test_hours_of_drift_add_up_to_no_gap():
    stamps = counted(7200, 64) * 1.003
    clock = StreamClock(64)
    for times in stamps.reshape(24, -1):
        assert not any(isinstance(item, Gap) for item in clock.push(times[:, None], times))
    assert not clock.rate_mismatch
    assert clock.real_rate_hz == pytest.approx(64 / 1.003)


@pytest.mark.parametrize("real_rate", [128.0, 200.0, 250.0, 500.0])
@pytest.mark.parametrize("chunk", [None, 10, 256])
def test_a_wrong_rate_is_a_mismatch_and_not_a_flood_of_gaps(real_rate, chunk):
    stamps = stamped_on_sending(70, chunk, real_rate) if chunk else counted(70, real_rate)
    clock, gaps = run(stamps)
    assert clock.rate_mismatch
    assert clock.real_rate_hz == pytest.approx(real_rate, rel=0.01)
    assert gaps == []


def test_gaps_are_found_under_a_mismatch_and_the_mismatch_ends():
    wrong = counted(60, 500)
    wrong[25_000:] += 1
    assert run(wrong)[1] == [(25_000, pytest.approx(1))]
    clock, gaps = run(np.concatenate((wrong, counted(40, start=wrong[-1] + 1 / RATE))))
    assert not clock.rate_mismatch
    assert len(gaps) == 1


def test_dropouts_in_quick_succession_each_count():
    stamps = stamped_on_sending(30, 8)
    for start in (3000, 3104, 3208):
        stamps[start:] += 0.5
    assert [index for index, _ in run(stamps)[1]] == [3000, 3104, 3208]


def test_steady_packet_loss_is_never_silent():
    stamps = counted(80).reshape(-1, 16)[::2].ravel()
    clock, gaps = run(stamps)
    assert clock.rate_mismatch
    assert gaps == []


@settings(max_examples=40)
@given(
    seed=st.integers(0, 999),
    jitter_s=st.sampled_from([0, 1e-4, 0.05]),
    cuts=st.lists(st.integers(0, 2000), max_size=40),
)
def test_any_chunking_gives_the_same_gaps(seed, jitter_s, cuts):
    rng = np.random.default_rng(seed)
    steps = np.full(2000, 1 / 64)
    steps[rng.integers(0, 2000, 6)] += rng.choice([1 / 64, 0.3, 1, 40, -2], 6)
    stamps = steps.cumsum() + rng.normal(0, jitter_s, 2000)
    whole, whole_gaps = run(stamps, 64, chunk=[])
    ragged, ragged_gaps = run(stamps, 64, chunk=sorted(cuts))
    assert ragged_gaps == whole_gaps
    assert ragged.real_rate_hz == whole.real_rate_hz


@pytest.mark.parametrize("late_s", [0.25, 0.4, 3.0])
@pytest.mark.parametrize("lost", [False, True])
def test_late_stamps_just_before_a_stall_are_a_gap_only_if_they_stay_late(late_s, lost):
    stamps, clock = counted(20), StreamClock(RATE)
    stamps[2559 : None if lost else 2560] += late_s
    before = clock.push(stamps[:2560, None], stamps[:2560]) + clock.release_unjudged()
    assert sum(map(len, before)) == 2560
    after = clock.push(stamps[2560:, None], stamps[2560:])
    assert [gap.seconds for gap in after if isinstance(gap, Gap)] == [pytest.approx(late_s)] * lost
