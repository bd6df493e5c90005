"""A simulated patient's night as the service exports it, and the detector that is fitted to it."""

import json
import tempfile
from contextlib import redirect_stdout
from functools import cache
from io import StringIO
from pathlib import Path

import numpy as np

from ictalert.cli.main import build_app
from replay.simulated import SimulatedPatient
from tests.recording_bed import RecordingBed

RATE = 128
DEAF = 0.999999
"""A threshold that the general detector never reaches."""
LABELS = SimulatedPatient(duration_s=1).header.labels


def ictalert(*arguments):
    """What the command printed."""
    with redirect_stdout(StringIO()) as printed:
        build_app()([str(argument) for argument in arguments], standalone_mode=False)
    return printed.getvalue()


def eeg(seconds, seizures=(), lookalikes=(), seed=0):
    """Even seeds have their focus on the left. A lookalike is a seizure with a 24 Hz buzz."""
    episodes = [*seizures, *lookalikes]
    patient = SimulatedPatient(seed, duration_s=seconds, rate_hz=RATE, seizures=episodes)
    samples, random = patient.read(0, seconds), np.random.default_rng(seed)
    for onset_s, length_s in lookalikes:
        times_s = np.arange(length_s * RATE)[:, None] / RATE
        wander = random.normal(0, 0.15, (len(times_s), len(LABELS))).cumsum(axis=0)
        buzz = 40 * np.sin(2 * np.pi * 24 * times_s + wander + np.arange(len(LABELS)) * 2)
        samples[onset_s * RATE : (onset_s + length_s) * RATE] += buzz
    return samples


class Night(RecordingBed):
    def __init__(self, folder, samples):
        super().__init__(folder, rate_hz=RATE)
        self.open(LABELS)
        self._samples = samples

    def play(self, seconds):
        first = round(self.feed.stream_time * RATE)
        for row in range(first, first + seconds * RATE, 5 * RATE):
            self.push(self._samples[row : row + 5 * RATE])
            self.writer.step(0)
        self.write()

    def export(self, out):
        ictalert("export", self.name, "--out", out, "--data-dir", self.folder)
        return out


def calibrate(folder, out, alarm="seizure"):
    return json.loads(ictalert("calibrate", folder, "--alarm", alarm, "--out", out, "--json"))


@cache
def calibration():
    """The file's text, from two minutes of EEG and one seizure that raised no alarm."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Night(folder / "data", eeg(150, [(120, 30)])) as night:
            night.play(150)
            night.event("mark", ago_s=30, duration_s=30)
        calibrate(night.export(folder / "export"), folder / "own.toml")
        return (folder / "own.toml").read_text("utf-8")
