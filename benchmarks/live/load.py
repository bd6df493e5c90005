"""Latency, processor time and memory of one service, with beds that send in real time.

python -m benchmarks.live.load                                  # latency of one bed
python -m benchmarks.live.load --beds 200 --seconds 600         # a ward
python -m benchmarks.live.load --channels 256 --rate 1000       # one dense cap

Latency runs from just before the chunk that ends a window is pushed to LSL, in another process,
until a subscriber has that window's features. Beds are out of step unless --in-step is given.
"""

import argparse
import json
import sys
import time

import numpy as np

from benchmarks.live.rig import failed, metric, open_outlet, private_processes, report
from replay.simulated import SimulatedPatient
from tests.processes import Listener, wait_until
from tests.releases.code import RELEASES, released_code

_CHUNKS_PER_S = 25
_LOOP_S = 64


def signal(channels, rate_hz):
    """Labels and (samples, channels): the simulated patient, and more of them for more channels."""
    patients = [
        SimulatedPatient(seed, duration_s=_LOOP_S, rate_hz=rate_hz)
        for seed in range(channels // 19 + 1)
    ]
    samples = np.hstack([patient.read(0, _LOOP_S) for patient in patients])[:, :channels]
    if channels > 23:
        return [f"E{number + 1}" for number in range(channels)], np.ascontiguousarray(samples)
    labels = (*patients[0].header.labels, "FT9", "FT10", "TP9", "TP10")
    return labels[:channels], np.ascontiguousarray(samples)


def send(options):
    """Be the amplifiers, then print when each second of each bed was complete."""
    labels, samples = signal(options.channels, options.rate)
    outlets = [open_outlet(f"bed-{bed}", labels, options.rate) for bed in range(options.beds)]
    print("Listed", file=sys.stderr, flush=True)
    wait_until(lambda: all(outlet.have_consumers() for outlet in outlets), 200)
    print("Sending", file=sys.stderr, flush=True)
    sent_at = [[] for _ in outlets]
    started_at = time.perf_counter()
    for tick in range((options.seconds + 1) * _CHUNKS_PER_S):
        for bed, outlet in enumerate(outlets):
            delay = 0 if options.in_step else bed % _CHUNKS_PER_S
            within = 0 if options.in_step else bed / len(outlets)
            chunk = tick - delay
            if not 0 <= chunk < options.seconds * _CHUNKS_PER_S:
                continue
            wait_s = started_at + (tick + within) / _CHUNKS_PER_S - time.perf_counter()
            if wait_s > 0.002:
                time.sleep(wait_s)
            first, stop = (number * options.rate // _CHUNKS_PER_S for number in (chunk, chunk + 1))
            if stop % options.rate == 0:
                sent_at[bed].append(time.perf_counter())
            row = first % len(samples)
            outlet.push_chunk(samples[row : row + stop - first], 1000 + stop / options.rate)
    print(json.dumps(sent_at), flush=True)
    print("Sent", file=sys.stderr, flush=True)
    time.sleep(60)  # An outlet that closes takes its unread samples with it.


def essentials(body):
    """Whole features would fill gigabytes, and collecting garbage among them would be latency."""
    return {key: body.get(key) for key in ("bed", "stream_time", "kind", "reason")}


def measure(processes, options, env=None):
    amplifiers = processes.python("-m", "benchmarks.live.load", "--send", *sys.argv[1:])
    amplifiers.wait_for("Listed")
    service = processes.service(*(f"--stream=bed-{bed}" for bed in range(options.beds)), env=env)
    # Without the wait for a heartbeat, in which the load would start unmeasured.
    listener = Listener(service.publish, "features/", "alarm/", keep=essentials)
    processes.callback(listener.close)
    amplifiers.wait_for("Sending")
    usage, memory_mb = service.usage, 0.0
    started_at, cpu_before_s = time.perf_counter(), sum(usage.cpu_times()[:2])
    while time.perf_counter() - started_at < options.seconds:
        time.sleep(1)
        memory_mb = max(memory_mb, usage.memory_info().rss / 1e6)
    cores = (sum(usage.cpu_times()[:2]) - cpu_before_s) / (time.perf_counter() - started_at)
    during = (
        a for a in listener.alarms(kind="technical") if 0 < a["stream_time"] < options.seconds
    )
    technical = sorted({alarm["reason"] for alarm in during})
    amplifiers.wait_for("Sent")
    time.sleep(1)
    sent_at = json.loads(amplifiers.out)
    latencies_ms = [
        1000 * (arrived_at - sent_at[int(body["bed"][4:])][int(body["stream_time"]) - 1])
        for topic, body, arrived_at in listener.messages
        if topic.startswith("features/")
    ]
    lost = options.beds * options.seconds * options.rate - metric(service, "ictalert_samples_total")
    median, p99, longest = np.percentile(latencies_ms, (50, 99, 100)).round(1).tolist()
    return {
        "load": f"{options.beds} x {options.channels} channels x {options.rate} Hz",
        "seconds": options.seconds,
        "windows": len(latencies_ms),
        "latency_ms": {"median": median, "p99": p99, "longest": longest},
        "cores": round(cores, 3),
        "peak_memory_mb": round(memory_mb),
        "samples_lost": lost,
        "technical_alarms": technical,
        "failures": failed({"no sample is lost": lost == 0, "no technical alarm": not technical}),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=1)
    parser.add_argument("--channels", type=int, default=23)
    parser.add_argument("--rate", type=int, default=256)
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--in-step", action="store_true", help="all windows end at the same moment")
    parser.add_argument("--release", action="store_true", help="then the released commit too")
    parser.add_argument("--send", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.send:
        send(arguments)
    else:
        with private_processes() as started:
            figures = measure(started, arguments)
        if arguments.release:
            with private_processes() as started:
                release = RELEASES[-1].name
                figures[release] = measure(
                    started, arguments, released_code(release, started.folder)
                )
        report(figures)
