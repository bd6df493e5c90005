"""Recordings with a known answer for the studies, and a way to pick from their results."""

import edfio
import numpy as np

CAP = ["FP1", "FP2", "F7", "F3", "FZ", "F4", "F8", "T7", "C3", "CZ", "C4", "T8"]
CAP += ["P7", "P3", "PZ", "P4", "P8", "O1", "O2"]
RATE_HZ = 128


def noise(seed, channels, duration_s, rate_hz=RATE_HZ):
    return 20 * np.random.default_rng(seed).standard_normal((channels, duration_s * rate_hz))


def rhythm(seed, duration_s, low_hz=8, high_hz=13, rate_hz=RATE_HZ):
    """Noise within one band, of unit variance."""
    spectrum = np.fft.rfft(noise(seed, 1, duration_s, rate_hz)[0])
    frequencies = np.arange(len(spectrum)) / duration_s
    wave = np.fft.irfft(spectrum * ((low_hz <= frequencies) & (frequencies < high_hz)))
    return wave / wave.std()


def write_edf(path, labels, channels, events=(), rate_hz=RATE_HZ):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(channel, rate_hz, label=label, physical_dimension="uV")
        for label, channel in zip(labels, channels, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*event) for event in events]).write(path)
    return path


def rows(result, measure, **fields):
    """Never empty, so that a claim about all of them cannot pass by default."""
    found = [
        row
        for row in result.rows
        if row.measure == measure and all(getattr(row, k) == v for k, v in fields.items())
    ]
    assert found, (measure, fields)
    return found


def values(result, measure, field="value", **fields):
    return np.array([getattr(row, field) for row in rows(result, measure, **fields)])


def report_of(result, folder):
    result.write(folder)
    return (folder / "report.html").read_text(encoding="utf-8")
