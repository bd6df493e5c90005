"""A bed with the real journal, monitor and record, whose writer takes turns with the test."""

import time
from contextlib import ExitStack, closing

import numpy as np

from service.detection.feed import Feed
from service.history.journal import Journal
from service.history.lifecycle import LifeCycle
from service.messages.event import Event
from service.messages.wire import timestamp_at
from service.record.reading import Record
from service.record.writer import RecordWriter
from service.settings.model import Settings
from streamer.header import SignalHeader
from tests.alarm_desk import detected

LABELS = ("Fp1", "F7", "T7", "P7", "O1", "Fp2", "F8", "T8", "P8", "O2")
_NO_DETECTORS = {"warning": {"enabled": False}, "seizure": {"enabled": False}}


def signal_uv(start, stop, columns=10):
    """Rows that can be told apart, and made again from their numbers alone."""
    rows = np.arange(start, stop, dtype=np.float64)[:, None]
    waves = np.sin(rows * (0.21 + 0.013 * np.arange(columns))) + np.sin(rows**2 * 1e-3) / 2
    return (waves * 20 * (1 + np.arange(columns) % 3) + 500).astype(np.float32)


class RecordingBed(ExitStack):
    """``settings`` are tables of the settings. Alarms are raised by the test, not by detectors."""

    def __init__(self, folder, name="bed", rate_hz=128, unit="uV", **settings):
        super().__init__()
        self.folder, self.name, self.rate_hz, self.unit = folder, name, rate_hz, unit
        self.settings = Settings.model_validate(_NO_DETECTORS | settings)
        folder.mkdir(exist_ok=True)
        self.lifecycle = LifeCycle(self.enter_context(closing(Journal(folder))), [])
        self.lifecycle.restore()
        changes = len(self.lifecycle.events(type="new_patient", bed=name))
        record, evidence = self.settings.record, self.settings.evidence
        self.writer = RecordWriter(folder, record, evidence, 1, {name: changes})
        self.writer.clips.step(0)
        self.record, self.recorder = Record(folder), None
        self.start_afresh()

    @property
    def stay(self):
        return self.record.stay(self.name)

    def start_afresh(self, new_patient=False):
        if self.recorder:
            self.recorder.close()
            self.lifecycle.close_bed(self.name, "test", "Closed.")
        if new_patient:
            self.event("new_patient")
            self.writer.new_patient(self.name)
        time.sleep(0.002)  # A stretch is named to the millisecond.
        self.recorder = self.writer.begin(self.name, timestamp_at(time.time()))
        self.feed = Feed(self.settings, self.name, on_features=self.recorder.see)
        self.open(LABELS)
        self.writer.step(0)

    def open(self, labels):
        columns = len(labels)
        self.feed.open(
            SignalHeader("amp", self.rate_hz, labels, (self.unit,) * columns, ("",) * columns)
        )

    def push(self, samples_uv):
        samples = samples_uv * np.float32({"uV": 1, "V": 1e-6}[self.unit])
        start_s = self.feed.stream_time
        self.feed.push(samples)
        self.recorder.add(self.feed, start_s, samples)

    def play(self, seconds, write=True):
        first = round(self.feed.stream_time * self.rate_hz)
        stop, step = first + round(seconds * self.rate_hz), round(5 * self.rate_hz)
        for row in range(first, stop, step):
            self.push(signal_uv(row, min(row + step, stop), len(self.feed.header.labels)))
            if write:
                self.writer.step(0)
        if write:
            self.write()

    def write(self):
        self.recorder.hurry()
        self.writer.step(0)
        self.writer.clips.step(0)
        self.writer.clips.flush()

    def alarm(self, kind="seizure", state="raised", **evidence):
        """At the present stream time. Returns the id, if a message went out."""
        reason = {"seizure": "seizure_pattern", "warning": "mpc_drop"}[kind]
        fields = {"bed": self.name, "reason": reason, "evidence": evidence, **self.moment()}
        alarm = detected(kind, state, kind, **fields)
        published = self.lifecycle.submit([alarm])
        self.writer.clips.note(self.recorder, [alarm], published)
        self.write()
        return published[0].id if published else None

    def seizure(self, seconds):
        """An alarm whose pattern lasts this long."""
        alarm_id = self.alarm()
        self.play(seconds)
        last_s = self.feed.stream_time - 1
        self.alarm("seizure", "cleared", ended=True, last_pattern_s=last_s, seizure_s=seconds)
        return alarm_id

    def event(self, type, ago_s=0.0, **fields):
        return self.lifecycle.record(Event(type=type, bed=self.name, **self.moment(ago_s) | fields))

    def moment(self, ago_s=0.0):
        return {
            "stream_start": self.recorder.stream_start,
            "stream_time": self.feed.stream_time - ago_s,
            "signal_time": timestamp_at(time.time()),
        }
