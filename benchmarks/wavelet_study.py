"""Time and peak memory of ``ictalert study wavelet`` on 19 channels for 5 minutes.

    python benchmarks/wavelet_study.py

Each figure is of the whole command, from start-up to the written report. The signal is noise, with
a shared rhythm in the first condition; its content does not change the cost.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import edfio
import numpy as np
import psutil

LABELS = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
DURATION_S = 300


def write_recording(path: Path, rate_hz: int) -> None:
    generator = np.random.default_rng(0)
    times_s = np.arange(DURATION_S * rate_hz) / rate_hz
    rhythm = 20 * np.sin(2 * np.pi * 10 * times_s) * (times_s < DURATION_S / 2)
    signals = [
        edfio.EdfSignal(
            20 * generator.standard_normal(len(times_s)) + generator.standard_normal() * rhythm,
            rate_hz,
            label=label,
            physical_dimension="uV",
        )
        for label in LABELS.split()
    ]
    edfio.Edf(signals).write(path)


def measure(*arguments: str | Path) -> tuple[float, float, float]:
    """Seconds on the clock and of CPU, and the largest resident memory in MB that was seen."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "ictalert", "study", "wavelet", *map(str, arguments)]
    peak, cpu_s = 0, 0.0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
                cpu_s = sum(process.cpu_times()[:2])
            time.sleep(0.005)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - started, cpu_s, peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        recording, events = Path(name, "rest.edf"), Path(name, "conditions.tsv")
        events.write_text("onset\tduration\teventType\n0\t150\tclosed\n150\t150\topen\n")
        cases: dict[str, list[str | Path]] = {
            "whole recording": [],
            "two conditions": ["--events", events],
            "two conditions in 25 s pieces": ["--events", events, "--piece", "25"],
        }
        for rate_hz in (256, 1024):
            write_recording(recording, rate_hz)
            for case, flags in cases.items():
                wall_s, cpu_s, mb = measure(recording, "--out", name, *flags)
                print(f"{rate_hz:5} Hz  {case:30} {wall_s:5.1f} s ({cpu_s:.1f} CPU) {mb:4.0f} MB")


if __name__ == "__main__":
    main()
