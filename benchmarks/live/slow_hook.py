"""Time a seizure alarm to a hook that takes 4 s, behind 20 technical alarms.

python -m benchmarks.live.slow_hook
"""

import json
import shlex
import sys

from benchmarks.live.rig import IMPATIENT, private_processes, report
from replay.simulated import SimulatedPatient
from service.messages.wire import unix_time
from tests.processes import unique_name, wait_until

HOOK = "import sys, time; print(time.time(), input(), file=open(sys.argv[1], 'a')); time.sleep(4)"


def measure(processes):
    names, log = [unique_name() for _ in range(22)], processes.folder / "hook.log"
    log.touch()
    service = processes.service(*(f"--stream={name}" for name in names), config=IMPATIENT)
    command = shlex.join([sys.executable, "-S", "-c", HOOK, str(log)])
    processes.start("watch", "--connect", service.publish, "--exec", command)
    wait_until(log.read_text)
    patient = SimulatedPatient(duration_s=3600, seizures=[(40, 50)])
    processes.amplifier(patient, name=names[0], speed=50, wait=True)
    wait_until(lambda: '"kind":"seizure"' in log.read_text())
    runs = [line.split(" ", 1) for line in log.read_text().splitlines()]
    at_s, seizure = next((float(at), json.loads(text)) for at, text in runs if '"seizure"' in text)
    earlier = sum(alarm["seq"] < seizure["seq"] for alarm in service.history())
    return {
        "technical_messages_still_waiting": earlier - (len(runs) - 1),
        "delay_s": round(at_s - unix_time(seizure["time"]), 2),
    }


if __name__ == "__main__":
    with private_processes() as started:
        report(measure(started))
