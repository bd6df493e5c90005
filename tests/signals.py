"""Signals for tests of the features and the detectors, and a way to watch them."""

import numpy as np

from ictalert import Monitor, Settings
from replay.recording import open_recording
from replay.simulated import SimulatedPatient

RATE = 256
LABELS = list(SimulatedPatient(duration_s=1).header.labels)


def simulated(duration_s, seed=3, **arguments):
    return SimulatedPatient(seed, duration_s=duration_s, **arguments).read(0, duration_s)


def recorded(path):
    """Labels, rate and samples, as ``watch`` takes them."""
    recording = open_recording(path)
    header = recording.header
    return header.labels, header.rate_hz, recording.read(0, recording.duration_s)


def watch(labels, rate, *chunks, **settings):
    """The alarms and the snapshots of a fresh monitor."""
    snapshots = []
    monitor = Monitor(labels, rate, Settings(**settings), on_features=snapshots.append)
    return [alarm for chunk in chunks for alarm in monitor.push(chunk)], snapshots


def raised(alarms, kind):
    return [alarm for alarm in alarms if (alarm.kind, alarm.state) == (kind, "raised")]


def in_lanes(channels):
    """(channels, samples) as the kernels take them."""
    padded = np.pad(np.array(channels, np.float32), ((0, -len(channels) % 8), (0, 0)))
    return padded.reshape(-1, 8, padded.shape[1]).swapaxes(1, 2).copy()
