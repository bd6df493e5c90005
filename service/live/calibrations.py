"""Which calibration each bed has: that of the settings, one taken up since, or none.

The journal decides. It names those that left with a patient, and the one that was taken up, of
which the data folder holds a copy.
"""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from service.detection.named_pairs import required_pairs
from service.detection.personal.settings import missing_channels
from service.history.folder import open_private
from service.history.lifecycle import LifeCycle
from service.messages.event import Event
from service.messages.wire import Message
from service.record.layout import bed_key, make_private
from service.settings import patient
from service.settings.loading import calibration_text, load_calibration
from service.settings.model import Settings
from streamer.channels.derivation import Montage
from streamer.errors import InputError
from streamer.text import printable

FOLDER = "calibrations"


class InForce(NamedTuple):
    """A bed's ``settings``. ``fingerprints`` are of all that its patient's leaving would retire.

    ``remark`` is for the log, and ``problem`` for an alarm.
    """

    settings: Settings
    fingerprints: list[str]
    remark: str | None = None
    problem: str | None = None


class Calibrations:
    """Keeps no state of its own, so any thread may ask."""

    def __init__(self, settings: Settings, lifecycle: LifeCycle, data_folder: Path) -> None:
        self._given, self._lifecycle, self._folder = settings, lifecycle, data_folder / FOLDER

    def of(self, bed: str) -> InForce:
        # A copy is deleted only after the event that outdates it, which needs this lock.
        with self._lifecycle.lock:
            retired, taken = self._history(bed)
            settings = patient.without_calibrations(self._given, bed, retired)
            given = patient.calibrations(settings, bed)
            if taken is None or not taken.evidence.get("calibrations"):
                remark = None
                if retired.intersection(patient.calibrations(self._given, bed)):
                    remark = (
                        "The calibration in the settings was an earlier patient's, and is not used."
                    )
                return InForce(settings, given, remark)
            fingerprints = taken.evidence["calibrations"]
            origin = f"{printable(taken.evidence['path'], limit=300)} at {taken.time}"
            if not set(given) <= set(taken.evidence["replaced"]):
                remark = f"The settings have a new calibration, which replaces that of {origin}."
                return InForce(settings, given + fingerprints, remark)
            try:
                file = load_calibration(self._copy(bed, fingerprints[0]), self._given)
            except InputError as error:
                problem = (
                    f"The calibration from {origin} is no longer used: take it up again. {error}"
                )
                return InForce(settings, given + fingerprints, problem=problem)
        remark = f"Using the calibration that was taken up from {origin}."
        return InForce(patient.with_calibration(settings, bed, file), given + fingerprints, remark)

    def take_up(
        self, bed: str, path: Path | None, montage: Montage | None, by: str | None, moment: Message
    ) -> Event:
        """Check the file, keep a copy and journal it. None goes back to the bed's settings."""
        retired, _ = self._history(bed)
        settings = patient.without_calibrations(self._given, bed, retired)
        replaced, fingerprints, file = patient.calibrations(settings, bed), [], None
        if path is not None:
            file = self._read(path)
            fingerprints = patient.fingerprints_of_file(file)
            if retired.intersection(fingerprints):
                raise InputError(
                    f"This calibration was an earlier patient's of {bed}. Make one for the present "
                    "patient; or, if it is theirs, change its calibrated.person."
                )
            settings = patient.with_calibration(settings, bed, file)
        after = settings.for_bed(bed)
        _check_change(self.of(bed).settings.for_bed(bed), after, montage)
        if file is not None:
            self._keep(self._copy(bed, fingerprints[0]), calibration_text(file))
        evidence = {
            "path": path and str(path),
            "person": after.calibrated.person,
            "personal": bool(after.personal.weights),
            "calibrations": fingerprints,
            "replaced": replaced,
        }
        event = Event(type="calibration", bed=bed, by=by, evidence=evidence, **moment)
        event = self._lifecycle.record(event)
        self.delete_copies(bed, but=fingerprints[0] if fingerprints else "")
        return event

    def delete_copies(self, bed: str, but: str = "") -> None:
        for path in self._folder.glob(f"{bed_key(bed)}-*.toml"):
            if path != self._copy(bed, but):
                with suppress(OSError):
                    path.unlink()

    def _history(self, bed: str) -> tuple[set[str], Event | None]:
        """The fingerprints of earlier patients, and the present one's last ``calibration``."""
        with self._lifecycle.lock:
            leavings = self._lifecycle.events(type="new_patient", bed=bed)
            takings = self._lifecycle.events(type="calibration", bed=bed)
        since = leavings[-1].number if leavings else 0
        past = leavings + [event for event in takings if event.number < since]
        retired = {one for event in past for one in event.evidence.get("calibrations", ())}
        return retired, takings[-1] if takings and takings[-1].number > since else None

    def _read(self, path: Path) -> Settings:
        shown = printable(str(path), limit=300)
        # A pipe or a device could keep the control socket waiting for ever.
        if not (path.is_absolute() and path.is_file()):
            raise InputError(
                f"There is no file {shown} on the service's computer. Give its whole path there."
            )
        file = load_calibration(path, self._given)
        if not file.model_fields_set - {"version"}:
            raise InputError(f"{shown} sets nothing. Give a file that 'ictalert calibrate' wrote.")
        return file

    def _copy(self, bed: str, fingerprint: str) -> Path:
        return self._folder / f"{bed_key(bed)}-{fingerprint}.toml"

    def _keep(self, copy: Path, text: str) -> None:
        unfinished = copy.with_suffix(".partial")
        try:
            make_private(self._folder)
            with open(unfinished, "w", encoding="utf-8", opener=open_private) as file:
                file.write(text)
            with self._lifecycle.lock:
                unfinished.replace(copy)
        except OSError as error:
            raise InputError(f"Cannot keep a copy in {self._folder}: {error.strerror}.") from None


def _check_change(before: Settings, after: Settings, montage: Montage | None) -> None:
    """Refuse what a running bed cannot change, and what would stop it or could never work on it."""
    fixed = {
        "montage": before.montage == after.montage,
        **{
            table: getattr(before, table).model_dump() == getattr(after, table).model_dump()
            for table in ("input", "quality", "course")
        },
        "warning.enabled": before.warning.enabled == after.warning.enabled,
        "seizure.enabled": before.seizure.enabled == after.seizure.enabled,
        "seizure.model": before.seizure.model == after.seizure.model,
        "seizure.held_out": before.seizure.held_out == after.seizure.held_out,
    }
    for key, is_same in fixed.items():
        if not is_same:
            raise InputError(
                f"That would change the bed's '{key}', which takes a restart. Calibrate with the "
                "bed's own settings, or name the file as its calibration and restart."
            )
    if after.personal.weights and (after.preset == "paper" or not after.seizure.enabled):
        raise InputError("This bed's seizure alarm is off, so it cannot use a personal detector.")
    if montage is None:
        return
    if after.warning.enabled:
        required_pairs(montage, after.warning.pairs)
    if problem := missing_channels(after.personal, montage.names):
        raise InputError(problem)
