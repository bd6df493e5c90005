"""Lay simulated discharges over real background EEG, to try the discharge and source studies on.

    python benchmarks/simulated_discharges.py OUT BACKGROUND.edf...

Each referential recording becomes OUT/<its folder>/<its name>, an EDF+ file with three annotated
types: a focal spike over F7 and T7, a generalised spike and wave, and a sham that adds nothing.
"""

import argparse
from pathlib import Path

import edfio
import numpy as np

from ictalert.figures.headmap import locate
from replay.recording import open_recording
from streamer.arrays import F64

FOCAL = "simulated focal spike"
GENERALISED = "simulated generalised spike and wave"
SHAM = "sham spike"
SPACING_S = 4


def add_discharges(background: Path, out: Path, each: int = 10) -> None:
    recording = open_recording(background)
    labels, rate_hz = recording.header.labels, recording.header.rate_hz
    kinds = [FOCAL, GENERALISED, SHAM] * each
    channels = recording.read(0, SPACING_S * (len(kinds) + 1)).T.astype(np.float64)
    times_s = np.arange(channels.shape[1]) / rate_hz
    places = locate(labels)
    marks = [(SPACING_S * (index + 1), kind) for index, kind in enumerate(kinds)]
    for onset_s, kind in marks:
        since_s = times_s - onset_s
        spike = _bump(since_s, 0.014) - 0.4 * _bump(since_s - 0.04, 0.025)
        if kind == FOCAL:
            distance = np.linalg.norm(places - locate(["F7-T7"]), axis=1)
            channels -= 150 * np.outer(_bump(distance, 0.3), spike)
        elif kind == GENERALISED:
            distance = np.linalg.norm(places - locate(["FZ"]), axis=1)
            channels -= 300 * np.outer(_bump(distance, 0.7), spike + _bump(since_s - 0.2, 0.06))
    out.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        [
            edfio.EdfSignal(channel, rate_hz, label=label, physical_dimension="uV")
            for label, channel in zip(labels, channels, strict=True)
        ],
        annotations=[edfio.EdfAnnotation(onset_s, None, kind) for onset_s, kind in marks],
    ).write(out)


def _bump(offset: F64, width: float) -> F64:
    return np.exp(-0.5 * (offset / width) ** 2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("background", type=Path, nargs="+")
    arguments = parser.parse_args()
    for path in arguments.background:
        add_discharges(path, arguments.out / path.resolve().parent.name / path.name)
