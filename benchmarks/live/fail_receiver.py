"""Time seizure alarms to a webhook; then kill the service and fail the webhook, over and over.

python -m benchmarks.live.fail_receiver [--rounds 50]
"""

import argparse
import random
import time
from collections import Counter

from benchmarks.live.rig import failed, private_processes, report
from replay.simulated import SimulatedPatient
from service.history.reading import read_history
from service.messages.wire import unix_time
from tests.processes import unique_name, wait_until
from tests.receivers import SECRET, Webhook

FAILURES = (500, "hang", "reset", 302, 429)


def prove(processes, rounds, timed=10):
    name, chance = unique_name(), random.Random(0)
    hook = processes.enter_context(Webhook())
    config = f'[[notify]]\nurl = "{hook.url}"'
    services = [processes.service("--stream", name, config=config)]
    first = services[0]
    plain = processes.listener(first.publish, "alarm/")
    patient = SimulatedPatient(duration_s=160, seizures=[(50, 30)])
    switch_off = processes.amplifier(patient, name=name, speed=100, loop=True, wait=True)

    def seizures():
        alarms = read_history(first.data_dir, kind="seizure")
        return {alarm.id for alarm in alarms if alarm.state == "raised"}

    plain.wait_for_alarm(timed, kind="seizure")
    wait_until(lambda: len(hook.alarms(kind="seizure")) >= timed)
    delays_s = [
        at_s - unix_time(a["time"]) for a, at_s in list(hook.taken) if a["kind"] == "seizure"
    ]

    owed = 0
    for _ in range(rounds):
        hook.mood, before = chance.choice(FAILURES), seizures()
        wait_until(lambda before=before: seizures() - before)
        # Half of the kills come while the receiver fails, and half while the service catches up.
        if chance.random() < 0.5:
            hook.mood = 200
        time.sleep(chance.uniform(0, 0.4))
        services[-1].kill()
        owed += len(seizures() - {alarm["id"] for alarm in hook.alarms()})
        hook.mood = 200
        services.append(processes.service("--stream", name, config=config, like=first))
    switch_off()
    wait_until(lambda: not services[-1].status()["beds"][name]["signal"])
    wait_until(lambda: seizures() <= {alarm["id"] for alarm in hook.alarms()})
    metrics = services[-1].fetch("/metrics")[1]
    services[-1].stop()
    arrivals = Counter(alarm["id"] for alarm in hook.alarms(kind="seizure"))
    shown = metrics + "".join(service.out + service.err for service in services)
    return {
        "timed": len(delays_s),
        "longest_delay_s": round(max(delays_s), 3),
        "rounds": rounds,
        "seizure_alarms": len(seizures()),
        "owed_at_a_kill": owed,
        "arrived": len(arrivals),
        "arrived_twice": sum(count > 1 for count in arrivals.values()),
        "failures": failed(
            {
                "every seizure alarm arrives": set(arrivals) == seizures(),
                "the stop is told": bool(hook.alarms(reason="service_stopped")),
                "the URL is never shown": SECRET not in shown,
            }
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=50)
    with private_processes() as started:
        report(prove(started, parser.parse_args().rounds))
