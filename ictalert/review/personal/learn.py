"""Fit a personal detector to a patient's recordings, and measure it on what the fit never saw."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ictalert.review.dataset import Person
from ictalert.review.evaluation.evaluate import settings_for
from ictalert.review.evaluation.jobs import Progress
from ictalert.review.evaluation.tally import alarms_on_seizures
from ictalert.review.evaluation.tuned import tuned_recordings
from ictalert.review.personal.fit import Judged, alarm_on, fit, judge, usual_measures
from ictalert.review.personal.stretches import Plan, Seen, Stretch, plan, read
from service.detection.personal.settings import VERSION, PersonalSettings, has_enough
from service.detection.personal.weights import PersonalWeights, pack
from service.detection.seizure.model import load_model
from service.detection.seizure.v2.detector import Stage
from service.detection.seizure.v2.weights import TwoStages
from service.detection.settings import WarningSettings
from service.settings.model import Settings
from streamer.arrays import Mask
from streamer.errors import InputError

SHORTEST_BACKGROUND_S = 20.0

_Read = list[tuple[Stretch, list[Seen]]]


@dataclass(frozen=True)
class LaterSeizure:
    """Scored by a detector that was fitted to the seizures before it. None is a miss."""

    place: str
    general_delay_s: float | None
    personal_delay_s: float | None


@dataclass
class Measured:
    """What the fit used and made of it, and then what came of EEG that it never saw."""

    seizures: int = 0
    seizures_found: int = 0
    rejected: int = 0
    rejected_still_raised: int = 0
    background_s: float = 0.0
    plain_seizures: list[str] = field(default_factory=list)
    possible_seizures: list[str] = field(default_factory=list)
    later_seizures: list[LaterSeizure] = field(default_factory=list)
    unseen_background_s: float = 0.0
    added_alarms: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Learnt:
    """``recordings`` are as in ``[calibrated]``: all up to the last EEG that the fit saw."""

    personal: PersonalSettings
    recordings: list[tuple[str, float]]
    measured: Measured
    skipped: list[str]


def learn(person: Person, settings: Settings, progress: Progress) -> Learnt:
    own = settings_for(person, settings)
    if not alarms_on_seizures(own):
        raise InputError(
            "A personal detector watches beside the general one. Take preset and seizure.enabled "
            "out of the settings."
        )
    planned = plan(person.timelines)
    if not planned.seizures:
        raise InputError(
            f"{person.name}'s recordings hold no annotated seizure to learn from. Give an alarm "
            "the verdict 'seizure' or mark a seizure, and export again."
        )
    skipped: list[str] = []
    found = _read_all(planned, own, progress, skipped)
    if not found[0]:
        raise InputError(f"No seizure can be learnt from. {skipped[0]}")

    # The montage of the latest seizure is the likeliest to be the bed's from now on.
    channels = found[0][-1][1][-1].montage
    found = [_with_channels(kind, channels, skipped) for kind in found]
    measured = Measured(background_s=_signal_s(found[2]))
    if measured.background_s < SHORTEST_BACKGROUND_S:
        raise InputError(
            f"There are only {measured.background_s:.0f} s of usable EEG away from the seizures. "
            "Give two minutes or more; the minute before an onset does not count."
        )
    stage = general_stage(own)
    usual = usual_measures([window for _, windows in found[2] for window in windows])
    seizures, rejected, background, unseen = (
        [judge(*one, stage, channels, usual) for one in kind] for kind in found
    )
    weights, plain, measured.possible_seizures = fit(
        stage, channels, seizures, rejected, background
    )
    personal = PersonalSettings(version=VERSION, channels=channels, weights=pack(weights))
    threshold = personal.threshold
    measured.plain_seizures = [_place(one) for one in plain]
    measured.seizures, measured.rejected = len(seizures), len(rejected)
    measured.seizures_found = _count_alarmed(weights, seizures, threshold)
    measured.rejected_still_raised = _count_alarmed(weights, rejected, threshold)

    for number, later in enumerate(seizures[1:], 1):
        earlier = fit(stage, channels, seizures[:number], rejected, background).weights
        delay_s = _delay_s(later, alarm_on(earlier, later, threshold))
        scored = LaterSeizure(_place(later), _delay_s(later, later.general_alarm), delay_s)
        measured.later_seizures.append(scored)
    for one in unseen:
        measured.unseen_background_s += int(one.has_background.sum())
        measured.added_alarms += _added_alarms(weights, one, threshold)
    return Learnt(personal, _recordings([*seizures, *rejected, *background]), measured, skipped)


def _read_all(
    planned: Plan, settings: Settings, progress: Progress, skipped: list[str]
) -> list[_Read]:
    general = settings.model_copy(
        update={"warning": WarningSettings(enabled=False), "personal": PersonalSettings()}
    )
    found: list[_Read] = [[] for _ in planned]
    done_s, all_s = 0.0, sum(stretch.length_s for kind in planned for stretch in kind)
    with progress("Learning the seizures", all_s) as advance:
        for kind, kept in zip(planned, found, strict=True):
            for stretch in kind:
                try:
                    if windows := read(stretch, general):
                        kept.append((stretch, windows))
                    elif kind is planned.seizures:
                        raise InputError("the seizure has under 5 s of usable signal.")
                except InputError as error:
                    skipped.append(f"{stretch.place(stretch.onset_s)}: {error}")
                done_s += stretch.length_s
                advance(done_s)
    return found


def _with_channels(found: _Read, channels: tuple[str, ...], skipped: list[str]) -> _Read:
    kept = []
    for stretch, windows in found:
        if has_enough(channels, windows[-1].montage):
            kept.append((stretch, windows))
        else:
            place = stretch.place(stretch.onset_s)
            skipped.append(f"{place}: it lacks over half of the latest seizure's channels.")
    return kept


def _signal_s(found: _Read) -> float:
    """A stretch's first window is five seconds, and each further one adds one."""
    return float(sum(len(windows) + 4 for _, windows in found))


def general_stage(settings: Settings) -> Stage:
    """The network to start from: the bed's own if it is of version 2, or else the shipped one."""
    weights = load_model(settings.seizure.model).without(settings.seizure.held_out)
    if not isinstance(weights, TwoStages):
        shipped, person = load_model(), settings.seizure.held_out
        weights = shipped.without(person if person in shipped.people else None)
    assert isinstance(weights, TwoStages), "a personal detector of version 1 needs such a network"
    return weights.settled


def _place(judged: Judged) -> str:
    return judged.stretch.place(judged.stretch.onset_s)


def _count_alarmed(weights: PersonalWeights, episodes: Sequence[Judged], threshold: float) -> int:
    return sum(bool(alarm_on(weights, one, threshold).any()) for one in episodes)


def _delay_s(seizure: Judged, is_on: Mask) -> float | None:
    if not is_on.any():
        return None
    return round(float(seizure.ends_s[is_on.argmax()]) - seizure.stretch.onset_s, 1)


def _added_alarms(weights: PersonalWeights, judged: Judged, threshold: float) -> list[str]:
    is_on = alarm_on(weights, judged, threshold) & judged.has_background
    begins = np.diff(is_on, prepend=False) & is_on & ~judged.general_alarm
    return [judged.stretch.place(end_s - 1) for end_s in judged.ends_s[begins].tolist()]


def _recordings(used: Sequence[Judged]) -> list[tuple[str, float]]:
    """A seizure counts to its end, though only its start was read."""
    until_s: dict[int, float] = defaultdict(float)
    timelines = {id(one.stretch.timeline): one.stretch.timeline for one in used}
    for stretch in (one.stretch for one in used):
        ends_s = [sum(one) + 1 for one in stretch.timeline.seizures if one[0] < stretch.stop_s]
        key = id(stretch.timeline)
        until_s[key] = max(until_s[key], stretch.stop_s, *ends_s)
    return [item for key, one in timelines.items() for item in tuned_recordings(one, until_s[key])]
