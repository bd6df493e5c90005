"""Play a week of a simulated patient as fast as the service takes it, and watch its resources.

python -m benchmarks.live.soak [--hours 168]

Two hours with sleep, a warning, a seizure and faults are played again and again. A webhook that
often fails gets every alarm, each seizure gets a verdict, and Chromium shows the bed and reviews
it. The last pass is compared with the one that ends the first fifth, when the record is full.
"""

import argparse
import random
import statistics
import time
from collections import Counter
from contextlib import suppress

from benchmarks.live.rig import failed, metric, private_processes, report
from replay.amplifier import parse_fault
from replay.amplifier.outlets import open_eeg_outlet
from replay.amplifier.spoiling import Spoiler
from replay.simulated import SimulatedPatient
from tests.processes import unique_name, wait_until
from tests.receivers import Webhook
from tests.windows import WINDOWS

PASS_S = 7200
FAULTS = (
    *("dropout@700+5", "nan@800+5", "loose@1000+120", "disconnect@1400+120", "dead@1800+90:T8,P8"),
    *("tone@4200+90", "repeat@4800+90", "loss@5400+200", "gain@6000+200"),
)
RECORD_MB, CLIPS_MB = 200, 20
_GROWTH_MB = 10
_AHEAD_S = 48


def passes(service, name, patient, faults, count):
    """Be an amplifier that waits for the service. Yields the number of the pass now and then."""
    spoiler = Spoiler([parse_fault(fault) for fault in faults])
    pieces = [piece for block in patient.blocks() for piece in spoiler.cut(block)]
    outlet, sent_s, waited_s = None, 0.0, 0.0

    def catch_up(within_s):
        wait_until(lambda: service.status()["beds"][name]["stream_time"] > sent_s - within_s)

    for number in range(count):
        for block, active, lost in pieces:
            if "disconnect" in active and outlet:
                catch_up(2)
                outlet = None
            if lost or "disconnect" in active:
                continue
            if outlet is None:
                outlet = open_eeg_outlet(name, patient.header)
                assert outlet.wait_for_consumers(60)
            if sent_s - waited_s > _AHEAD_S:
                catch_up(20)
                waited_s = sent_s
                yield number
            sent_s = number * patient.duration_s + block.stop_s
            outlet.push_chunk(block.samples, 1000 + sent_s - 1 / patient.header.rate_hz)
    catch_up(2)


def megabytes(folder):
    size = 0
    for path in folder.rglob("*.*"):
        with suppress(FileNotFoundError):
            size += path.stat().st_size
    return size / 1e6


def prove(processes, count, patient, faults, page=None):
    name, chance = unique_name(), random.Random(0)
    hook = processes.enter_context(Webhook(lambda _: 500 if chance.random() < 0.1 else 200))
    config = (
        f"[record]\nbudget_mb = {RECORD_MB}\n[evidence]\nbudget_mb = {CLIPS_MB}\n"
        f'[[notify]]\nurl = "{hook.url}"\nkinds = ["seizure", "warning", "technical"]'
    )
    service = processes.service("--stream", name, config=config)
    usage, readings, judged = service.usage, [], set()
    started_at = time.monotonic()
    for turn, number in enumerate(passes(service, name, patient, faults, count)):
        if turn % 10 and readings[-1][0] == number:
            continue
        open_files = usage.num_handles() if WINDOWS else usage.num_fds()
        disk = (megabytes(service.data_dir / folder) for folder in ("record", "clips"))
        # Without the libraries' pages, which the system takes back whenever it likes.
        memory_mb = ((memory := usage.memory_info()).rss - getattr(memory, "shared", 0)) / 1e6
        readings.append((number, memory_mb, usage.num_threads(), open_files, *disk))
        view = ""
        for alarm in service.status()["active"]:
            if alarm["kind"] == "seizure":
                service.ask("ack", id=alarm["id"])
                service.ask("verdict", id=alarm["id"], verdict="seizure", note="in the soak")
                judged.add(alarm["id"])
                view = f"&review={alarm['id']}"
        if page:
            page.goto(f"{service.http}/#bed={name}{view}")
    taken_s, signal_s = time.monotonic() - started_at, service.status()["beds"][name]["stream_time"]
    wait_until(lambda: judged <= {alarm["id"] for alarm in hook.alarms()})

    def typical(number):
        """A search for streams or a clip adds to the counts for a moment, and a leak stays."""
        _, memory_mb, threads, open_files, *_ = zip(
            *(r for r in readings if r[0] == number), strict=True
        )
        return {
            "memory_mb": round(statistics.median(memory_mb), 1),
            "threads": min(threads),
            "open_files": min(open_files),
        }

    early, late = typical(max(count // 5, 1)), typical(count - 1)
    record_mb, clips_mb = (max(reading[column] for reading in readings) for column in (4, 5))
    raised = Counter(a["reason"] for a in service.history() if a["state"] == "raised")
    return {
        "signal_h": round(signal_s / 3600, 1),
        "times_real_time": round(signal_s / taken_s),
        "early": early,
        "late": late,
        "memory_mb_by_pass": " ".join(f"{typical(n)['memory_mb']:.0f}" for n in range(count)),
        "most_mb": {"record": round(record_mb, 1), "clips": round(clips_mb, 1)},
        "journal_mb": round(
            sum(p.stat().st_size for p in service.data_dir.glob("journal*")) / 1e6, 1
        ),
        "connections": metric(service, "ictalert_connections_total"),
        "raised": raised,
        "verdicts": len(judged),
        "notifications": len(hook.taken),
        "failures": failed(
            {
                "it played to the end": signal_s >= count * patient.duration_s - 30,
                "memory is flat": late["memory_mb"] <= early["memory_mb"] + _GROWTH_MB,
                "threads are flat": late["threads"] <= early["threads"] + 1,
                "open files are flat": late["open_files"] <= early["open_files"] + 1 + 9 * WINDOWS,
                "the disk keeps to its budgets": record_mb <= RECORD_MB and clips_mb <= CLIPS_MB,
                "seizures were judged": bool(judged),
                "nothing failed": not [reason for reason in raised if reason.endswith("_failed")],
                "it is healthy": service.fetch("/healthz")[0] == 200,
            }
        ),
    }


if __name__ == "__main__":
    from tests.browser import chromium

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=168, choices=range(6, 1000), metavar="N")
    hours = parser.parse_args().hours
    sleeper = SimulatedPatient(duration_s=PASS_S, drops=[(2900, 3200)], seizures=[(3200, 50)])
    with private_processes() as started, chromium() as browser:
        tab, errors = browser.new_page(reduced_motion="reduce"), []
        tab.on("pageerror", errors.append)
        figures = prove(started, hours * 3600 // PASS_S, sleeper, FAULTS, tab)
        figures["failures"] += [f"the page failed: {error}" for error in errors]
    report(figures)
