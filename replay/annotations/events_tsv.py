"""SzCORE and BIDS event tables, read as spreadsheets save them and written as SzCORE wants them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, TextIO

from replay.source import Event
from streamer.errors import InputError
from streamer.text import read_text

MAX_BYTES = 16 * 2**20
COLUMNS = (
    "onset",
    "duration",
    "eventType",
    "confidence",
    "channels",
    "dateTime",
    "recordingDuration",
)

_TYPE_COLUMNS = ("eventtype", "trialtype", "value", "description")
_MISSING = ("", "n/a", "na", "nan")
_HEADER_WITHIN_LINES = 50
# 1,234 is either a little over one or a little over a thousand.
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = r"[+-]?[0-9]{{1,3}}(?:[{group}][0-9]{{3}})+(?:[{point}][0-9]*)?"


class SeizureRow(NamedTuple):
    onset_s: float
    duration_s: float
    confidence: float | None = None
    channels: Sequence[str] = ()


def read_events(path: Path) -> list[Event]:
    """In order of onset. The text is ``eventType``, or BIDS's ``trial_type`` or ``value``."""
    rows = list(_rows(path))
    decimal_comma = any(
        re.fullmatch(r"[^,]*,[0-9]*", cell) and not _AMBIGUOUS.fullmatch(cell)
        for _, onset, duration, _ in rows
        for cell in (onset, duration)
    )
    events = []
    for line, onset, duration, text in rows:
        where = f"{path} line {line}"
        onset_s = _seconds(onset, f"{where}: the onset", decimal_comma)
        duration_s = 0.0
        if duration.casefold() not in _MISSING:
            duration_s = _seconds(duration, f"{where}: the duration", decimal_comma)
        if duration_s < 0:
            raise InputError(f"{where}: the duration {duration!r} is negative. Correct it.")
        events.append(Event(onset_s, duration_s, text))
    return sorted(events)


def write_events(
    file: TextIO, seizures: Sequence[SeizureRow], start: datetime | None, duration_s: float
) -> None:
    """One ``sz`` row a seizure, or one ``bckg`` row over a recording without any."""
    writer = csv.writer(file, delimiter="\t", lineterminator="\n")
    writer.writerow(COLUMNS)
    for row in seizures or [SeizureRow(0.0, duration_s)]:
        writer.writerow(
            [
                f"{row.onset_s:.2f}",
                f"{row.duration_s:.2f}",
                "sz" if seizures else "bckg",
                "n/a" if row.confidence is None else f"{row.confidence:.2f}",
                ",".join(row.channels) or "n/a",
                f"{start:%Y-%m-%d %H:%M:%S}" if start else "n/a",
                f"{duration_s:.2f}",
            ]
        )


def _rows(path: Path) -> Iterator[tuple[int, str, str, str]]:
    """Line number, onset, duration and type of each row, as written."""
    lines = unicodedata.normalize("NFKC", read_text(path, max_bytes=MAX_BYTES)).split("\n")
    try:
        header_line, separator, names = _find_header(lines, path)
        kind = next((name for name in _TYPE_COLUMNS if name in names), None)
        if kind is None:
            raise InputError(f"{path} has no eventType column. Add one, with 'sz' for a seizure.")
        columns = [names.index(name) for name in ("onset", "duration", kind)]
        for number, cells in _table(lines, header_line, separator):
            # A comment fills one cell; a spreadsheet's #N/A among others is a row gone wrong.
            comment = any(cells) and cells[0].startswith("#") and not any(cells[1:])
            if not any(cells) or comment or _names(cells) == names:
                continue
            if len(cells) <= max(columns) or any(cells[len(names) :]):
                raise InputError(
                    f"{path} line {number} has {len(cells)} cells, but its header has "
                    f"{len(names)}. Use the same separator throughout."
                )
            if kind == "eventtype" and not cells[columns[2]]:
                raise InputError(f"{path} line {number} has no eventType. Write sz or bckg.")
            yield number, cells[columns[0]], cells[columns[1]], cells[columns[2]]
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Save it as TSV.") from None


def _find_header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        for separator in "\t;,| ":
            names = _names(_cells(line, separator))
            if "onset" in names and "duration" in names:
                return number, separator, names
    raise InputError(
        f"{path} has no header row. It must name the columns onset, duration and eventType."
    )


def _table(lines: list[str], skipped: int, separator: str) -> list[tuple[int, list[str]]]:
    """Line number and cells of each row. A quoted cell may span lines if all quotes are sound."""
    reader = csv.reader(lines[skipped:], delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return [(skipped + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error:
        # Line by line, a stray quotation mark cannot swallow the rows after it.
        return [(n, _cells(line, separator)) for n, line in enumerate(lines, 1) if n > skipped]


def _cells(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"\((s|sec|seconds)\)|[\W_]", "", cell.casefold()) for cell in cells]


def _seconds(cell: str, what: str, decimal_comma: bool) -> float:
    if _AMBIGUOUS.fullmatch(cell) and not decimal_comma:
        raise InputError(
            f"{what} {cell!r} could be {cell.replace(',', '')} or {cell.replace(',', '.')} "
            "seconds. Write it one of these ways."
        )
    group, point = (r".\s'", ",") if decimal_comma else (r",\s'", ".")
    digits = cell.replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(_GROUPED.format(group=group, point=point), digits):
        digits = re.sub(f"[{group}]", "", digits)
    try:
        value = float(digits.replace(point, "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e10:
        raise InputError(f"{what} {cell[:40]!r} is not a number of seconds. Correct it.")
    return value
