"""Settings as nested dictionaries, from a TOML file and from ``ICTALERT_*`` variables."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_origin

from service.settings.keys import all_keys, table_of
from service.settings.model import Settings
from streamer.errors import InputError
from streamer.text import nearest, printable, read_text

MAX_FILE_BYTES = 1_000_000

_PREFIX = "ICTALERT_"
_NOT_SETTINGS = {"ICTALERT_DATA"}
# 1,000 may be a thousand or one, so a comma before exactly three digits is not taken as decimal.
_DECIMAL_COMMA = r"(?![1-9]\d{0,2},\d{3}\b)(\d+),(\d+)"
_DECIMAL_COMMA_LINE = re.compile(
    rf"^([ \t]*[\w.]+[ \t]*=[ \t]*){_DECIMAL_COMMA}(?=[ \t]*(#|$))", re.M
)
_WORD_PROCESSOR = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0", '"""\'\' ')


def from_file(path: Path) -> dict[str, Any]:
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    shown = printable(str(path), limit=300)
    # Valid TOML is never rewritten: the repairs are tried only on text that does not parse.
    repaired = _DECIMAL_COMMA_LINE.sub(r"\1\2.\3", text)
    for attempt in (text, repaired, repaired.translate(_WORD_PROCESSOR)):
        try:
            return tomllib.loads(attempt)
        except tomllib.TOMLDecodeError as error:
            problem = str(error)
        except (RecursionError, ValueError):
            problem = "A value is too long or too deeply nested"
    raise InputError(
        f"{shown} is not valid TOML: {printable(problem, 160)}. {_hint(problem, text)}"
    )


def _hint(problem: str, text: str) -> str:
    number = re.search(r"at line (\d+)", problem)
    line = text.rstrip("\n").split("\n")[int(number[1]) - 1 if number else -1 :][:1] or [""]
    if "\\" in line[0]:
        return "Put a Windows path in single quotes: 'C:\\data'."
    if re.search(r"=\s*\d+,\d", line[0]):
        return "Write numbers as 1000 or 1.5."
    if "overwrite" in problem or "twice" in problem:
        return "Give each key and each [table] once; beds are [[beds]]."
    return 'Write each line as key = value, with text in "quotes" and true or false in lower case.'


def from_environment(environment: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """The settings that each variable gives. Table and key are joined by one or two underscores."""
    keys = {
        _PREFIX + "__".join(key).upper(): (key, held)
        for key, held in all_keys(Settings)
        if key[0] not in ("beds", "notify") and table_of(held) is None
    }
    spellings = keys | {name.replace("__", "_"): found for name, found in keys.items()}
    given = {}
    for name, text in sorted(environment.items()):
        if not name.startswith(_PREFIX) or name in _NOT_SETTINGS:
            continue
        if name not in spellings:
            close = nearest(name.removeprefix(_PREFIX), (k.removeprefix(_PREFIX) for k in keys))
            way_out = f"Did you mean {_PREFIX}{close}?" if close else "Unset it."
            raise InputError(f"The variable {printable(name)} is not a setting. {way_out}")
        if not text.strip():
            continue
        key, held = spellings[name]
        value: Any = _parse(name, text.strip(), held)
        for part in reversed(key):
            value = {part: value}
        given[name] = value
    return given


def _parse(name: str, text: str, held: Any) -> Any:
    if held is float and re.fullmatch(_DECIMAL_COMMA, text):
        return text.replace(",", ".")
    if get_origin(held) is not tuple:
        return text
    if not text.startswith("["):
        return [item.strip() for item in text.split(",")]
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f'{name} is not a list. Write it as a,b or as ["a", "b"].') from None
