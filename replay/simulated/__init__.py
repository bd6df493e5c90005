"""A simulated patient, for the demo and for tests. It is no evidence about real patients."""

from replay.simulated.files import write_recordings
from replay.simulated.patient import SimulatedPatient, demo_patient

__all__ = ["SimulatedPatient", "demo_patient", "write_recordings"]
