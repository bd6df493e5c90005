"""Copy the recordings of full caps as poorer montages would have taken them.

    python benchmarks/seizure_montages.py DIR OUT
    ictalert evaluate OUT/temporal

OUT/temporal has the two temporal chains, OUT/four has F7, F8, P7 and P8, and OUT/unnamed has those
four without their names. Electrodes are worked back from channels that were recorded as bipolar.
"""

import argparse
import shutil
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np

from ictalert.review.training import augmentation as alter
from ictalert.review.training.segments import Segment
from replay.recording import open_recording

FOUR = ("F7", "F8", "P7", "P8")


def write(segment: Segment, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(column, segment.rate_hz, label=label, physical_dimension="uV")
        for label, column in zip(segment.labels, segment.samples.T.astype(np.float64), strict=True)
    ]
    edfio.Edf(signals).write(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="EDF files in microvolts, with _events.tsv")
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    for path in sorted(arguments.folder.rglob("*.edf")):
        recording = open_recording(path)
        header, samples = recording.header, recording.read(0, int(recording.duration_s))
        cap = alter.as_electrodes(Segment(header.labels, header.rate_hz, samples, []))
        if not set(FOUR) < set(cap.labels):
            continue
        four = alter.with_only(cap, FOUR)
        # Against their mean, since an electrode that is worked back has no reference of its own.
        four = replace(four, samples=four.samples - four.samples.mean(axis=1, keepdims=True))
        temporal = alter.with_only(cap, alter.TEMPORAL_CHAINS)
        events = path.with_name(f"{path.stem}_events.tsv")
        for name, copy in {
            "temporal": temporal,
            "four": four,
            "unnamed": alter.unnamed(four),
        }.items():
            target = arguments.out / name / path.relative_to(arguments.folder)
            write(copy, target)
            shutil.copyfile(events, target.with_name(events.name))


if __name__ == "__main__":
    main()
