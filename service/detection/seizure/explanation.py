"""What a seizure alarm says of its place and its grounds, for any version of the model."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from service.detection.finding import Finding, listed
from streamer.arrays import F32
from streamer.features.extractor import Window


def rhythm_at(window: Window, channel: int) -> dict[str, Any]:
    # Weighted by frequency, so that the rhythm shows above the slow background.
    peak_hz = 2 + int(np.argmax(window.power[1:25, channel] * np.arange(2, 26)))
    return {"peak_hz": peak_hz, "rms_uv": round(math.sqrt(window.energy[channel]), 1)}


def grounds(inputs: Mapping[str, str], row: F32, contributions: F32) -> dict[str, Any]:
    """``inputs`` gives each name's family. A network may use only the first so many."""
    values, shares = (
        dict(zip(inputs, row.tolist(), strict=True)),
        dict.fromkeys(inputs.values(), 0.0),
    )
    for family, share in zip(inputs.values(), contributions.tolist(), strict=False):
        shares[family] += share
    return {
        "mpc": round(values["mpc"], 3),
        "coherence": {
            name.removesuffix("_coherence"): round(value, 3)
            for name, value in values.items()
            if name.endswith("_coherence")
        },
        "contributions": {
            family: round(shares[family], 2)
            for family in sorted(shares, key=shares.__getitem__, reverse=True)
        },
    }


def onset(channels: list[str], score: float, threshold: float, evidence: dict[str, Any]) -> Finding:
    return Finding(
        "seizure_pattern",
        f"A seizure pattern has begun at {listed(channels)}: go to the patient.",
        channels,
        {"score": round(score, 3), "threshold": threshold, **evidence},
    )
