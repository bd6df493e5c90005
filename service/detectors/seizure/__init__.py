"""The seizure alarm: inputs from each window, a small network, and a trigger."""
