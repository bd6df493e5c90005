"""Seconds from starting ``ictalert run`` until it takes samples, and for --help and a stop.

python -m benchmarks.live.start_up [--rounds 7]
"""

import argparse
import statistics
import time
from collections import defaultdict

from benchmarks.live.rig import private_processes, report
from tests.processes import unique_name, wait_until


def measure(processes, rounds):
    name, times_s = unique_name(), defaultdict(list)
    processes.replay("--simulated", "--loop", "--name", name).wait_for("Playing")
    processes.service("--stream", name).stop()  # Fills the cache of kernels.

    def timed(what, action):
        started_at = time.perf_counter()
        result = action()
        times_s[what].append(time.perf_counter() - started_at)
        return result

    def start():
        service = timed("ready_s", lambda: processes.service("--stream", name))
        wait_until(lambda: service.status()["beds"][name]["signal"])
        return service

    for _ in range(rounds):
        timed("stop_s", timed("watching_s", start).stop)
        timed("help_s", lambda: processes.start("--help").popen.wait())
        timed("import_numba_alone_s", lambda: processes.python("-c", "import numba").popen.wait())
    return {what: round(statistics.median(values), 2) for what, values in times_s.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    with private_processes() as started:
        report(measure(started, parser.parse_args().rounds))
