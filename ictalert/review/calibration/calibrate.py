"""Tune the warning on a patient's earlier recordings, and score it on the later ones alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import accumulate
from typing import TypeVar

from ictalert.review.calibration.choice import Choice, candidates, choose
from ictalert.review.calibration.pairs import changes, gather_moments
from ictalert.review.calibration.variants import try_variants
from ictalert.review.dataset import Person
from ictalert.review.evaluation.evaluate import settings_for
from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.evaluation.jobs import Progress, after
from ictalert.review.evaluation.tuned import tuned_recordings
from ictalert.review.evaluation.usable import on_usable
from ictalert.review.personal.learn import Learnt, Measured
from ictalert.review.scoring.prediction import MAX_LEAD_S, PredictionCounts, is_preceded, leading
from ictalert.review.scoring.scores import (
    SHORTEST_FOR_A_RATE_S,
    PredictionScores,
    prediction_scores,
)
from ictalert.review.scoring.spans import Span, total_s
from replay.timeline import Timeline
from service.detection.settings import CalibratedSettings, WarningSettings
from service.settings.model import Settings
from streamer.errors import InputError

_T = TypeVar("_T")
# Keeps a seizure's aftermath out of the first baseline of the later part.
_AFTERMATH_S = 300.0


def split(timelines: Sequence[Timeline], learning_s: float) -> tuple[list[Excerpt], list[Excerpt]]:
    """Half of the seizures that can be scored fall on each side, and an odd one on the later.

    Within that, the cut is as near to the middle of the signal as it can be. It depends on times
    alone, never on the EEG.
    """
    ordered = sorted(timelines, key=lambda timeline: timeline.time_at(0) or datetime.max)
    # One axis for all, on which no timeline is within reach of the one before it.
    origins_s = [0.0, *accumulate(one.duration_s + 2 * MAX_LEAD_S for one in ordered[:-1])]
    placed = list(zip(origins_s, ordered, strict=True))
    signal = [
        (origin_s + offset_s, origin_s + offset_s + recording.duration_s)
        for origin_s, timeline in placed
        for offset_s, recording in timeline.recordings
    ]
    seizures = [
        (origin_s + onset_s, origin_s + onset_s + duration_s)
        for origin_s, timeline in placed
        for onset_s, duration_s in timeline.seizures
    ]
    cut_s = _middle_s(signal)
    onsets_s = [onset_s for onset_s, _ in leading(seizures) if is_preceded(onset_s, signal)]
    if onsets_s:
        first_later_s = onsets_s[len(onsets_s) // 2]
        ends_s = [end_s + _AFTERMATH_S for onset_s, end_s in seizures if onset_s < first_later_s]
        cut_s = max([min(cut_s, first_later_s - MAX_LEAD_S - learning_s), *ends_s])
    earlier = [Excerpt(one, stop_s=round(cut_s - origin_s)) for origin_s, one in placed]
    later = [Excerpt(one, start_s=round(cut_s - origin_s)) for origin_s, one in placed]
    return [one for one in earlier if one.signal_s], [one for one in later if one.signal_s]


def _middle_s(signal: list[Span]) -> float:
    left_s = total_s(signal) / 2
    for start_s, stop_s in signal[:-1]:
        if left_s <= stop_s - start_s:
            return start_s + left_s
        left_s -= stop_s - start_s
    return signal[-1][0] + left_s


@dataclass(frozen=True)
class Tuning:
    until: str
    """The file in which the earlier part ends, and where in it."""
    within_budget: bool
    is_fitted_to_seizures: bool
    earlier: PredictionScores
    later: PredictionScores
    later_untuned: PredictionScores


@dataclass(frozen=True)
class Calibration:
    """Without a ``tuning`` the warning is as it was given: not asked for, or with too little EEG.

    ``personal`` tells of the personal detector in ``settings``, if one was fitted.
    """

    person: str
    budget_per_h: float
    settings: Settings
    tuning: Tuning | None
    skipped: list[str]
    of_warning: bool = True
    personal: Measured | None = None

    def with_detector(self, learnt: Learnt) -> "Calibration":
        """A recording counts as tuned on as far as either alarm saw it."""
        tuned_s = dict(self.settings.calibrated.recordings)
        for fingerprint, seconds in learnt.recordings:
            tuned_s[fingerprint] = max(seconds, tuned_s.get(fingerprint, 0.0))
        calibrated = CalibratedSettings(person=self.person, recordings=tuple(tuned_s.items()))
        changes = {"personal": learnt.personal, "calibrated": calibrated}
        return replace(
            self,
            settings=self.settings.model_copy(update=changes),
            skipped=self.skipped + learnt.skipped,
            personal=learnt.measured,
        )


def calibrate(
    person: Person, settings: Settings, budget_per_h: float, progress: Progress
) -> Calibration:
    given = settings.for_bed(person.name)
    _check(given)
    passes = _Passes(settings_for(person, settings), progress)
    earlier, later = split(person.timelines, given.warning.learning_s)
    tuned = _tune(passes, earlier, given.warning, budget_per_h)
    if tuned is None:
        return Calibration(person.name, budget_per_h, given, None, passes.skipped)

    choice, variants = tuned
    recordings = [item for one in earlier for item in tuned_recordings(one.timeline, one.stop_s)]
    calibrated = CalibratedSettings(person=person.name, recordings=tuple(recordings))
    later_counts = passes.count("Scoring", later, [choice.warning, given.warning])
    offset_s, last = earlier[-1].timeline.recordings[-1]
    tuning = Tuning(
        f"{earlier[-1].stop_s - offset_s:.0f} s into {last.path.name}",
        choice.within_budget,
        choice.is_fitted_to_seizures,
        prediction_scores([choice.counts], variants),
        *(prediction_scores([counts]) for counts in later_counts),
    )
    result = given.model_copy(update={"warning": choice.warning, "calibrated": calibrated})
    return Calibration(person.name, budget_per_h, result, tuning, passes.skipped)


def _check(given: Settings) -> None:
    if given.preset != "default" or not given.warning.enabled:
        raise InputError(
            "calibrate tunes the default warning. Take preset and warning.enabled out of the "
            "settings."
        )
    if given.calibrated.recordings:
        raise InputError(
            "These settings are already a calibration, and may have seen the later recordings. "
            "Give the settings that it started from."
        )


def _tune(
    passes: "_Passes", earlier: list[Excerpt], given: WarningSettings, budget_per_h: float
) -> tuple[Choice, int] | None:
    """The choice, and the number of variants that it was made among."""
    if sum(excerpt.signal_s for excerpt in earlier) < SHORTEST_FOR_A_RATE_S:
        return None
    with_seizures = earlier if any(excerpt.seizures for excerpt in earlier) else []
    tried = candidates(given, changes(passes.run("Finding pairs", with_seizures, gather_moments)))
    counts = passes.count("Trying settings", earlier, tried)
    if max(one.armed_s for one in counts) < SHORTEST_FOR_A_RATE_S:
        return None
    return choose(tried, counts, budget_per_h), len(tried)


class _Passes:
    """Each pass reads the files again, which costs less than keeping days of features."""

    def __init__(self, settings: Settings, progress: Progress) -> None:
        self._settings, self._progress = settings, progress
        self._skipped: list[str] = []

    @property
    def skipped(self) -> list[str]:
        return list(dict.fromkeys(self._skipped))

    def run(
        self,
        description: str,
        excerpts: Sequence[Excerpt],
        work: Callable[..., _T],
        warning: WarningSettings | None = None,
    ) -> list[_T]:
        """A file is left out if it lacks a pair that ``warning`` names."""
        settings = self._settings
        quiet = settings.model_copy(update={"warning": WarningSettings(enabled=False)})
        strict = settings.model_copy(update={"warning": warning or settings.warning})
        results, before_s = [], 0.0
        with self._progress(description, sum(one.signal_s for one in excerpts)) as advance:
            for excerpt in excerpts:
                task = partial(work, settings=quiet, on_progress=after(before_s, advance))
                results.append(on_usable(task, excerpt, strict, self._skipped.append))
                before_s += excerpt.signal_s
        if excerpts and all(result is None for result in results):
            raise InputError(f"The recordings cannot be used. {self._skipped[-1]}")
        return [result for result in results if result is not None]

    def count(
        self, description: str, excerpts: Sequence[Excerpt], tried: Sequence[WarningSettings]
    ) -> list[PredictionCounts]:
        found = self.run(description, excerpts, partial(try_variants, tried=tried), tried[0])
        return [sum((one[n] for one in found), PredictionCounts()) for n in range(len(tried))]
