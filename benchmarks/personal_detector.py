"""What a personal detector finds of a person's later seizures, and adds in false alarms.

    python benchmarks/personal_detector.py DIR --cache FOLDER

DIR holds seizures/, background/, postictal/ and the sets of everyday EEG. Each person with three
seizures or more is calibrated on the first one, and on the first two, with half of their clips of
other EEG (the seed says which), from weights that never saw them. The later seizures are played
through the monitor after the other half, as `evaluate` does.

On everyday EEG, a detector's general network is swapped for one that never saw that EEG's person.
Cached inputs show which recordings come near an alarm; those go through the monitor.
"""

import argparse
import sys
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from ictalert.cli.progress import progress_bar
from ictalert.review.analyze import analyze
from ictalert.review.dataset import Person, find_people
from ictalert.review.evaluation.evaluate import without_person
from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.evaluation.splice import Splice, splices
from ictalert.review.evaluation.tally import tally_splice
from ictalert.review.personal.learn import general_stage, learn
from ictalert.review.personal.stretches import Stretch, read
from replay.timeline import Timeline
from service.detection.personal import weights as arithmetic
from service.detection.personal.settings import PersonalSettings, has_enough
from service.detection.seizure.v2.inputs import INPUTS
from service.detection.seizure.v2.rule import AT_REST
from service.messages.alarm import DETECTION
from service.settings.model import Settings
from streamer.arrays import F32

EVERYDAY = ("arithmetic", "flicker", "headset", "home-sleep", "infants", "motor", "muse", "resting")
TUNED_ON = ("chb06", "chb12", "chb14", "chb16", "PN05", "PN06")
NEAR = -0.5
GIVEN = Settings(warning={"enabled": False})


@dataclass
class Trial:
    person: str
    fitted_on: int
    personal: PersonalSettings
    general: list[bool]
    both: list[bool]
    added: Counter[bool] = field(default_factory=Counter)
    """False alarms, by whether their person's EEG was among that used to choose the constants."""

    @property
    def counts(self) -> Counter[str]:
        pairs = list(zip(self.general, self.both, strict=True))
        return Counter(
            later=len(pairs),
            missed=self.general.count(False),
            gained=pairs.count((False, True)),
            lost=pairs.count((True, False)),
        )


def is_found(splice: Splice, settings: Settings) -> bool:
    return tally_splice(splice, settings, lambda _: None).detection.after_background.found > 0


def trials_of(person: Person, seed: int) -> Iterator[Trial]:
    ictal = [one for one in person.timelines if one.seizures]
    quiet = [one for one in person.timelines if not one.seizures]
    order = np.random.default_rng((seed, zlib.crc32(person.name.encode()))).permutation(len(quiet))
    to_fit, to_test = ([quiet[n] for n in order[first::2]] for first in (0, 1))
    later = splices([Excerpt(one) for one in ictal + to_test])[1 : len(ictal)]
    settings = without_person(person.name, GIVEN)
    general = [is_found(splice, settings) for splice in later]
    for count in (1, 2):
        personal = learn(Person(person.name, ictal[:count] + to_fit), GIVEN, progress_bar).personal
        own = settings.model_copy(update={"personal": personal})
        both = [is_found(splice, own) for splice in later[count - 1 :]]
        trial = Trial(person.name, count, personal, general[count - 1 :], both)
        print(f"{person.name}, fitted on {count}: {dict(trial.counts)}", file=sys.stderr)
        yield trial


def inputs_of(timeline: Timeline, path: Path) -> tuple[list[str], F32]:
    """The channels, and (windows, channels, inputs) once there is a background; NaN if unusable."""
    if not path.exists():
        plain = Settings(warning={"enabled": False}, seizure={"enabled": False})
        windows = read(Stretch(timeline, 0.0, 0.0, timeline.duration_s), plain)
        names = windows[-1].montage if windows else ()
        windows = [one for one in windows if one.has_background and one.montage == names]
        rows = np.full((len(windows), len(names), len(INPUTS)), np.nan, np.float16)
        for row, window in zip(rows, windows, strict=True):
            row[[names.index(name) for name in window.channels]] = window.rows
        np.savez(path, names=np.array(names), rows=rows)
    with np.load(path) as saved:
        return saved["names"].tolist(), saved["rows"].astype(np.float32)


def count_alarms(timeline: Timeline, settings: Settings) -> int:
    return sum(a.reason == DETECTION and a.state == "raised" for a in analyze(timeline, settings))


def add_false_alarms(person: str, timeline: Timeline, cached: Path, trials: list[Trial]) -> None:
    names, rows = inputs_of(timeline, cached)
    watching = [trial for trial in trials if has_enough(trial.personal.channels, names)]
    if not (watching and len(rows)):
        return
    settings = without_person(person, GIVEN)
    stage = general_stage(settings)
    usable = (window[~np.isnan(window[:, 0])] for window in rows)
    general = np.float32([arithmetic.general_logit(stage, own, len(names)) for own in usable])
    # The last channel is zeros, and stands for those that the recording lacks.
    values = np.pad(np.nan_to_num(arithmetic.standardised(stage, rows)), ((0, 0), (0, 1), (0, 0)))
    placed = {
        channels: values[:, [names.index(name) if name in names else -1 for name in channels]]
        for channels in {trial.personal.channels for trial in watching}
    }
    before = None
    for trial in watching:
        channels = trial.personal.channels
        weights = replace(arithmetic.unpack(trial.personal.weights, channels), general=stage)
        logits = weights.logits(general, placed[channels]).tolist()
        if (
            max(logits) > NEAR
            and max(accumulate(logits, arithmetic.summed, initial=AT_REST)) > NEAR
        ):
            before = count_alarms(timeline, settings) if before is None else before
            personal = PersonalSettings(channels=channels, weights=arithmetic.pack(weights))
            after = count_alarms(timeline, settings.model_copy(update={"personal": personal}))
            trial.added[was_tuned_on(person)] += after - before


def was_tuned_on(everyday_person: str) -> bool:
    return zlib.crc32(everyday_person.encode()) % 2 == 0


def report(trials: list[Trial], hours: Counter[bool]) -> None:
    print(f"Everyday EEG: {hours.total():.1f} h, of which {hours[False]:.1f} h set apart.")
    for is_tuned, title in ((False, "Set apart"), (True, "The constants were chosen on")):
        for count in (1, 2):
            print(f"\n{title}; fitted on {count}\nperson later missed gained lost added (apart)")
            own = [t for t in trials if t.fitted_on == count and (t.person in TUNED_ON) == is_tuned]
            for trial in own:
                figures = (f"{value:6}" for value in trial.counts.values())
                print(
                    f"{trial.person:5}", *figures, f"{trial.added.total():4} ({trial.added[False]})"
                )
            sums = sum((trial.counts for trial in own), Counter())
            rates = [24 * trial.added.total() / hours.total() for trial in own] or [0.0]
            print(
                f"Found {sums['gained']} of {sums['missed']} missed; lost {sums['lost']} of "
                f"{sums['later']}; false alarms a day rose by {np.mean(rates):.2f} on average, "
                f"{max(rates):.2f} at most."
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cache", type=Path, required=True, help="Takes about 300 MB.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--people", nargs="*", default=(), help="Only these, of seizures/.")
    arguments = parser.parse_args()
    arguments.cache.mkdir(exist_ok=True)
    everyone = find_people(arguments.folder)
    trials = [
        trial
        for person in everyone
        if sum(len(one.seizures) for one in person.timelines if one.group == "seizures") >= 3
        and person.name in (arguments.people or [person.name])
        for trial in trials_of(person, arguments.seed)
    ]
    hours: Counter[bool] = Counter()
    for person in everyone:
        for timeline in (one for one in person.timelines if one.group in EVERYDAY):
            hours[was_tuned_on(person.name)] += timeline.signal_s / 3600
            cached = arguments.cache / f"{timeline.group}-{person.name}-{timeline.name}.npz"
            add_false_alarms(person.name, timeline, cached, trials)
    report(trials, hours)


if __name__ == "__main__":
    main()
