"""Tables of events as spreadsheets save them, with those of Temple University and SeizeIT1."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from replay.source import Event
from streamer.errors import InputError
from streamer.text import read_text

MAX_BYTES = 16 * 2**20

_SEPARATORS = "\t;,| "
_MISSING = ("", "n/a", "na", "nan", "none")
_HEADER_WITHIN_LINES = 50
# 1,234 is either a little over one or a little over a thousand.
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = r"[+-]?[0-9]{{1,3}}(?:[{group}][0-9]{{3}})+(?:[{point}][0-9]*)?"
_NUMBER = re.compile(r"[+-]?[0-9][0-9.,' ]*([eE][+-]?[0-9]+)?")
# A spreadsheet's #N/A or #REF! is a cell gone wrong.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")


class _Row(NamedTuple):
    """As written. ``extent`` is the duration or the stop."""

    line: int
    onset: str
    extent: str
    text: str


def read_table(path: Path, columns: Sequence[str], kinds: Sequence[str]) -> list[Event]:
    """A table under a header, in order of onset.

    ``columns`` name the onset, the duration or stop, and the text, which may be any of ``kinds``.
    """
    with _lines_of(path) as lines:
        rows = list(_under_header(lines, path, columns, kinds))
    return _events(rows, path, has_stops=columns[1] != "duration")


def read_temple(path: Path) -> list[Event]:
    """A ``.csv_bi``, or a ``.csv`` with its rows for each channel."""
    return read_table(path, ("start_time", "stop_time", "label"), ("label",))


def read_seizeit(path: Path) -> list[Event]:
    """An ``_a1.tsv``, which has no header: start, stop, type and a comment for each seizure."""
    rows: list[_Row] = []
    with _lines_of(path) as lines:
        if not any(line.strip() for line in lines):
            raise InputError(f"{path} is empty. If there is no seizure, keep its # lines.")
        for number, line in enumerate(lines, 1):
            text = line.strip(_SEPARATORS + '"')
            is_title = not rows and text[:1].isalpha() and not re.search(r"[\t;,|]\s*\d", text)
            if not text or _COMMENT.match(text) or is_title:
                continue
            ways = (_cells(line, separator) for separator in _SEPARATORS)
            cells = next((way for way in ways if len(way) > 1 and _NUMBER.fullmatch(way[0])), None)
            if cells is None:
                raise InputError(
                    f"{path} line {number} does not begin with a start and a stop in seconds. "
                    "Correct it."
                )
            kind = cells[2] if len(cells) > 2 else ""
            rows.append(_Row(number, cells[0], cells[1], kind or "seizure"))
    return _events(rows, path, has_stops=True)


@contextmanager
def _lines_of(path: Path) -> Iterator[list[str]]:
    try:
        yield unicodedata.normalize("NFKC", read_text(path, max_bytes=MAX_BYTES)).split("\n")
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Save it as TSV.") from None


def _events(rows: list[_Row], path: Path, has_stops: bool) -> list[Event]:
    decimal_comma = any(
        re.fullmatch(r"[^,]*,[0-9]*", cell) and not _AMBIGUOUS.fullmatch(cell)
        for row in rows
        for cell in (row.onset, row.extent)
    )
    events = []
    for line, onset, extent, text in rows:
        where = f"{path} line {line}"
        onset_s = _seconds(onset, f"{where}: the onset", decimal_comma)
        if extent.casefold() in _MISSING:
            duration_s = 0.0
        elif has_stops:
            duration_s = _seconds(extent, f"{where}: the stop", decimal_comma) - onset_s
        else:
            duration_s = _seconds(extent, f"{where}: the duration", decimal_comma)
        if duration_s < 0:
            wrong = "stop {!r} is before its start" if has_stops else "duration {!r} is negative"
            raise InputError(f"{where}: the {wrong.format(extent)}. Correct it.")
        events.append(Event(onset_s, duration_s, text))
    return sorted(events)


def _under_header(
    lines: list[str], path: Path, wanted: Sequence[str], kinds: Sequence[str]
) -> Iterator[_Row]:
    header_line, separator, names = _find_header(lines, path, wanted)
    kind = next((name for name in kinds if name in names), None)
    if kind is None:
        raise InputError(f"{path} has no {wanted[2]} column. Add one, with 'sz' for a seizure.")
    columns = [names.index(name) for name in (*_names(wanted[:2]), kind)]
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
        if kind == kinds[0] and not cells[columns[2]]:
            raise InputError(f"{path} line {number} has no {wanted[2]}. Write sz or bckg.")
        yield _Row(number, cells[columns[0]], cells[columns[1]], cells[columns[2]])


def _find_header(lines: list[str], path: Path, wanted: Sequence[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        for separator in _SEPARATORS:
            names = _names(_cells(line, separator))
            if set(_names(wanted[:2])) <= set(names):
                return number, separator, names
    raise InputError(
        f"{path} has no header row. It must name the columns {wanted[0]}, {wanted[1]} and "
        f"{wanted[2]}."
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


def _names(cells: Sequence[str]) -> list[str]:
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
