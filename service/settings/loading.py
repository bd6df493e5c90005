"""Load the settings: the file, then ``ICTALERT_*`` variables, then flags. Errors are one line."""

import os
from pathlib import Path
from typing import Any, get_origin

import tomli_w
from pydantic import ValidationError

from service.detection.settings import BED_TABLES
from service.section import Section
from service.settings.keys import held_type, suggestion, table_of
from service.settings.model import VERSION, Settings
from service.settings.sources import from_environment, from_file
from streamer.errors import InputError
from streamer.text import printable

_LISTED = {"beds": "bed", "notify": "receiver"}
_EXPECTED = {
    "tuple_type": 'it should be a list, as in ["a", "b"]',
    "model_type": "it should be a [table] of keys",
    "path_type": "it should be a path in quotes",
    "string_type": "it should be text in quotes",
}


def load_settings(path: Path | str | None = None, **overrides: Any) -> Settings:
    """``overrides`` are the flags: nested dictionaries, in which None means "not given"."""
    merged = _read(Path(path)) if path is not None else {}
    layers = {**from_environment(os.environ), "the command line": _without_none(overrides)}
    for origin, layer in layers.items():
        merged = _merge(merged, _checked(layer, origin, folder=None))
    settings = _validate(merged, "the settings")
    files = {
        bed.name: load_calibration(bed.calibration, settings)
        for bed in settings.beds
        if bed.calibration
    }
    return settings.with_beds(settings.beds, files) if files else settings


def _read(path: Path) -> dict[str, Any]:
    given = from_file(path)
    origin = printable(str(path), limit=300)
    version = given.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{origin} is for a newer ictalert: this one reads settings up to version {VERSION}. "
            "Upgrade ictalert."
        )
    return _checked(given, origin, path.absolute().parent)


def _checked(given: dict[str, Any], origin: str, folder: Path | None) -> dict[str, Any]:
    """Check each source by itself, so that an error can say where the bad value came from."""

    def tidy(section: type[Section], table: Any, prefix: str) -> Any:
        if isinstance(table, list):
            return [
                tidy(section, item, prefix) if isinstance(item, dict) else item for item in table
            ]
        if not isinstance(table, dict):
            return table
        tidied = dict(table)
        for name in table.keys() & section.model_fields.keys():
            value, held = table[name], held_type(section, name)
            bad = f"Bad value for '{prefix}{name}' in {origin}:"
            if inner := table_of(held):
                if get_origin(held) is tuple and isinstance(value, dict):
                    raise InputError(f"{bad} start each one with [[{name}]], in double brackets.")
                tidied[name] = tidy(inner, value, f"{prefix}{name}.")
            elif held in (int, float) and isinstance(value, bool):
                raise InputError(f"{bad} it should be a number, not true or false.")
            elif held is Path and isinstance(value, str):
                if not value or min(value) < " ":
                    raise InputError(
                        f"{bad} the path is empty or holds a control character. "
                        "Put a Windows path in single quotes: 'C:\\temp'."
                    )
                # Unlike Path.expanduser, this leaves the name of an unknown user as it is.
                tidied[name] = (folder or Path()) / os.path.expanduser(value)  # noqa: PTH111
        return tidied

    tidied: dict[str, Any] = tidy(Settings, given, "")
    _validate(tidied, origin)
    return tidied


def _validate(given: dict[str, Any], origin: str) -> Settings:
    try:
        return Settings.model_validate(given)
    except ValidationError as invalid:
        # A misspelt key is the cause of the "missing" error that comes with it.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key = tuple(part for part in error["loc"] if isinstance(part, str))
    name = printable(".".join(key))
    if key and key[0] in _LISTED and len(error["loc"]) > 1:
        origin += f" ({_LISTED[key[0]]} {int(error['loc'][1]) + 1})"
    if error["type"] == "extra_forbidden":
        raise InputError(f"Unknown setting '{name}' in {origin}. {suggestion(Settings, key)}")
    if error["type"] == "missing":
        raise InputError(f"A value for '{name}' is missing in {origin}. Add it.")
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    why = printable(_EXPECTED.get(error["type"], message), limit=200).rstrip(".")
    if error["type"] == "tuple_type" and isinstance(error["loc"][-1], int):
        why = 'each item should be a list of its own, as in [["a", "b"]]'
    bad = error["input"]
    is_plain = isinstance(bad, str | float) or (isinstance(bad, int) and bad.bit_length() < 64)
    is_address = isinstance(bad, str) and "/" in bad
    may_be_secret = key[:1] in (("notify",), ("ping",)) and (len(key) == 1 or is_address)
    value = f" {printable(repr(bad), limit=40)}" if is_plain and not may_be_secret else ""
    raise InputError(f"Bad value{value} for '{name}' in {origin}: {why}.")


def load_calibration(path: Path, shared: Settings) -> Settings:
    """A bed's calibration file, which may set only what can differ between beds."""
    origin = printable(str(path), limit=300)
    calibration = _validate(_read(path), origin)
    given = calibration.model_fields_set
    misplaced = given - {"version", "montage", *BED_TABLES}
    if calibration.preset == shared.preset:
        misplaced.discard("preset")
    if misplaced:
        raise InputError(
            f"The calibration {origin} sets '{min(misplaced)}', which cannot differ between beds. "
            "Move it to the main settings file."
        )
    return calibration


def calibration_text(calibration: Settings) -> str:
    """What ``load_calibration`` gave, as a file that means the same in any folder."""
    given = calibration.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    return tomli_w.dumps({"version": VERSION} | given)


def _without_none(overrides: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in overrides.items()
        if value is not None
    }


def _merge(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in top.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged
