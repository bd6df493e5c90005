"""Follow one long seizure, acknowledged at once, with today's clients and the first release's.

python -m benchmarks.live.long_seizure [--minutes 45]
"""

import argparse
import json

from benchmarks.live.rig import failed, private_processes, report
from replay.simulated import SimulatedPatient
from service.history.reading import read_events, read_history
from tests.processes import COMPILING_S, unique_name, wait_until
from tests.releases.code import RELEASES, released_code

ONSET_S = 100


def prove(processes, seizure_s, prolonged_s=300, speed=20):
    name = unique_name()
    config = f"course.prolonged_s = {prolonged_s}\nlive.no_signal_s = 0.5"
    service = processes.service("--stream", name, config=config)
    plain = processes.listener(service.publish, "alarm/", "event/")
    released = released_code(RELEASES[0].name, processes.folder)
    old = processes.start("watch", "--json", "--connect", service.publish, env=released)
    watch = processes.start("watch", "--connect", service.publish)
    old.wait_for("no_signal")
    watch.wait_for("no_signal")
    end_s = ONSET_S + seizure_s + 80
    # It plays on, because a sender that ends takes along whatever a busy service has not yet read.
    patient = SimulatedPatient(duration_s=end_s + 36_000, seizures=[(ONSET_S, seizure_s)])
    processes.amplifier(patient, name=name, speed=speed, wait=True)
    onset = plain.wait_for_alarm(reason="seizure_pattern")
    service.ask("ack", id=onset["id"], by="Nurse Night")
    wait_until(lambda: service.status()["beds"][name]["stream_time"] >= end_s, 3 * COMPILING_S)

    service.ask("verdict", id=onset["id"], verdict="seizure")
    service.ask("mark", bed=name)
    service.ask("standby", bed=name, minutes=1)
    service.ask("new_patient", bed=name)
    plain.wait_for_alarm(reason="baseline_reset", state="cleared")
    watch.wait_for("  new patient")  # The event, which comes a heartbeat after its alarm.
    service.stop()
    journal = [alarm.model_dump() for alarm in read_history(service.data_dir)]
    old.wait_for(f'"seq":{len(journal)},')
    followed = [json.loads(line) for line in old.out.splitlines()]

    def raised_at(reason):
        return [alarm["stream_time"] for alarm in plain.alarms(reason=reason, state="raised")]

    ends = plain.on(f"event/{name}/seizure_end")
    lasted_s = [end["duration_s"] for end in ends]
    prolonged = [time_s - onset["stream_time"] for time_s in raised_at("prolonged_seizure")]
    cleared = plain.wait_for_alarm(id=onset["id"], state="cleared")
    # One can still sound in the seconds that it takes to believe the end.
    due = list(range(prolonged_s, int(cleared["evidence"]["seizure_s"]) + 7, prolonged_s))
    return {
        "seizure_s": seizure_s,
        "onset_alarms_after_s": [time_s - ONSET_S for time_s in raised_at("seizure_pattern")],
        "prolonged_after_s": prolonged,
        "reported_duration_s": lasted_s,
        "messages": len(journal),
        "failures": failed(
            {
                "one onset alarm": len(raised_at("seizure_pattern")) == 1,
                "prolonged_seizure on time": prolonged == due != [],
                "one end, right to 15 s": len(ends) == 1 and abs(lasted_s[0] - seizure_s) <= 15,
                "events are journalled as published": plain.on("event/")
                == [event.model_dump() for event in read_events(service.data_dir)],
                "watch shows who, the timer and the end": all(
                    words in watch.out
                    for words in ("by Nurse Night", "going on for", "ended after")
                ),
                "the release's subscriber has each message, and no other": journal
                == [message for message in followed if message["reason"] != "service_lost"],
                "the release's subscriber runs on": old.popen.poll() is None,
            }
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=45)
    with private_processes() as started:
        report(prove(started, 60 * parser.parse_args().minutes))
