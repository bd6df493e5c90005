"""The virtual amplifier: plays recorded or simulated EEG as an LSL stream."""

from replay.amplifier.faults import Fault, parse_fault
from replay.amplifier.player import play

__all__ = ["Fault", "parse_fault", "play"]
