"""Recordings: readers, the virtual amplifier and the simulated patient."""
