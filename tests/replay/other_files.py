"""XDF and Nihon Kohden files built byte by byte, since no library writes them."""

import struct

import numpy as np

LABELS = ("Fp1", "F7", "T7", "P7")
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def chunk(tag, content, stream=None):
    content = (
        struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream)) + content
    )
    return b"\4" + struct.pack("<I", len(content)) + content


def stream_header(number, name, kind="EEG", labels=LABELS, rate_hz=64, form="float32", source=""):
    channels = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
    )
    xml = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
        f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>{form}</channel_format>"
        f"<source_id>{source}</source_id><desc><channels>{channels}</channels></desc></info>"
    )
    return chunk(2, xml.encode(), number)


def sample_chunks(number, samples, stamps, size=32):
    rows = np.empty(len(samples), [("n", "u1"), ("t", "<f8"), ("v", "<f4", samples.shape[1:])])
    rows["n"], rows["t"], rows["v"] = 8, stamps, samples
    pieces = (rows[first : first + size] for first in range(0, len(rows), size))
    return [chunk(3, b"\4" + struct.pack("<I", len(p)) + p.tobytes(), number) for p in pieces]


def marker_stream(number, name, markers):
    chunks = [stream_header(number, name, "Markers", ["text"], 0, "string")]
    for stamp, text in markers:
        value = b"\4" + struct.pack("<I", len(text.encode())) + text.encode()
        chunks.append(chunk(3, b"\1\1\x08" + struct.pack("<d", stamp) + value, number))
    return chunks


def clock_offset(number, time_s, offset_s):
    return chunk(4, struct.pack("<dd", time_s, offset_s), number)


def footer(number):
    return chunk(6, b"<info><writer>tests</writer></info>", number)


def eeg_stream(number, name, samples, stamps=None, rate_hz=64, **options):
    stamps = 1000 + np.arange(len(samples)) / rate_hz if stamps is None else stamps
    header = stream_header(number, name, rate_hz=rate_hz, **options)
    return [header, *sample_chunks(number, samples, stamps), footer(number)]


def write_xdf(path, *streams):
    header = b"<info><version>1.0</version><datetime>2021-03-02T10:00:00+0100</datetime></info>"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join([b"XDF:", chunk(1, header), *(c for one in streams for c in one)]))
    return path


def write_nihon(path, samples_uv, labels=LABELS, rate_hz=64, notes=()):
    """``X.EEG`` with its ``.21E``, ``.PNT`` and ``.LOG``. A note is whole seconds and bytes."""
    device = b"EEG-1100A V01.00"

    def laid_out(size, fields):
        data = bytearray(size)
        for at, value in {0: device, **fields}.items():
            data[at : at + len(value)] = value
        return bytes(data)

    block = 0x17FE
    fields = {
        0x81: device + b"\1" + struct.pack("<I", 0x400),
        0x411: b"\1" + struct.pack("<I", block),
        block: b"\1",
        block + 0x1A: struct.pack("<HI", rate_hz, len(samples_uv) * 10 // rate_hz),
        block + 0x26: bytes([len(labels)]),
        **{block + 0x27 + 10 * column: bytes([column]) for column in range(len(labels))},
    }
    digital = np.zeros((len(samples_uv), len(labels) + 1), "<u2")
    digital[:, :-1] = np.clip(np.round(samples_uv * 10.24) + 32768, 0, 65535)
    path.write_bytes(laid_out(block + 0x27 + 10 * len(labels), fields) + digital.tobytes())
    names = "".join(f"{column:04}={label}\n" for column, label in enumerate(labels))
    path.with_suffix(".21E").write_text(f"[ELECTRODE]\n{names}")
    path.with_suffix(".PNT").write_bytes(laid_out(0x100, {0x40: b"20210302100000"}))
    entries = b"".join(
        (text.ljust(20, b"\0") + b"%02d%02d%02d" % (s // 3600, s // 60 % 60, s % 60)).ljust(45)
        for s, text in notes
    )
    fields = {0x91: b"\1" + struct.pack("<I", 0x400), 0x401: device, 0x412: bytes([len(notes)])}
    path.with_suffix(".LOG").write_bytes(laid_out(0x414, fields) + entries)
    return path
