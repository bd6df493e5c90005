"""Time and memory to read each format: one hour of 19 channels at 256 Hz, then ten times as much.

    python -m benchmarks.formats [--hours 1] [FORMAT...]

Each file is opened and read through in a process of its own. Times are processor time, with the
libraries' import left out; memory is the process's peak (Linux only). The signal is noise.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from replay.simulated.scalp import ELECTRODES
from tests.replay.edf_files import write_edf
from tests.replay.other_files import footer, sample_chunks, stream_header, write_nihon, write_xdf

RATE_HZ = 256
FILES = {
    "EDF": "x.edf",
    "BDF": "x.bdf",
    "XDF": "x.xdf",
    "BrainVision": "x.vhdr",
    "EEGLAB+fdt": "two.set",
    "EEGLAB": "one.set",
    "FIF": "x_raw.fif",
    "NihonKohden": "X.EEG",
}


def write(path: Path, seconds: int) -> None:
    import mne
    from scipy.io import savemat

    minute = np.random.default_rng(0).normal(0, 30, (60 * RATE_HZ, len(ELECTRODES)))
    samples, labels = np.tile(minute.astype(np.float32), (seconds // 60, 1)), list(ELECTRODES)
    if path.suffix in (".edf", ".bdf"):
        write_edf(path, samples, RATE_HZ, labels=labels, bdf=path.suffix == ".bdf")
    elif path.suffix == ".xdf":
        # LabRecorder writes a chunk every half second.
        chunks = sample_chunks(1, samples, np.arange(len(samples)) / RATE_HZ, RATE_HZ // 2)
        header = stream_header(1, "amplifier", labels=labels, rate_hz=RATE_HZ)
        write_xdf(path, [header], chunks, [footer(1)])
    elif path.suffix == ".EEG":
        write_nihon(path, samples, labels, RATE_HZ)
    elif path.suffix == ".set":
        data = samples.T
        if path.stem == "two":
            samples.tofile(path.with_suffix(".fdt"))
            data = "two.fdt"
        places = np.rec.fromarrays([np.array(labels, object)], names="labels")
        sizes = {"nbchan": len(labels), "pnts": len(samples), "trials": 1, "srate": float(RATE_HZ)}
        savemat(path, {**sizes, "data": data, "chanlocs": places, "event": []}, appendmat=False)
    elif path.suffix == ".vhdr":
        samples.tofile(path.with_suffix(".eeg"))
        channels = "".join(f"Ch{n}={label},,1,uV\n" for n, label in enumerate(labels, 1))
        path.write_text(
            "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=x.eeg\n"
            f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(labels)}\n"
            f"SamplingInterval={1e6 / RATE_HZ}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
            f"[Channel Infos]\n{channels}"
        )
    else:
        volts = np.multiply(samples.T, 1e-6, dtype=float)
        info = mne.create_info(labels, RATE_HZ, "eeg")
        mne.io.RawArray(volts, info, verbose="error").save(path, verbose="error")


def measure(path: Path) -> dict[str, float]:
    from replay.recording import open_recording

    if path.suffix == ".xdf":
        import replay.formats.xdf
    elif path.suffix not in (".edf", ".bdf"):
        import mne.io

        import replay.formats.mne_files  # noqa: F401

        for name in ("brainvision", "eeglab", "fif", "nihon"):
            getattr(mne.io, f"read_raw_{name}")
    began = time.process_time()
    count = sum(len(block.samples) for block in open_recording(path).blocks())
    seconds = time.process_time() - began
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return {"hours": count / RATE_HZ / 3600, "seconds": seconds, "megabytes": int(peak[1]) / 1000}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=", ".join(FILES))
    parser.add_argument("--hours", type=float, default=1.0, help="length of the short recording")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(options.measure)))
        return
    for name in options.formats or FILES:
        cells = []
        for times in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, FILES[name])
                write(path, round(options.hours * 3600) * times)
                command = [sys.executable, "-m", "benchmarks.formats", "--measure", path]
                run = json.loads(subprocess.check_output(command))
            cells.append(
                f"{run['hours']:4g} h: {run['seconds']:5.1f} s, {run['megabytes']:4.0f} MB"
            )
        print(f"{name:12}", *cells, sep="   ", flush=True)


if __name__ == "__main__":
    main()
