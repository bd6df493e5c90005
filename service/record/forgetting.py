"""Deletes a patient's signal, whether or not the service is running."""

import contextlib
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from service.history.reading import read_events
from service.record import layout
from service.record.cases import read_cases
from service.record.clips import clip_path
from service.record.reading import Record


class Holdings(NamedTuple):
    """One patient's files. ``patient`` is 0 for clips of a lost journal or the first release."""

    patient: int
    folders: list[Path]
    clips: list[Path]


def holdings(data_folder: Path, bed: str) -> list[Holdings]:
    """Each of a bed's patients of whom there is any signal, in order."""
    found: dict[int, Holdings] = {}

    def of(patient: int) -> Holdings:
        return found.setdefault(patient, Holdings(patient, [], []))

    for name in (layout.RECORD, layout.BUFFER):
        bed_folder = data_folder / name / layout.bed_key(bed)
        for patient in layout.patients_in(bed_folder):
            if layout.segments_in(bed_folder / str(patient)):
                of(patient).folders.append(bed_folder / str(patient))
    record = Record(data_folder)
    stays = [record.stay(bed, patient) for patient in record.patients(bed)]
    changes = [event.time for event in read_events(data_folder, bed=bed, type="new_patient")]
    # If a journal was lost, the record has counted more patients than the present one.
    first = max([len(changes) + 1, *record.patients(bed)]) - len(changes)
    for case in read_cases(data_folder, bed):
        if (clip := clip_path(data_folder, case.id)) is None:
            continue
        patient, alarm = 0, case.opening
        if alarm.stream_start is not None:
            owners = (stay.patient for stay in stays if stay.locate(alarm))
            patient = next(owners, first + bisect_right(changes, alarm.time or ""))
        of(patient).clips.append(clip)
    for clip in _orphans(data_folder, bed):
        of(0).clips.append(clip)
    return [found[patient] for patient in sorted(found)]


def _orphans(data_folder: Path, bed: str) -> Iterator[Path]:
    """The bed's clips whose alarms were lost with a journal. Their annotations name the bed."""
    known = {case.id for case in read_cases(data_folder)}
    for clip in sorted((data_folder / layout.CLIPS).glob("*.edf")):
        alarm_id = clip.stem.rpartition("-")[0]
        if alarm_id not in known and clip_path(data_folder, alarm_id) == clip:
            with contextlib.suppress(FileNotFoundError):
                if f", {alarm_id}, bed {' '.join(bed.split())}. ".encode() in clip.read_bytes():
                    yield clip


def forget(data_folder: Path, bed: str, held: Holdings) -> list[Path]:
    """Return the files that could not be deleted. The journal is left as it is."""
    left = []
    for folder in held.folders:
        for name in layout.segments_in(folder):
            try:
                layout.delete_segment(folder, name)
            except OSError:
                left.append(name.path(folder))
    for path in held.clips:
        try:
            path.unlink(missing_ok=True)
        except OSError:
            left.append(path)
    with contextlib.suppress(OSError):
        layout.baselines_path(data_folder, bed, held.patient).unlink()
    return left
