"""What the live benchmarks share: a private LSL session, and a source of endless alarms."""

import json
import os
import secrets
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zmq

from service.delivery.client import connect
from streamer.lsl.scope import confined_config
from tests.processes import Processes

# For proofs that begin with a no_signal, and have no use for the wait.
IMPATIENT = "[live]\nno_signal_s = 0.5"


@contextmanager
def private_processes():
    """Processes whose LSL traffic stays on loopback, unseen by any other LSL program."""
    with tempfile.TemporaryDirectory(prefix="ictalert-bench-") as folder:
        lsl_settings = Path(folder) / "lsl.cfg"
        lsl_settings.write_text(confined_config(f"bench-{secrets.token_hex(8)}"))
        os.environ["LSLAPICFG"] = str(lsl_settings)
        with Processes(folder) as processes:
            yield processes


def report(figures):
    """Print the figures, and exit with 1 if they list ``failures``."""
    print(json.dumps(figures, indent=2))
    sys.exit(1 if figures.get("failures") else 0)


def failed(checks):
    return [claim for claim, holds in checks.items() if not holds]


def open_outlet(name, labels, rate_hz):
    from replay.amplifier.outlets import open_eeg_outlet
    from streamer.header import SignalHeader

    count = len(labels)
    header = SignalHeader(name, rate_hz, tuple(labels), ("uV",) * count, ("EEG",) * count)
    return open_eeg_outlet(name, header)


@contextmanager
def alarm_storm(name, publish, messages_per_s):
    """A stream in which an electrode keeps coming and going, each time as a new dead_electrodes.

    It slows down for the service at ``publish``, which would otherwise fall behind.
    """
    rate_hz, stop = 64, threading.Event()
    outlet = open_outlet(name, ("Fp1", "F7", "T7", "P7"), rate_hz)
    block = np.random.default_rng(0).normal(0, 8, (48 * rate_hz, 4)).astype(np.float32)
    block[-32 * rate_hz :, 0] = np.nan

    def send():
        stamp = 0.0
        with zmq.Context() as context, connect(context, zmq.SUB, publish, None) as alarms:
            alarms.subscribe("alarm/")
            while not stop.is_set():
                stamp, due_at = stamp + 48, time.monotonic() + 2 / messages_per_s
                outlet.push_chunk(block, stamp)
                _wait_for_alarm(alarms)
                stop.wait(due_at - time.monotonic())

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _wait_for_alarm(alarms):
    """Or for a silent half second, as while the service is away."""
    raised = False
    while alarms.poll(0 if raised else 500):
        alarm = json.loads(alarms.recv_multipart()[1])
        raised |= (alarm["reason"], alarm["state"]) == ("dead_electrodes", "raised")


def metric(service, name):
    """The sum of a metric over its labels."""
    from prometheus_client.parser import text_string_to_metric_families

    families = text_string_to_metric_families(service.fetch("/metrics")[1])
    return sum(s.value for family in families for s in family.samples if s.name == name)
