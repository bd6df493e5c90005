"""The EEG bands of Wijayanto et al. A frequency f is in a band when low <= f < high."""

BANDS: dict[str, tuple[float, float]] = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 40.0),
    "full": (0.5, 40.0),
}
