"""The two ways in which CHB-MIT gives its seizures: patient summaries and ``.seizures`` files."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

from replay.source import Seizure
from streamer.errors import InputError
from streamer.text import read_text

MAX_BYTES = 2**20

_FILE = re.compile(r"file\s+name\s*:\s*(.*)", re.IGNORECASE)
_COUNT = re.compile(r"number\s+of\s+seizures\s+in\s+file\s*:\s*([0-9]{1,6})", re.IGNORECASE)
# The seizure's own number is ignored: chb09_08 gets it wrong.
_EDGE = re.compile(r"seizure(?:\s+[0-9]+)?\s+(start|end)\s+time\s*:\s*(.*)", re.IGNORECASE)
_SECONDS = re.compile(
    r"([0-9]{1,9}(?:\.[0-9]+|,[0-9]{1,2})?)\s*(?:s|secs?|seconds?)?", re.IGNORECASE
)

# Codes of the WFDB annotation format.
_START, _END, _SKIP, _AUX = 32, 33, 59, 63
_DEFAULT_RATE_HZ = 256.0


def read_summary(path: Path) -> dict[str, list[Seizure]]:
    """Seizures by file name, in lower case. Clock times are not read: EDF headers have them."""
    sections: dict[str, list[tuple[int, str]]] = {}
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(read_text(path, max_bytes=MAX_BYTES).splitlines(), 1):
        line = line.strip().strip('",;\t')
        if named := _FILE.fullmatch(line):
            lines = sections[named[1].casefold()] = []
        else:
            lines.append((number, line))
    return {name: _section_seizures(lines, path, name) for name, lines in sections.items()}


def seizures_in_summary(path: Path, file_name: str) -> list[Seizure] | None:
    """None if the summary is not about this file."""
    summary = read_summary(path)
    file_name = file_name.casefold()
    if file_name in summary:
        return summary[file_name]
    # chb24's summary lists only the files that have seizures.
    patient = re.escape(path.name.casefold().removesuffix("-summary.txt"))
    if summary and all(summary.values()) and re.fullmatch(rf"{patient}_[0-9]+\.edf", file_name):
        return []
    return None


def read_seizures_file(path: Path) -> list[Seizure]:
    try:
        with path.open("rb") as file:
            marks = list(_wfdb_marks(file.read(MAX_BYTES)))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    except (struct.error, ValueError):
        raise InputError(
            f"{path} is not a whole WFDB annotation file. Download it again."
        ) from None
    return _paired(marks, f"{path}")


def _section_seizures(lines: list[tuple[int, str]], path: Path, name: str) -> list[Seizure]:
    marks, count = [], None
    for number, line in lines:
        if counted := _COUNT.fullmatch(line):
            count = int(counted[1])
        elif edge := _EDGE.fullmatch(line):
            seconds = _SECONDS.fullmatch(edge[2])
            if seconds is None:
                raise InputError(
                    f"{path} line {number}: {edge[2][:40]!r} is not a time. "
                    "Write it like '2996 seconds'."
                )
            marks.append((edge[1].casefold() == "start", float(seconds[1].replace(",", "."))))
    seizures = _paired(marks, f"{path}, under {name[:80]!r},")
    if count != len(seizures) and (count is not None or not seizures):
        raise InputError(
            f"{path} has times for {len(seizures)} seizures in {name[:80]!r}, but its 'Number of "
            f"Seizures in File' is {'missing' if count is None else count}. Correct it."
        )
    return seizures


def _paired(marks: list[tuple[bool, float]], where: str) -> list[Seizure]:
    """Each mark is whether it is a start, and its time."""
    seizures = [
        Seizure(start_s, end_s - start_s)
        for (starts, start_s), (restarts, end_s) in zip(marks[::2], marks[1::2], strict=False)
        if starts and not restarts and 0 <= start_s <= end_s
    ]
    if 2 * len(seizures) != len(marks):
        raise InputError(f"{where} has seizure starts and ends that do not pair up. Correct it.")
    return seizures


def _wfdb_marks(data: bytes) -> Iterator[tuple[bool, float]]:
    """Each 16-bit word holds a 6-bit code and, for most codes, the samples since the last one."""
    at, sample, rate_hz = 0, 0, _DEFAULT_RATE_HZ
    while word := struct.unpack_from("<H", data, at)[0]:
        at += 2
        code, value = divmod(word, 1024)
        if code == _SKIP:
            high, low = struct.unpack_from("<hH", data, at)
            sample += high * 65536 + low
            at += 4
        elif code == _AUX:
            if given := re.match(rb"## time resolution: ([1-9][0-9.]{0,9})", data[at : at + value]):
                rate_hz = float(given[1])
            at += value + value % 2
        elif code < _SKIP:
            sample += value
            if code in (_START, _END):
                yield code == _START, sample / rate_hz
    if data[at:].strip(b"\0"):
        raise ValueError("data after the end mark")
