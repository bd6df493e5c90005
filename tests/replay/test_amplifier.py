import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylsl
import pytest

from replay.amplifier import parse_fault, play
from replay.simulated import SimulatedPatient
from replay.timeline import open_timeline
from streamer.errors import InputError
from tests.replay.edf_files import counting, write_edf

TIMEOUT_S = 30


class Bench:
    """An amplifier in a thread, and a plain pylsl consumer."""

    def __init__(self, pool):
        self.pool, self.name, self.stop = pool, f"test-{uuid.uuid4().hex}", threading.Event()
        self.opened = set()

    def play(self, source, *faults, speed=100, wait=True, **options):
        faults = [parse_fault(text) for text in faults]
        options |= {"speed": speed, "wait": wait, "faults": faults, "stop": self.stop}
        self.playing = self.pool.submit(play, source, name=self.name, **options)

    def connect(self, suffix=""):
        """An outlet not opened before: one that is closing still answers searches for a moment."""
        wanted = [f"name='{self.name}{suffix}'", *(f"uid!='{uid}'" for uid in self.opened)]
        found = pylsl.resolve_bypred(" and ".join(wanted), timeout=TIMEOUT_S)
        self.opened.add(found[0].uid())
        inlet = pylsl.StreamInlet(found[0], recover=False)
        self.info = inlet.info(TIMEOUT_S)
        inlet.open_stream(TIMEOUT_S)
        return inlet

    def receive(self, count=None):
        """Samples, stamps and arrival times: ``count`` or more, or all until the stream ends."""
        inlet = self.connect()
        samples, stamps, arrivals = [], [], []
        deadline = time.monotonic() + TIMEOUT_S
        while count is None or len(stamps) < count:
            assert time.monotonic() < deadline
            try:
                chunk, times = inlet.pull_chunk(0.05, 8192, as_numpy=True, min_samples=1)
            except pylsl.util.LostError:
                break
            samples += list(chunk.copy())
            stamps += list(times)
            arrivals += [time.monotonic()] * len(times)
        return np.array(samples), np.array(stamps), np.array(arrivals)


@pytest.fixture
def bench():
    with ThreadPoolExecutor(1) as pool:
        bench = Bench(pool)
        yield bench
        bench.stop.set()
        bench.playing.result(TIMEOUT_S)


@pytest.fixture
def clip(tmp_path):
    return open_timeline([write_edf(tmp_path / "clip.edf", counting(20))])


def test_a_waiting_consumer_gets_every_sample_exactly_at_100_times_real_time(bench):
    bench.play(SimulatedPatient(duration_s=120))
    samples, stamps, _ = bench.receive()
    np.testing.assert_array_equal(samples, SimulatedPatient(duration_s=120).read(0, 120))
    np.testing.assert_allclose(stamps - stamps[0], np.arange(120 * 256) / 256, atol=1e-6)
    assert (bench.info.type(), bench.info.nominal_srate()) == ("EEG", 256)
    assert bench.info.get_channel_labels()[:2] == ["Fp1", "F7"]
    assert set(bench.info.get_channel_units()) == {"microvolts"}
    assert set(bench.info.get_channel_types()) == {"EEG"}
    assert "<recording>simulated</recording>" in bench.info.as_xml()


def test_samples_never_come_before_their_time(bench, clip):
    began = time.monotonic()
    bench.play(clip, speed=20)
    _, stamps, arrivals = bench.receive(20 * 64)
    assert (arrivals - began >= (stamps - stamps[0]) / 20).all()


def test_markers_carry_the_stamps_of_the_seizure(bench):
    bench.play(SimulatedPatient(duration_s=10, seizures=[(2.5, 7.5)]))
    markers = bench.connect("-markers")
    _, stamps, _ = bench.receive(1)
    marks = [markers.pull_sample(TIMEOUT_S) for _ in range(2)]
    assert [text for text, _ in marks] == [["seizure_start"], ["seizure_end"]]
    assert [stamp - stamps[0] for _, stamp in marks] == pytest.approx([2.5, 10], abs=1e-6)


def test_a_new_montage_returns_as_the_same_source_after_a_shortened_gap(bench, tmp_path):
    write_edf(tmp_path / "a.edf", counting(5), start="02.03.2110.00.00")
    write_edf(tmp_path / "b.edf", counting(5, 2), start="03.03.2110.00.00", labels=["C3", "C4"])
    bench.play(open_timeline([tmp_path]), speed=20)
    first, first_stamps, _ = bench.receive()
    source_id = bench.info.source_id()
    second, second_stamps, _ = bench.receive(5 * 64)
    np.testing.assert_array_equal(first, counting(5))
    np.testing.assert_array_equal(second, counting(5, 2))
    assert second_stamps[0] - first_stamps[0] == pytest.approx(86400, abs=1e-6)
    assert (bench.info.source_id(), bench.info.get_channel_labels()) == (source_id, ["C3", "C4"])


def test_a_loop_goes_on_without_a_seam(bench, clip):
    bench.play(clip, loop=True)
    samples, stamps, _ = bench.receive(60 * 64)
    np.testing.assert_array_equal(samples[: 60 * 64], np.tile(counting(20), (3, 1)))
    np.testing.assert_allclose(np.diff(stamps), 1 / 64, atol=1e-6)


def test_stop_ends_the_wait_for_a_consumer(bench, clip):
    bench.play(clip)
    assert pylsl.resolve_byprop("name", bench.name, timeout=TIMEOUT_S)
    assert not bench.playing.done()
    bench.stop.set()
    assert bench.playing.result(TIMEOUT_S) is None


def test_dropout_nan_and_a_loose_electrode_touch_only_their_own_samples(bench, clip):
    bench.play(clip, "dropout@2+1.5", "nan@5+1", "nan@7+1:T3", "loose@10+4:fp1")
    samples, stamps, _ = bench.receive(int(18.5 * 64))
    error = np.full((20 * 64, 4), np.inf)
    error[np.rint((stamps - stamps[0]) * 64).astype(int)] = samples
    error -= counting(20)
    assert error[640:896, 0].std() > 300
    error[640:896, 0] = 0
    expected = np.zeros_like(error)
    expected[128:224], expected[320:384], expected[448:512, 2] = np.inf, np.nan, np.nan
    np.testing.assert_array_equal(error, expected)


def test_a_stall_delays_and_jitter_shakes_but_neither_loses_anything(bench, clip):
    began = time.monotonic()
    bench.play(clip, "stall@1+12", "jitter@15+4", speed=10)
    samples, stamps, arrivals = bench.receive(20 * 64)
    np.testing.assert_array_equal(samples, counting(20))
    assert arrivals[64] - began >= 13 / 10
    error_s = stamps - stamps[0] - np.arange(20 * 64) / 64
    assert abs(error_s[: 15 * 64]).max() < 1e-6
    assert 0.005 < error_s[15 * 64 : 19 * 64].std() < 0.05


def test_a_disconnection_ends_the_stream_and_it_returns_later_in_the_recording(bench, clip):
    bench.play(clip, "disconnect@5+10", speed=20)
    before, before_stamps, _ = bench.receive()
    after, after_stamps, _ = bench.receive(5 * 64)
    np.testing.assert_array_equal(before, counting(5))
    np.testing.assert_array_equal(after, counting(20)[15 * 64 :])
    assert after_stamps[0] - before_stamps[0] == pytest.approx(15, abs=1e-6)


def test_wrong_signal_and_short_losses_touch_only_their_own_samples(bench, clip):
    faults = "repeat@2+3:s=0.5", "gain@6+1:times=3", "dead@8+1:T3", "loss@10+4:ms=250,every=2"
    bench.play(clip, *faults, "square@15+1:uv=100", "tone@17+1:hz=8,uv=50,Fp1", "noise@19+1:uv=9")
    samples, stamps, _ = bench.receive(int(19.5 * 64))
    got, expected = np.full((20, 64, 4), np.inf), counting(20).reshape(20, 64, 4).astype(float)
    got.reshape(-1, 4)[np.rint((stamps - stamps[0]) * 64).astype(int)] = samples
    expected[2:5] = np.tile(expected[1, 32:], (2, 1))
    expected[6] *= 3
    expected[8, :, 2], expected[[10, 12], :16] = 0, np.inf
    np.testing.assert_allclose(got[15].T, [np.repeat([100, -100], 32)] * 4, rtol=0.006)
    tone = np.abs(np.fft.rfft(got[17, :, 0] - expected[17, :, 0])) / 32
    assert 25 <= tone[8] <= 75 and tone.sum() - tone[8] < 0.1
    assert 7 < got[19].std() < 11
    expected[15], expected[17, :, 0], expected[19] = got[15], got[17, :, 0], got[19]
    np.testing.assert_array_equal(got, expected)


def test_a_slow_sender_keeps_true_stamps_and_a_clock_steps_there_and_back(bench, clip):
    began = time.monotonic()
    bench.play(clip, "slow@0+10:pace=0.5", "clock@12+4:step=-3600", speed=40)
    samples, stamps, arrivals = bench.receive(20 * 64)
    np.testing.assert_array_equal(samples, counting(20))
    assert arrivals[10 * 64 - 1] - began >= 20 / 40
    steps_s = np.repeat([0, -3600, 0], [12 * 64, 4 * 64, 4 * 64])
    np.testing.assert_allclose(stamps - stamps[0], np.arange(20 * 64) / 64 + steps_s, atol=1e-6)
    assert "<clock_steps>yes" in bench.info.as_xml()


@pytest.mark.parametrize(
    ("fault", "options", "words"),
    [
        ("dropout", {}, "KIND@START"),
        ("fire@1", {}, "Choose from dropout"),
        ("stall@1+999", {}, "at most 300"),
        ("dropout@1:T7", {}, "every channel"),
        ("tone@1:hertz=5", {}, "takes hz and uv, not 'hertz'"),
        ("tone@1:hz=40", {}, "hz under 32"),
        ("gain@1:times=nan", {}, "from 0.001 to 1000"),
        ("gain@1:times=much", {}, "KIND@START"),
        ("loss@1:ms=500,every=0.5", {}, "shorter than"),
        ("nan@20", {}, "ends at 20 s"),
        ("loose@1:Oz", {}, "Found: Fp1, F7"),
        ("nan@1", {"speed": 101}, "speed"),
        ("nan@1", {"speed": float("nan")}, "speed"),
        ("nan@1", {"name": " "}, "name"),
    ],
)
def test_what_cannot_be_played_is_refused_before_it_starts(clip, fault, options, words):
    with pytest.raises(InputError, match=words):
        play(clip, faults=[parse_fault(fault)], **options)
