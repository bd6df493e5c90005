"""EDF and BDF files built byte by byte, so that a test can give them any fault."""

import numpy as np

LABELS = ("Fp1", "F7", "T7", "P7")


def edf_bytes(
    records,
    *,
    labels=LABELS,
    lengths=None,
    units=None,
    ranges=None,
    bdf=False,
    record_s=1,
    count=None,
    reserved="",
    start="02.03.2110.00.00",
    tals=None,
):
    """``records`` is (records, samples of all signals), digital; ``tals`` is bytes a record."""
    records = np.asarray(records)
    n = len(labels)
    labels = list(labels)
    lengths = list(lengths or [records.shape[1] // n] * n)
    units = list(units or ["uV"] * n)
    ranges = list(ranges or [(-32768, 32767, -32768, 32767)] * n)
    width = 3 if bdf else 2
    rows = [row.astype("<i4").view("u1").reshape(-1, 4)[:, :width].tobytes() for row in records]
    if tals is not None:
        labels.append("BDF Annotations" if bdf else "EDF Annotations")
        lengths.append(60)
        units.append("")
        ranges.append((-1, 1, -32768, 32767))
        rows = [row + tal.ljust(60 * width, b"\0") for row, tal in zip(rows, tals, strict=True)]

    def cells(values, size):
        raw = (value if isinstance(value, bytes) else str(value).encode() for value in values)
        return b"".join(value.ljust(size) for value in raw)

    blank = [""] * len(labels)
    return b"".join(
        [
            cells([b"\xffBIOSEMI" if bdf else "0"], 8),
            cells(["X", "X"], 80),
            cells([start], 16),
            cells([256 * (len(labels) + 1)], 8),
            cells([reserved], 44),
            cells([len(rows) if count is None else count, record_s], 8),
            cells([len(labels)], 4),
            cells(labels, 16),
            cells(blank, 80),
            cells(units, 8),
            *(cells(column, 8) for column in zip(*ranges, strict=True)),
            cells(blank, 80),
            cells(lengths, 8),
            cells(blank, 32),
            *rows,
        ]
    )


def counting(seconds, channels=4, rate_hz=64):
    """(samples, channels) in which no two neighbouring values are the same."""
    return np.arange(seconds * rate_hz * channels).reshape(-1, channels) % 30011 - 15000


def write_edf(path, samples, rate_hz=64, **options):
    """``samples`` is (samples, channels), digital, in whole seconds."""
    by_second = np.asarray(samples).reshape(-1, rate_hz, samples.shape[1])
    records = by_second.transpose(0, 2, 1).reshape(len(by_second), -1)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(edf_bytes(records, **options))
    return path


def time_keeping(onsets_s):
    return [f"+{onset_s}\x14\x14\0".encode() for onset_s in onsets_s]
