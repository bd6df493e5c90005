"""The EEG around each warning and seizure alarm, saved as EDF+."""
