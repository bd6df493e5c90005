"""Which of a bed's settings belong to its patient, and what is left when the patient has gone."""

import hashlib
from collections.abc import Collection
from typing import TypeVar

from service.detection.settings import BedSettings
from service.section import Section
from service.settings.model import Settings

_Tables = TypeVar("_Tables", Settings, BedSettings)

# Of the tables that ``calibrate`` tunes, the keys that are the site's choice.
_NOT_TUNED = {
    "warning": {"enabled"},
    "seizure": {"enabled", "model"},
    "personal": set(),
    "calibrated": set(),
}


def calibrations(settings: Settings, name: str) -> list[str]:
    """A fingerprint of each calibration that is in force for a bed.

    One is the file that the bed names. Any other stands in the settings themselves, as when what
    ``calibrate`` wrote is given to ``--config``, and is known by its ``[calibrated]`` table.
    """
    bed = next((bed for bed in settings.beds if bed.name == name), None)
    found = [_pasted(settings)]
    if bed is not None:
        own, file = settings.calibration_files.get(name, (bed, None))
        found += [_pasted(own), _fingerprint(file) if file else None]
    return [fingerprint for fingerprint in found if fingerprint]


def without_calibrations(settings: Settings, name: str, retired: Collection[str]) -> Settings:
    """Settings for the bed ``name`` alone, less the calibrations with those fingerprints."""
    beds, files = [], {}
    for bed in settings.beds:
        if bed.name != name:
            continue
        own, file = settings.calibration_files.get(name, (bed, None))
        if _pasted(own) in retired:
            own = _untuned(own)
        if file is None or _fingerprint(file) in retired:
            own = own.model_copy(update={"calibration": None})
        else:
            files[name] = file
        beds.append(own)
    shared = _untuned(settings) if _pasted(settings) in retired else settings
    return shared.with_beds(beds, files)


def with_calibration(settings: Settings, name: str, file: Settings) -> Settings:
    """Settings for the bed ``name`` alone, with ``file`` in place of any calibration it had."""
    bare = without_calibrations(settings, name, calibrations(settings, name))
    return bare.with_beds(bare.beds or [BedSettings(name=name, stream=name)], {name: file})


def fingerprints_of_file(file: Settings) -> list[str]:
    """What ``calibrations`` knows it by: as a bed's file, and as the settings themselves."""
    return [fingerprint for fingerprint in (_fingerprint(file), _pasted(file)) if fingerprint]


def _pasted(tables: Settings | BedSettings) -> str | None:
    if tables.calibrated.person or tables.calibrated.recordings:
        return _fingerprint(tables.calibrated)
    return _fingerprint(tables.personal) if tables.personal.weights else None


def _untuned(tables: _Tables) -> _Tables:
    changes = {}
    for name, kept in _NOT_TUNED.items():
        table = getattr(tables, name)
        changes[name] = type(table)(**table.model_dump(include=kept, exclude_unset=True))
    return tables.model_copy(update=changes)


def _fingerprint(section: Section) -> str:
    """Of the values that were given, so that it outlasts a copy, a comment or a new default."""
    given = section.model_dump_json(exclude_unset=True, exclude={"seizure": {"model"}})
    return hashlib.sha256(given.encode()).hexdigest()[:16]
