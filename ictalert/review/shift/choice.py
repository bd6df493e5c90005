"""The bed and the patient that a command's arguments name, or an error that lists the choices."""

from datetime import datetime

from service.record.reading import Record, Stay
from streamer.errors import InputError
from streamer.text import listing, printable


def stays_with_signal(record: Record, bed: str) -> list[Stay]:
    """A bed's patients that have any EEG in the record, in order; there is at least one."""
    stays = [record.stay(bed, patient) for patient in record.patients(bed)]
    if found := [stay for stay in stays if stay.span()]:
        return found
    beds = record.beds()
    others = f"There is some of: {listing(beds)}." if beds else "Check --data-dir and record.hours."
    raise InputError(f"The record in {record.folder} has no EEG of {printable(bed)!r}. {others}")


def choose_stay(stays: list[Stay], patient: int) -> Stay:
    for stay in stays:
        if stay.patient == patient:
            return stay
    raise InputError(f"That bed has no EEG of patient {patient}. It has {describe(stays)}.")


def describe(stays: list[Stay]) -> str:
    """Such as 'patient 2 (2026-01-31 22:00 to 2026-02-01 07:30)'."""
    spans = ((stay.patient, stay.span()) for stay in stays)
    return ", ".join(f"patient {n} ({minute(s[0])} to {minute(s[1])})" for n, s in spans if s)


def minute(time: float) -> str:
    return f"{datetime.fromtimestamp(time):%Y-%m-%d %H:%M}"
