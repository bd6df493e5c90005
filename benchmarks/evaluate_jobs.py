"""``ictalert evaluate --jobs 2`` against one job, on two idle cores.

    python benchmarks/evaluate_jobs.py [DIR] [--hours 4] [--repeats 3]

Without DIR it uses four simulated people of so many hours each. Times are of the whole command by
the wall clock, start-up included, and the best of the repeats. The two results must be the same.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from replay.simulated import SimulatedPatient, write_recordings


def evaluate(folder: Path, jobs: int) -> tuple[float, bytes]:
    command = [sys.executable, "-m", "ictalert", "evaluate", str(folder), "--json"]
    started = time.perf_counter()
    result = subprocess.run([*command, "--jobs", str(jobs)], check=True, stdout=subprocess.PIPE)
    return time.perf_counter() - started, result.stdout


def compare(folder: Path, repeats: int) -> None:
    runs = [(evaluate(folder, 1), evaluate(folder, 2)) for _ in range(repeats)]
    if len({output for pair in runs for _, output in pair}) != 1:
        sys.exit("The results differ.")
    one_s, two_s = (min(seconds for seconds, _ in column) for column in zip(*runs, strict=True))
    print(f"one job {one_s:.1f} s, two jobs {two_s:.1f} s: {one_s / two_s:.2f} times as fast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--hours", type=int, default=4)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.folder:
        compare(options.folder, options.repeats)
        return
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(4):
            patient = SimulatedPatient(
                seed, duration_s=3600 * options.hours, drops=[(2400, 2800)], seizures=[(2800, 50)]
            )
            write_recordings(patient, Path(folder, f"simulated-{seed}"))
        compare(Path(folder), options.repeats)


if __name__ == "__main__":
    main()
