"""Which of a bed's settings belong to its patient, and what is left when the patient has gone."""

import hashlib
from collections.abc import Collection
from typing import TypeVar

from service.detection.settings import BedSettings
from service.section import Section
from service.settings.model import Settings

_Tables = TypeVar("_Tables", Settings, BedSettings)

# Of the tables that ``calibrate`` tunes, the keys that are the site's choice.
_NOT_TUNED = {"warning": {"enabled"}, "seizure": {"enabled", "model"}, "calibrated": set()}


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


def _pasted(tables: Settings | BedSettings) -> str | None:
    calibrated = tables.calibrated
    return _fingerprint(calibrated) if calibrated.person or calibrated.recordings else None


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
