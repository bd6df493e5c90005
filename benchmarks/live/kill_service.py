"""Kill the service at random moments in a storm of alarms, and account for every message.

python -m benchmarks.live.kill_service [--rounds 50]
"""

import argparse
import json
import random
import time

from benchmarks.live.rig import IMPATIENT, alarm_storm, failed, private_processes, report
from service.history.reading import read_history
from tests.processes import unique_name, wait_until


def prove(processes, rounds):
    name, chance = unique_name(), random.Random(0)
    first = service = processes.service("--stream", name, config=IMPATIENT)
    plain = processes.listener(first.publish, "alarm/")
    watch = processes.start("watch", "--json", "--connect", first.publish)
    # It gets what was open, and everything after: here that is all, as nothing has been cleared.
    watch.wait_for("no_signal")
    with alarm_storm(name, first.publish, messages_per_s=60):
        for _ in range(rounds):
            so_far = len(plain.alarms(reason="dead_electrodes"))
            plain.wait_for_alarm(so_far + 10, reason="dead_electrodes")
            time.sleep(chance.uniform(0, 0.5))
            service.kill()
            service = processes.service("--stream", name, like=first)
    watch.wait_for(f'"seq":{service.status()["seq"]},')
    service.stop()
    journal = [alarm.model_dump() for alarm in read_history(first.data_dir)]

    def received():
        messages = map(json.loads, watch.out.split("\n")[:-1])
        return [message for message in messages if message["reason"] != "service_lost"]

    wait_until(lambda: received()[-1]["seq"] == len(journal))
    published = plain.alarms()
    by_seq = {alarm["seq"]: alarm for alarm in journal}
    return {
        "rounds": rounds,
        "journalled": len(journal),
        "seen_by_a_plain_subscriber": len(published),
        "seen_by_watch": len(received()),
        "failures": failed(
            {
                "every published alarm is in the journal": all(
                    by_seq.get(alarm["seq"]) == alarm for alarm in published
                ),
                "no seq is reused": len({alarm["seq"] for alarm in published}) == len(published),
                "seq has no holes": list(by_seq) == list(range(1, len(journal) + 1)),
                "watch has each message once, in order": received() == journal,
            }
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=50)
    with private_processes() as started:
        report(prove(started, parser.parse_args().rounds))
