"""How ``analyze`` scales: one hour of 23 channels at 256 Hz, then ten times as much.

    python benchmarks/analyze.py [--hours 1] [--repeats 3]

Each analysis runs in a process of its own, so that its peak memory is its own. Times are processor
time with start-up left out, and the median of the repeats, since the best would favour the
short run. The signal is simulated.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# CHB-MIT's usual layout is the 18 longitudinal derivations and these.
EXTRA = (("P7", "T7"), ("T7", "FT9"), ("FT9", "FT10"), ("FT10", "T8"), ("T8", "P8"))


def write_recording(path: Path, seconds: int) -> None:
    import edfio

    from replay.simulated import SimulatedPatient
    from streamer.channels.chains import LONGITUDINAL

    patient, other = (SimulatedPatient(seed, duration_s=seconds) for seed in (0, 1))
    names = (label.upper() for label in patient.header.labels)
    at = dict(zip(names, patient.read(0, seconds).T.astype(float), strict=True))
    own = other.read(0, seconds)
    at["FT9"], at["FT10"] = at["F7"] + 0.4 * own[:, 0], at["F8"] + 0.4 * own[:, 4]
    signals = [
        edfio.EdfSignal(at[a] - at[b], 256, label=f"{a}-{b}", physical_dimension="uV")
        for a, b in (*LONGITUDINAL, *EXTRA)
    ]
    edfio.Edf(signals).write(path)


def write_repeated(path: Path, original: Path, times: int) -> None:
    data = original.read_bytes()
    header_bytes, records = int(data[184:192]), int(data[236:244])
    with path.open("wb") as file:
        file.write(data[:236] + f"{records * times:<8}".encode() + data[244:header_bytes])
        for _ in range(times):
            file.write(data[header_bytes:])


def measure(path: Path) -> dict[str, float]:
    import psutil

    from ictalert.review.analyze import analyze
    from replay.timeline import open_timeline
    from service.detection.compiling import warm_up
    from service.settings.model import Settings

    warm_up()
    process, peak = psutil.Process(), 0
    next_look_s = 0.0

    def look_at_memory(done_s: float) -> None:
        nonlocal peak, next_look_s
        if done_s >= next_look_s:
            peak, next_look_s = max(peak, process.memory_info().rss), done_s + 60

    began = time.process_time()
    timeline = open_timeline([path])
    list(analyze(timeline, Settings(), on_progress=look_at_memory))
    analysed = time.process_time()
    for _ in timeline.blocks():
        pass
    return {
        "seconds": analysed - began,
        "reading": time.process_time() - analysed,
        "megabytes": peak / 1e6,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=1.0, help="length of the short recording")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if options.measure:
        print(json.dumps(measure(options.measure)))
        return

    seconds = round(options.hours * 3600)
    with tempfile.TemporaryDirectory() as folder:
        paths = {times: Path(folder, f"{times}.edf") for times in (1, 10)}
        write_recording(paths[1], seconds)
        write_repeated(paths[10], paths[1], 10)
        runs = [
            (
                times,
                json.loads(subprocess.check_output([sys.executable, __file__, "--measure", path])),
            )
            for _ in range(options.repeats)
            for times, path in paths.items()
        ]
    middle = {
        times: sorted((run for t, run in runs if t == times), key=lambda run: run["seconds"])[
            options.repeats // 2
        ]
        for times in paths
    }
    for times, run in middle.items():
        print(
            f"{times * options.hours:4g} h: {run['seconds']:6.2f} s, of which reading "
            f"{run['reading']:.2f} s; {times * seconds / run['seconds']:,.0f} times real time; "
            f"{run['megabytes']:.0f} MB"
        )
    print(
        f"Ten times as long takes {middle[10]['seconds'] / middle[1]['seconds']:.1f} times the "
        f"time and {middle[10]['megabytes'] / middle[1]['megabytes']:.2f} times the memory."
    )


if __name__ == "__main__":
    main()
