"""Run by this release's own code: saves a clip for an alarm, and the samples that went into it."""

import sys
from pathlib import Path

import numpy as np
from service.alarm import Alarm
from service.evidence.clip import Chunk, Clip
from service.evidence.store import ClipStore

from replay.simulated import SimulatedPatient

folder, alarm = Path(sys.argv[1]), Alarm.model_validate_json(sys.argv[2])
patient = SimulatedPatient(3, duration_s=400, seizures=[(330, 40)])
samples = patient.read(325, 345)
store = ClipStore(folder / "clips", 10)
store.save(Clip(alarm, patient.header, np.ones(19), (Chunk(325, samples),), (alarm,)))
store.flush()
np.save(folder / "sent.npy", samples)
