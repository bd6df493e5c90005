"""From recorded samples to one window of features each second."""
