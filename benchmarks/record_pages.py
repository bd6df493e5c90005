"""How soon EEG and trends come out of a full record, and what writing it costs.

    python benchmarks/record_pages.py [HOURS]

Records 23 channels at 256 Hz through the real monitor and writer, which takes 1 GB of temporary
disk for 24 hours. Where the system allows, files are dropped from its cache every 20 pages.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from replay.simulated import SimulatedPatient
from service.detection.feed import Feed
from service.history.journal import Journal
from service.messages.wire import timestamp
from service.record.reading import Record
from service.record.writer import RecordWriter
from service.settings.model import Settings
from streamer.header import SignalHeader

RATE_HZ, LOOP_S, PAGES = 256, 300, 200


def write(folder: Path, hours: float) -> dict[str, float]:
    patient = SimulatedPatient(duration_s=LOOP_S, rate_hz=RATE_HZ)
    samples = patient.read(0, LOOP_S)
    samples = np.hstack((samples, samples[::-1, :4]))
    labels = (*patient.header.labels, "FT9", "FT10", "A1", "A2")
    settings = Settings()
    Journal(folder).close()
    writer = RecordWriter(folder, settings.record, settings.evidence, 1, {})
    writer.clips.step(0)
    recorder = writer.begin("bed", timestamp())
    feed = Feed(settings, "bed", on_features=recorder.see)
    feed.open(SignalHeader("bed", RATE_HZ, labels, ("uV",) * 23, ("EEG",) * 23))
    seconds, writing_s, memory_mb = round(hours * 3600), 0.0, []
    for second in range(seconds):
        piece = samples[second % LOOP_S * RATE_HZ :][:RATE_HZ]
        feed.push(piece)
        recorder.add(feed, second, piece)
        if second % 2:
            began_s = time.thread_time()
            writer.step(0)
            writing_s += time.thread_time() - began_s
        if second in (seconds // 10, seconds - 1):
            memory_mb.append(psutil.Process().memory_info().rss / 1e6)
    writer.finish()
    return {
        "disk_mb": sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6,
        "writer_share_of_a_core_for_200_beds": 200 * writing_s / seconds,
        "memory_growth_mb": memory_mb[1] - memory_mb[0],
    }


def forget_cache(folder: Path) -> None:
    if hasattr(os, "posix_fadvise"):
        for path in (folder / "record").rglob("*.*"):
            with path.open("rb") as file:
                os.fsync(file.fileno())
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def read(folder: Path) -> dict[str, float]:
    record = Record(folder)
    start, stop = record.stay("bed").span()
    pages_ms, pages_cpu_ms, trends_ms = [], [], []
    for number, at in enumerate(np.random.default_rng(0).uniform(start, stop - 30, PAGES)):
        if number % 20 == 0:
            forget_cache(folder)
            began_s = time.perf_counter()
            trends = record.stay("bed").trends(start, stop)
            trends_ms.append(1000 * (time.perf_counter() - began_s))
            assert np.isfinite(trends.spectrum_db).all()
        began_s, began_cpu_s = time.perf_counter(), time.thread_time()
        (page,) = record.stay("bed").eeg(at, at + 30)
        pages_ms.append(1000 * (time.perf_counter() - began_s))
        pages_cpu_ms.append(1000 * (time.thread_time() - began_cpu_s))
        assert abs(len(page.samples) - 30 * RATE_HZ) <= 1
    return {
        "page_median_ms": np.median(pages_ms),
        "page_slowest_ms": max(pages_ms),
        "page_most_cpu_ms": max(pages_cpu_ms),
        "trends_median_ms": np.median(trends_ms),
        "trends_slowest_ms": max(trends_ms),
    }


if __name__ == "__main__":
    hours = float(sys.argv[1]) if len(sys.argv) > 1 else 24.0
    with tempfile.TemporaryDirectory() as name:
        figures = {"hours": hours} | write(Path(name), hours) | read(Path(name))
    print(json.dumps({key: round(float(value), 2) for key, value in figures.items()}, indent=1))
    sys.exit(figures["page_slowest_ms"] > 200 or figures["trends_slowest_ms"] > 1000)
