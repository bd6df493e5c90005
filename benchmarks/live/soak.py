"""Play a simulated patient at 100 times real time, with faults, and watch the service's resources.

python -m benchmarks.live.soak [--hours 24]

One hour is played again and again, and the last pass is compared with the second.
"""

import argparse
import statistics
import time
from collections import Counter

from benchmarks.live.rig import failed, metric, private_processes, report
from replay.amplifier import parse_fault
from replay.simulated import SimulatedPatient
from tests.processes import unique_name

# At this speed a stall of 300 s lasts 3 s.
HOUR_S = 3600
FAULTS = (
    "dropout@700+5",
    "nan@800+5",
    "jitter@900+60",
    "loose@1000+120",
    "stall@1300+300",
    "disconnect@1900+300",
)
_GROWTH_MB = 10


def prove(processes, signal_s, patient, faults):
    name = unique_name()
    service = processes.service("--stream", name, config="[evidence]\nbudget_mb = 20")
    faults = [parse_fault(fault) for fault in faults]
    processes.amplifier(patient, name=name, speed=100, loop=True, wait=True, faults=faults)
    usage, readings, done_s = service.usage, [], 0.0
    deadline = time.monotonic() + 60 + signal_s / 20
    while done_s < signal_s and time.monotonic() < deadline:
        time.sleep(0.2)
        bed = service.status()["beds"][name]
        done_s, before_s = bed["stream_time"], done_s
        if done_s > before_s:
            memory_mb = usage.memory_info().rss / 1e6
            readings.append((done_s, memory_mb, usage.num_threads(), usage.num_fds()))

    def typical(start_s):
        """Over one pass. A search for streams or a clip adds to the counts, and a leak stays."""
        part = [row[1:] for row in readings if start_s <= row[0] <= start_s + patient.duration_s]
        memory_mb, threads, open_files = zip(*part, strict=True)
        return {
            "memory_mb": round(statistics.median(memory_mb), 1),
            "threads": min(threads),
            "open_files": min(open_files),
        }

    early, late = typical(patient.duration_s), typical(signal_s - patient.duration_s)
    clips_mb = sum(path.stat().st_size for path in service.data_dir.glob("clips/*.edf")) / 1e6
    return {
        "signal_h": round(done_s / 3600, 2),
        "second_pass": early,
        "last_pass": late,
        "memory_mb_by_pass": [
            typical(start_s)["memory_mb"]
            for start_s in range(0, signal_s, round(patient.duration_s))
        ],
        "connections": metric(service, "ictalert_connections_total"),
        "raised": Counter(a["reason"] for a in service.history() if a["state"] == "raised"),
        "clips_mb": round(clips_mb, 1),
        "failures": failed(
            {
                "it played to the end": done_s >= signal_s,
                "memory is flat": late["memory_mb"] <= early["memory_mb"] + _GROWTH_MB,
                "threads are flat": late["threads"] <= early["threads"] + 1,
                "open files are flat": late["open_files"] <= early["open_files"] + 1,
                "clips keep to their budget": clips_mb <= 20,
                "it is healthy": service.fetch("/healthz")[0] == 200,
            }
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24, choices=range(3, 1000), metavar="N")
    hour = SimulatedPatient(duration_s=HOUR_S, drops=[(2900, 3200)], seizures=[(3200, 50)])
    with private_processes() as started:
        report(prove(started, parser.parse_args().hours * HOUR_S, hour, FAULTS))
