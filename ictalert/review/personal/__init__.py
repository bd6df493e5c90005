"""Fits a personal seizure detector, and measures it on EEG that the fit never saw."""
