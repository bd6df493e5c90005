"""Samples in, alarms out, with no I/O but loading a model."""
