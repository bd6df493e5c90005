import os
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from service.record import retention, tape, writer
from service.record.cases import read_cases, standby_spans
from service.record.forgetting import forget, holdings
from service.record.reading import Place
from service.record.trends import FREQUENCIES_HZ
from streamer.errors import InputError
from tests.recording_bed import LABELS, RecordingBed, signal_uv
from tests.windows import is_private

NO_CLIPS = {"enabled": False}


@pytest.fixture(autouse=True)
def tidy_at_every_step(monkeypatch):
    monkeypatch.setattr(writer, "_ROUND_S", 0)


def everything(stay):
    start, stop = stay.span()
    return stay.eeg(start - 1, stop + 1)


def stored(stay):
    return [(round(run.start_s), round(run.stop_s)) for run in stay.runs()]


def size_of(folder):
    return sum(path.stat().st_size for path in (folder / "record").rglob("*") if path.is_file())


def test_signal_comes_back_in_microvolts_with_its_gaps_and_montages(tmp_path):
    with RecordingBed(tmp_path, name="con/..\\é", unit="V", record={"hours": 0.1}) as bed:
        began = time.time()
        bed.play(40)
        bed.feed.skip(2.5)
        bed.play(7.5)
        bed.open(LABELS[:6])
        bed.play(5)
    assert bed.record.beds() == [bed.name]
    pieces = everything(bed.stay)
    assert [(p.stream_time, p.stream_stop_s, p.labels) for p in pieces] == [
        (0, 40, LABELS),
        (42.5, 50, LABELS),
        (50, 55, LABELS[:6]),
    ]
    for piece in pieces:
        first = round(piece.stream_time * 128)
        sent = signal_uv(first, first + len(piece.samples), len(piece.labels))
        np.testing.assert_allclose(piece.samples, sent, atol=0.003)
    start = pieces[0].start
    assert began - 5 <= start < time.time()
    (page,) = bed.stay.eeg(start + 12, start + 22)
    np.testing.assert_allclose(page.samples, signal_uv(12 * 128, 22 * 128), atol=0.003)
    assert bed.stay.place_at(start + 45).stream_time == pytest.approx(45)
    assert is_private(*(tmp_path / "record").rglob("*"))


def test_missing_and_extreme_values_spoil_no_other_channel(tmp_path):
    with RecordingBed(tmp_path) as bed:
        bed.play(5)
        sent = signal_uv(0, 512)
        sent[10:20, 0], sent[:, 1], sent[30, 2], sent[40, 3] = np.nan, np.nan, np.inf, 3e38
        sent[:, 4] = np.arange(512) + 1_000_000
        sent[300:310] = np.nan
        bed.push(sent)
        bed.write()
    before, after = everything(bed.stay)
    got = np.vstack((before.samples[640:], np.full((10, 10), np.nan), after.samples))
    sent[30, 2] = np.nan
    np.testing.assert_allclose(np.delete(got, 3, 1), np.delete(sent, 3, 1), atol=0.003)


def test_a_file_that_is_cut_off_or_damaged_loses_only_that_block(tmp_path):
    with RecordingBed(tmp_path) as bed:
        bed.play(20)
    (path,) = tmp_path.rglob("*.eeg")
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content[:-7])
    assert [(p.stream_time, p.stream_stop_s) for p in everything(bed.stay)] == [(0, 5), (9, 19)]
    path.write_bytes(content.replace(b"ictalert eeg 1", b"ictalert eeg 2"))
    with pytest.raises(InputError, match="newer"):
        bed.stay.span()


def test_trends_show_each_side_and_when_the_bed_was_blind_or_on_standby(tmp_path):
    rng, seconds = np.random.default_rng(0), np.arange(128 * 30) / 128
    samples = rng.normal(0, 4, (len(seconds), 10)).astype(np.float32)
    samples[:, :5] += 25 * np.sin(2 * np.pi * 10 * seconds)[:, None] * (-1) ** np.arange(5)
    with RecordingBed(tmp_path) as bed:
        bed.push(samples)
        bed.feed.skip(10)
        bed.event("standby", duration_s=600)
        bed.feed.skip(10)
        bed.event("standby_end")
        bed.push(samples)
        bed.write()
    start, stop = bed.stay.span()
    trends = bed.stay.trends(start - 20, stop, 10, standby_spans(tmp_path, "bed", bed.stay))
    expected = {
        "unknown": [(-20, 0)],
        "watched": [(4, 30), (54, 80)],
        "standby": [(40, 50)],
        "blind": [(0, 4), (30, 40), (50, 54)],
    }
    for name, spans in expected.items():
        np.testing.assert_allclose(np.array(getattr(trends, name)) - start, spans, atol=0.01)
    left, right = trends.spectrum_db[:, 3]
    assert FREQUENCIES_HZ[left.argmax()] == 10 and left[9] > right[9] + 20
    assert trends.aeeg_uv[0, 3] == pytest.approx(100, rel=0.15)
    assert trends.aeeg_uv[1, 3].max() < 25
    assert np.isnan(trends.mpc[[0, 5, 6]]).all() and 0 < trends.mpc[3] <= 1


def test_patients_stay_apart_over_a_restart_and_one_can_be_forgotten(tmp_path):
    with RecordingBed(tmp_path) as bed:
        bed.play(10)
        first = bed.alarm("warning")
        bed.start_afresh(new_patient=True)
        assert bed.stay.span() is None
        bed.play(6)
        second = bed.alarm("warning")
    with RecordingBed(tmp_path) as bed:
        bed.play(7)
        assert stored(bed.record.stay("bed", 1)) == [(0, 10)]
        assert stored(bed.stay) == [(0, 6), (0, 7)]
        before, after = everything(bed.stay)
        assert before.stop < after.start
        places = [bed.record.locate(case.opening) for case in read_cases(tmp_path)]
        assert [(found.patient, found.place.stream_time) for found in places] == [(1, 10), (2, 6)]

        earlier, present = holdings(tmp_path, "bed")
        assert forget(tmp_path, "bed", earlier) == []
        assert not list(earlier.folders[0].iterdir()) and len(stored(bed.stay)) == 2
        assert not bed.writer.clips.path_of(first) and bed.writer.clips.path_of(second)
        forget(tmp_path, "bed", present)
        bed.play(5)
        assert stored(bed.stay) == [(7, 12)] and bed.stay.patient == 2
        assert bed.writer.problem is None


def test_old_signal_goes_but_not_that_round_a_verdict_or_a_mark(tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "KEPT_BEFORE_S", 20)
    monkeypatch.setattr(retention, "KEPT_AFTER_S", 10)
    settings = {"record": {"hours": 1 / 60}, "evidence": NO_CLIPS}
    with RecordingBed(tmp_path, **settings) as bed:
        bed.play(50)
        judged = bed.seizure(30)
        bed.event("verdict", id=judged, verdict="not_seizure")
        bed.play(40)
        bed.seizure(10)
        bed.play(70)
        bed.event("mark", ago_s=10, duration_s=10)
        bed.play(150)
        assert stored(bed.stay) == [(30, 90), (170, 210), (280, 350)]
        start, stop = bed.stay.span()
        unknown = np.array(bed.stay.trends(start, stop).unknown) - start + 30
        np.testing.assert_allclose(unknown, [(90, 170), (210, 280)], atol=0.01)
    for path in tmp_path.rglob("*.eeg"):
        os.utime(path, (0, time.time() - 61))
    with RecordingBed(tmp_path, **settings) as bed:
        assert stored(bed.stay) == [(30, 90), (170, 210)]


def test_the_budget_holds_and_says_that_it_keeps_less(tmp_path, caplog):
    with RecordingBed(tmp_path, rate_hz=512, record={"budget_mb": 1}) as bed:
        assert "would keep only" in bed.writer.describe()
        for _ in range(8):
            bed.play(20)
            assert size_of(tmp_path) <= 1e6
    ((start_s, stop_s),) = stored(bed.stay)
    assert stop_s == 160 and 70 < stop_s - start_s < 100
    assert "keeps only about 0.027 h of the 24 h" in caplog.text
    assert bed.writer.problem is None


def test_a_disk_that_fills_costs_the_oldest_signal_and_then_the_record(tmp_path, monkeypatch):
    others = SimpleNamespace(leave_bytes=80.2e6)

    def usage(_):
        return SimpleNamespace(total=1e9, free=others.leave_bytes - size_of(tmp_path))

    monkeypatch.setattr(shutil, "disk_usage", usage)
    with RecordingBed(tmp_path, record={"hours": 0.05}, evidence=NO_CLIPS) as bed:
        bed.play(120)
        ((start_s, stop_s),) = stored(bed.stay)
        assert start_s >= 30 and stop_s == 120 and bed.writer.problem is None
        others.leave_bytes = 70e6
        bed.play(30)
        assert stored(bed.stay)[0][0] >= 80 and "only minutes" in bed.writer.problem
        others.leave_bytes = 30e6
        bed.play(10)
        assert size_of(tmp_path) == 0 and "nearly full" in bed.writer.problem
        others.leave_bytes = 1e9
        bed.play(10)
        assert stored(bed.stay) == [(160, 170)]


def test_a_file_that_cannot_be_deleted_yet_is_deleted_later(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "In use")

    monkeypatch.setattr(retention, "_RETRY_S", 0)
    with RecordingBed(tmp_path, record={"hours": 1 / 120}, evidence=NO_CLIPS) as bed:
        with monkeypatch.context() as patch:
            patch.setattr(Path, "unlink", refuse)
            bed.play(80)
        assert stored(bed.stay) == [(0, 80)] and bed.writer.problem is None
        bed.write()
        assert stored(bed.stay) == [(40, 80)]


def test_a_stalled_disk_costs_signal_and_neither_memory_nor_time(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_QUEUES_BYTES", 0)
    monkeypatch.setattr(writer, "_LEAST_QUEUE_BYTES", 100_000)
    with RecordingBed(tmp_path) as bed:
        bed.play(60, write=False)
        assert "cannot keep up" in bed.writer.problem
        bed.write()
        bed.play(5)
    assert stored(bed.stay) == [(0, 20), (60, 65)]


@pytest.mark.parametrize("pace", [0.99, 1.01])
def test_the_records_clock_follows_the_computers_though_the_amplifier_drifts(
    tmp_path, monkeypatch, pace
):
    with RecordingBed(tmp_path, rate_hz=64, record={"hours": 0.5}) as bed:
        began = time.time()

        def now():
            return began + bed.feed.stream_time * pace

        clock = SimpleNamespace(time=now, monotonic=now)
        monkeypatch.setattr(tape, "time", clock)
        monkeypatch.setattr("service.record.recorder.time", clock)
        bed.play(600)
    assert bed.stay.time_of(Place(bed.recorder.stream_start, 600)) == pytest.approx(now(), abs=1.5)
    assert len(everything(bed.stay)) == 1
