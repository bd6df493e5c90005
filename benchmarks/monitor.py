"""The speed of the whole default Monitor on one core, beside the released commit's.

    python -m benchmarks.monitor [--rounds 5]

It gets an hour of the simulated patient on 23 distinct derivations, a second at a time.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from replay.simulated import SimulatedPatient
from streamer.channels.montage import build_montage
from tests.releases.code import RELEASES, released_code

WATCH = """
import sys, time, numpy, ictalert
seconds = numpy.load(sys.argv[1])
for part in (seconds[:200], seconds):
    monitor, started_at = ictalert.Monitor(sys.argv[2:], 256), time.perf_counter()
    for second in part:
        monitor.push(second)
print(len(seconds) / (time.perf_counter() - started_at))
"""


def save_an_hour(path: Path) -> list[str]:
    """Returns its labels."""
    patient = SimulatedPatient(0, duration_s=3600)
    electrodes = [label.upper() for label in patient.header.labels]
    labels = [*build_montage(electrodes).names, "F7-F3", "F3-FZ", "FZ-F4", "F4-F8", "T7-C3"]
    plus, minus = ([electrodes.index(name.split("-")[end]) for name in labels] for end in (0, 1))
    samples = patient.read(0, 3600)
    np.save(path, np.ascontiguousarray(samples[:, plus] - samples[:, minus]).reshape(3600, 256, -1))
    return labels


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds, release = parser.parse_args().rounds, RELEASES[-1].name
    with tempfile.TemporaryDirectory() as folder:
        hour = Path(folder) / "hour.npy"
        command = [sys.executable, "-c", WATCH, hour, *save_an_hour(hour)]
        codes = {"This code": {}, release: released_code(release, Path(folder))}
        speeds = {code: [] for code in codes}
        for _ in range(rounds):
            for code, env in codes.items():
                env = os.environ | env | {"OPENBLAS_NUM_THREADS": "1"}
                speeds[code].append(float(subprocess.check_output(command, env=env)))
    for code, found in speeds.items():
        median, spread = statistics.median(found), f"{min(found):,.0f} to {max(found):,.0f}"
        print(f"{code}: {median:,.0f} times real time ({spread})")
