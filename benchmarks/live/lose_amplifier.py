"""Kill and freeze the amplifier in turn, and time the alarm and the recovery.

python -m benchmarks.live.lose_amplifier [--rounds 50]
"""

import argparse
import random
import statistics
import time

from benchmarks.live.rig import failed, private_processes, report
from tests.processes import unique_name, wait_until


def measure(processes, rounds, longest_outage_s=6.0):
    """Seconds to no_signal, and from the amplifier's return to samples being processed again."""
    name, chance = unique_name(), random.Random(0)

    def switch_on():
        amplifier = processes.replay("--simulated", "--loop", "--name", name)
        amplifier.wait_for("Playing")  # Printed just before its outlet opens.
        return amplifier

    def bed():
        return service.status()["beds"][name]

    def wait_for_flow():
        before_s = bed()["stream_time"]
        wait_until(lambda: (now := bed())["signal"] and now["stream_time"] > before_s)
        wait_until(lambda: "no_signal" not in [a["reason"] for a in service.status()["active"]])

    amplifier = switch_on()
    service = processes.service("--stream", name)
    listener = processes.listener(service.publish, "alarm/")
    wait_for_flow()
    alarm_s, back_s = [], []
    for number in range(rounds):
        time.sleep(chance.uniform(0, 1))
        freeze = number % 2 == 1
        raised = len(listener.alarms(reason="no_signal", state="raised"))
        lost_at = time.perf_counter()
        amplifier.usage.suspend() if freeze else amplifier.kill()
        listener.wait_for_alarm(raised + 1, reason="no_signal", state="raised")
        alarm_s.append(time.perf_counter() - lost_at)
        time.sleep(chance.uniform(0, longest_outage_s))
        if freeze:
            amplifier.usage.resume()
        else:
            amplifier = switch_on()
        returned_at = time.perf_counter()
        wait_for_flow()
        back_s.append(time.perf_counter() - returned_at)
    return alarm_s, back_s, listener.alarms(reason="baseline_reset")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=50)
    with private_processes() as started:
        alarm_s, back_s, resets = measure(started, parser.parse_args().rounds)
    checks = {
        "no_signal within 3 s": max(alarm_s) <= 3,
        "data within 5 s": max(back_s) <= 5,
        "the baseline is kept": not resets,
    }
    figures = {
        name: {"median": round(statistics.median(times_s), 2), "longest": round(max(times_s), 2)}
        for name, times_s in (("to_no_signal_s", alarm_s), ("to_data_again_s", back_s))
    }
    report({"rounds": len(alarm_s), **figures, "failures": failed(checks)})
