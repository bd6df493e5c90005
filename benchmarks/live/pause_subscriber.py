"""Freeze ``ictalert watch`` through many messages, and check that it catches up.

python -m benchmarks.live.pause_subscriber [--messages 10000]

ZeroMQ's and the kernel's queues hold some thousands; ask for more to see the control socket used.
"""

import argparse
import json
import time

import zmq

from benchmarks.live.rig import IMPATIENT, alarm_storm, failed, private_processes, report
from service.delivery.client import connect
from tests.processes import unique_name, wait_until


def prove(processes, messages):
    name = unique_name()
    service = processes.service("--stream", name, config=IMPATIENT)
    watch = processes.start("watch", "--json", "--connect", service.publish)
    watch.wait_for("no_signal")
    watch.usage.suspend()
    context = processes.enter_context(zmq.Context())
    plain = processes.enter_context(connect(context, zmq.SUB, service.publish, None))
    plain.subscribe("alarm/")
    paused_at = service.status()["seq"]
    with alarm_storm(name, service.publish, messages_per_s=60):
        wait_until(lambda: service.status()["seq"] >= paused_at + messages, 60 + messages / 20)
    wait_until(lambda: not service.status()["beds"][name]["signal"])
    last = service.status()["seq"]

    resumed_at = time.perf_counter()
    watch.usage.resume()
    watch.wait_for(f'"seq":{last},.*\n')
    catch_up_s = time.perf_counter() - resumed_at
    received = [json.loads(line) for line in watch.out.split("\n")[:-1]]
    received = [alarm for alarm in received if alarm["reason"] != "service_lost"]
    kept = 0
    while plain.poll(300):
        kept += bool(plain.recv_multipart())
    return {
        "messages_while_paused": last - paused_at,
        "kept_for_a_paused_plain_subscriber": kept,
        "catch_up_s": round(catch_up_s, 2),
        "failures": failed(
            {"each message once, in order": received == service.history()[: len(received)]}
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=10_000)
    with private_processes() as started:
        report(prove(started, parser.parse_args().messages))
