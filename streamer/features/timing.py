"""The one time base of all features, whatever the amplifier's rate."""

RATE_HZ = 128
"""Every signal is resampled to this. A hop is one second, so it is also the samples in a hop."""

WINDOW_S = 5
WINDOW_SAMPLES = WINDOW_S * RATE_HZ
