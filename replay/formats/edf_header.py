"""The header of an EDF or BDF file: what lies where, checked against the file's real size."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cached_property
from itertools import accumulate
from typing import BinaryIO

from streamer.errors import InputError

MAX_SIGNALS = 2048
MAX_RECORD_BYTES = 128 * 2**20
MAX_DURATION_S = 90 * 86400
MAX_SIGNAL_RATE_HZ = 1e6

_BLOCK_BYTES = 256
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples": 8,
}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class Signal:
    """Value = digital * ``gain`` + ``offset``. The gain is 0 where the header gives no scale."""

    label: str
    unit: str
    gain: float
    offset: float
    first_sample: int
    samples_per_record: int

    @property
    def holds_annotations(self) -> bool:
        return self.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")


@dataclass(frozen=True)
class Layout:
    """``n_records`` counts the whole records that the file really holds."""

    signals: tuple[Signal, ...]
    sample_bytes: int
    header_bytes: int
    record_bytes: int
    record_s: float
    n_records: int
    discontinuous: bool
    start: datetime | None
    notes: tuple[str, ...]

    @cached_property
    def annotation_fields(self) -> list[tuple[int, int]]:
        """File position and size of each annotation signal in the first record."""
        width = self.sample_bytes
        return [
            (self.header_bytes + signal.first_sample * width, signal.samples_per_record * width)
            for signal in self.signals
            if signal.holds_annotations
        ]


def read_layout(file: BinaryIO, file_bytes: int) -> Layout:
    """Raises InputError with a message that goes on from the file's name."""
    fixed = file.read(_BLOCK_BYTES)
    if fixed.startswith(b"\xffBIOSEMI"):
        sample_bytes = 3
    elif fixed[:8].strip(b" \0") == b"0":
        sample_bytes = 2
    elif not fixed:
        raise InputError("is empty. Copy or download it again.")
    else:
        raise InputError("is not an EDF or BDF file. Copy or export it again.")
    if len(fixed) < _BLOCK_BYTES:
        raise _damaged("it ends inside its header")

    signals = _read_signals(file, _whole(fixed[252:256], "number of signals", 1, MAX_SIGNALS))
    if all(signal.holds_annotations or not signal.samples_per_record for signal in signals):
        raise InputError("holds annotations but no signal. Give the recording that it belongs to.")
    record_bytes = sample_bytes * sum(signal.samples_per_record for signal in signals)
    if record_bytes > MAX_RECORD_BYTES:
        raise InputError(
            f"declares data records of {record_bytes / 2**20:,.0f} MiB; the limit is "
            f"{MAX_RECORD_BYTES // 2**20} MiB. Export it again with shorter records."
        )
    record_s = _number(fixed[244:252])
    shortest_s = max(s.samples_per_record for s in signals) / MAX_SIGNAL_RATE_HZ
    if not shortest_s <= record_s <= MAX_DURATION_S:
        raise _damaged(f"its record duration is {_field(fixed[244:252])!r}")

    header_bytes = _BLOCK_BYTES * (len(signals) + 1)
    declared_bytes = _number(fixed[184:192])
    if declared_bytes != header_bytes and not math.isnan(declared_bytes):
        raise _damaged(f"a header of {declared_bytes:g} bytes does not fit {len(signals)} signals")
    promised = _whole(fixed[236:244], "number of records", -1, 99_999_999)
    n_records, notes = _count_records(promised, file_bytes - header_bytes, record_bytes, record_s)
    return Layout(
        signals=signals,
        sample_bytes=sample_bytes,
        header_bytes=header_bytes,
        record_bytes=record_bytes,
        record_s=record_s,
        n_records=n_records,
        discontinuous=fixed[192:197] in (b"EDF+D", b"BDF+D"),
        start=_start(_field(fixed[88:168]), _field(fixed[168:176]), _field(fixed[176:184])),
        notes=notes,
    )


def decode_text(raw: bytes) -> str:
    """The standard says ASCII or UTF-8; many devices write Latin-1. Control codes become spaces."""
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _read_signals(file: BinaryIO, count: int) -> tuple[Signal, ...]:
    raw = file.read(count * _BLOCK_BYTES)
    if len(raw) < count * _BLOCK_BYTES:
        raise _damaged("it ends inside its header")
    # Each field is stored for all signals before the next field begins.
    fields, at = {}, 0
    for name, width in _SIGNAL_FIELDS.items():
        fields[name] = [raw[at + i * width : at + (i + 1) * width] for i in range(count)]
        at += count * width
    lengths = [_whole(cell, "samples per record", 0, 99_999_999) for cell in fields["samples"]]
    firsts = [0, *accumulate(lengths)]
    limits = [name for name in _SIGNAL_FIELDS if name.endswith("imum")]
    return tuple(
        Signal(
            _field(fields["label"][i]),
            _field(fields["unit"][i]),
            *_scale(*(_number(fields[name][i]) for name in limits)),
            firsts[i],
            lengths[i],
        )
        for i in range(count)
    )


def _scale(low: float, high: float, digital_low: float, digital_high: float) -> tuple[float, float]:
    if digital_low == digital_high:
        return 0.0, 0.0
    gain = (high - low) / (digital_high - digital_low)
    offset = low - gain * digital_low
    # NaN fails this test too. Within the bound, no 24-bit value overflows float32.
    return (gain, offset) if abs(gain) < 1e20 and abs(offset) < 1e20 else (0.0, 0.0)


def _count_records(
    promised: int, data_bytes: int, record_bytes: int, record_s: float
) -> tuple[int, tuple[str, ...]]:
    present = data_bytes // record_bytes
    # A recorder that never closed its file leaves the count at -1, or at 0.
    expected = promised if promised > 0 else present
    if expected * record_s > MAX_DURATION_S:
        raise InputError(
            f"declares {expected * record_s / 86400:,.0f} days of signal; the limit is "
            f"{MAX_DURATION_S // 86400}. Its header is probably damaged: export it again."
        )
    if present == 0:
        raise InputError("ends before its first data record is complete. Copy or export it again.")
    if present < expected:
        return present, (
            f"is cut short: it holds {present * record_s:g} s of the {expected * record_s:g} s "
            "that its header promises.",
        )
    spare = data_bytes - expected * record_bytes
    if spare and promised > 0:
        return expected, (f"has {spare:,} bytes after its last record, which are ignored.",)
    if spare:
        return expected, ("is cut short: its last record is incomplete and is left out.",)
    return expected, ()


def _start(recording_field: str, date_field: str, time_field: str) -> datetime | None:
    try:
        day, month, year = map(int, re.findall("[0-9]+", date_field))
        hour, minute, second = map(int, re.findall("[0-9]+", time_field))
        started = date(year + (1900 if year >= 85 else 2000), month, day)
        # EDF+ repeats the date with its century.
        full = re.match(r"STARTDATE (\d\d?)-([A-Z]{3})-([12]\d{3})", recording_field.upper())
        if full and full[2] in _MONTHS:
            started = date(int(full[3]), _MONTHS.index(full[2]) + 1, int(full[1]))
        return datetime.combine(started, time(hour, minute, second))
    except ValueError:
        return None


def _field(field: bytes) -> str:
    return decode_text(field.partition(b"\0")[0])


def _number(field: bytes) -> float:
    """NaN if it is none. Writers in some locales use a decimal comma."""
    try:
        return float(_field(field).replace(",", "."))
    except ValueError:
        return math.nan


def _whole(field: bytes, name: str, low: int, high: int) -> int:
    value = _number(field)
    if not (low <= value <= high and value.is_integer()):
        raise _damaged(f"its {name} is {_field(field)!r}, not a whole number from {low} to {high}")
    return int(value)


def _damaged(what: str) -> InputError:
    return InputError(f"is damaged: {what}. Copy or export it again.")
