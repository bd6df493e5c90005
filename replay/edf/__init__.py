"""EDF, EDF+ and BDF files."""

from replay.edf.recording import Recording, open_recording

__all__ = ["Recording", "open_recording"]
