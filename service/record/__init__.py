"""EEG on disk."""
