"""Fitting the seizure model to annotated recordings."""
