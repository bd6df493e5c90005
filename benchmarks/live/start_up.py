"""Seconds from starting ``ictalert run`` until it watches, beside the released commit.

python -m benchmarks.live.start_up [--rounds 3]

A first start has an empty cache of kernels, as after installing.
"""

import argparse
import statistics
import time
from collections import defaultdict

from benchmarks.live.rig import private_processes, report
from tests.processes import unique_name, wait_until
from tests.releases.code import RELEASES, released_code


def measure(processes, rounds):
    name, times_s = unique_name(), defaultdict(lambda: defaultdict(list))
    processes.replay("--simulated", "--loop", "--name", name).wait_for("Playing")
    release = RELEASES[-1].name
    codes = {"this code": {}, release: released_code(release, processes.folder)}
    for number in range(rounds):
        for code, env in codes.items():
            env = env | {"NUMBA_CACHE_DIR": str(processes.folder / f"{code} {number}")}
            for what in ("first_start_s", "later_start_s"):
                started_at = time.perf_counter()
                service = processes.service("--stream", name, env=env)
                wait_until(lambda service=service: service.status()["beds"][name]["signal"])
                watching_at = time.perf_counter()
                service.stop()
                times_s[code][what].append(watching_at - started_at)
                times_s[code]["stop_s"].append(time.perf_counter() - watching_at)
    return {
        code: {what: round(statistics.median(values), 2) for what, values in taken.items()}
        for code, taken in times_s.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    with private_processes() as started:
        report(measure(started, parser.parse_args().rounds))
