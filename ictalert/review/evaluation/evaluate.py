"""Score everyone in a folder, with no model and no calibration that has seen their EEG."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ictalert.review.dataset import Person
from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.evaluation.jobs import Job, Progress, run_jobs
from ictalert.review.evaluation.results import SCHEMA, Evaluation, group_of, pool_of
from ictalert.review.evaluation.resume import Kept
from ictalert.review.evaluation.splice import splices
from ictalert.review.evaluation.tally import Tally, alarms_on_seizures
from ictalert.review.evaluation.tuned import tuned_until_s
from service.detection.seizure.model import load_model
from service.settings.model import Settings
from streamer.errors import InputError
from streamer.text import listing

_DETECTION_KEYS: dict[str, Any] = {
    **dict.fromkeys(("preset", "montage", "input", "warning", "seizure", "quality"), True),
    "personal": {"threshold", "channels"},
    "course": True,
    "live": {"keep_baseline_s"},
}


def evaluate(
    folder: str,
    people: Sequence[Person],
    settings: Settings,
    *,
    skipped: Sequence[str] = (),
    processes: int = 1,
    progress: Progress,
    kept: Kept | None = None,
) -> Evaluation:
    """A bed with a person's name gives that person's settings."""
    own = {person.name: settings_for(person, settings) for person in people}
    held_out = [name for name, one in own.items() if one.seizure.held_out]
    notes = _model_notes(own, held_out)
    jobs: list[tuple[str, str, Job]] = []
    for person in people:
        excerpts = _untuned(person, own[person.name], notes)
        jobs += [
            (timeline.group, person.name, Job(excerpt, own[person.name]))
            for timeline, excerpt in zip(person.timelines, excerpts, strict=True)
            if excerpt.signal_s
        ]
        if alarms_on_seizures(own[person.name]):
            jobs += _spliced_jobs(person, excerpts, own[person.name])
        notes += [f"{person.name}: {note}" for one in person.timelines for note in one.notes]
    if not jobs:
        raise InputError("The settings were tuned on all of this EEG. Give later recordings.")

    tallies: dict[str, dict[str, list[Tally]]] = defaultdict(lambda: defaultdict(list))
    refused = []
    outcomes = run_jobs([job for *_, job in jobs], processes, progress, kept)
    for (group, name, _), outcome in zip(jobs, outcomes, strict=True):
        refused += outcome.skipped
        # A splice has no signal of its own, and comes after the recordings that it is made of.
        if outcome.tally and (outcome.tally.detection.signal_s or name in tallies.get(group, ())):
            tallies[group][name].append(outcome.tally)
    if not tallies:
        raise InputError(" ".join(["No recording could be scored.", *refused[:1]]))
    groups = [group_of(group, tallies[group], own) for group in sorted(tallies)]
    skipped = [*skipped, *refused]
    used, pool = settings_used(settings), pool_of(groups, tallies, own)
    return Evaluation(SCHEMA, folder, groups, held_out, notes, skipped, used, pool)


def _spliced_jobs(
    person: Person, excerpts: Sequence[Excerpt], settings: Settings
) -> list[tuple[str, str, Job]]:
    """The controls are counted in the group of the seizures that they are a check on."""
    pairs = zip(person.timelines, splices(excerpts), strict=True)
    found = [(timeline.group, splice) for timeline, splice in pairs if splice]
    with_seizures = [group for group, splice in found if splice.seizures]
    return [
        (group if splice.seizures else with_seizures[0], person.name, Job(splice, settings))
        for group, splice in found
    ]


def settings_for(person: Person, settings: Settings) -> Settings:
    """The person's own bed's settings, with the seizure weights that never saw them."""
    name, own = person.name, settings.for_bed(person.name)
    rates_hz = {header.rate_hz for timeline in person.timelines for header in timeline.headers}
    if own.input.rate_hz and rates_hz != {own.input.rate_hz}:
        raise InputError(
            f"input.rate_hz differs from the rate of {name}'s files, so alarms would drift from "
            "the annotations. Take it out of the settings, or correct the files' headers."
        )
    return without_person(name, own)


def without_person(name: str, settings: Settings) -> Settings:
    """The same, with the seizure weights that never saw anyone of this name."""
    was_seen = alarms_on_seizures(settings) and name in load_model(settings.seizure.model).people
    seizure = settings.seizure.model_copy(update={"held_out": name if was_seen else None})
    # Without beds, a recording cannot pick up the settings of one that shares its name.
    return settings.model_copy(update={"seizure": seizure, "beds": ()})


def settings_used(settings: Settings) -> dict[str, Any]:
    """Those that bear on alarms, and so none of the secrets."""
    return settings.model_dump(mode="json", include=_DETECTION_KEYS)


def _model_notes(own: dict[str, Settings], held_out: list[str]) -> list[str]:
    notes = []
    if held_out:
        notes.append(
            "The seizure model was trained on these people, so each is scored by weights fitted "
            f"without them: {listing(held_out, 6)}."
        )
    if others := [name for name in own if alarms_on_seizures(own[name]) and name not in held_out]:
        notes.append(
            f"The seizure model knows none of these names, so its main weights score them: "
            f"{listing(others, 6)}. If it was trained on any of them under another name, the "
            "scores are too good: give the folder that name (as chb01 or PN00)."
        )
    return notes


def _untuned(person: Person, settings: Settings, notes: list[str]) -> list[Excerpt]:
    calibrated = settings.calibrated
    excerpts = [Excerpt(one, tuned_until_s(one, calibrated)) for one in person.timelines]
    tuned_s = sum(one.signal_s for one in person.timelines) - sum(e.signal_s for e in excerpts)
    if tuned_s > 0.5:
        notes.append(
            f"{person.name}: the first {tuned_s / 3600:.2f} h are not scored, because the "
            "settings were tuned on them."
        )
    elif calibrated.recordings and calibrated.person == person.name:
        notes.append(
            f"{person.name}: none of the files that the settings were tuned on is here. If these "
            "are earlier, or are the same EEG converted, the scores are too good."
        )
    elif calibrated.recordings:
        notes.append(f"{person.name} is scored with settings tuned for {calibrated.person}.")
    return excerpts
