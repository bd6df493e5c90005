"""Whether a bed with a fault still finds a seizure, or says that it cannot.

    python benchmarks/faults.py EEG random [--count 1000] [--seed 0]
    python benchmarks/faults.py EEG table [FAULT ...]
    python benchmarks/faults.py EEG loss
    python benchmarks/faults.py EEG clean

random: faults of every kind, at random times and sizes, before a seizure that is otherwise found.
table: set faults, 150 s into each long clip of background/.
loss: the seizures that are found through short losses.
clean: the time that the alarms for faults are on where none was put in.

Each person is scored by seizure weights that never saw them.
"""

import argparse
import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

import numpy as np

from ictalert import Settings
from ictalert.review.analyze import Episode, episodes
from replay.amplifier.faults import JITTER_S, KINDS, Fault, lateness, parse_fault
from replay.amplifier.spoiling import Spoiler
from replay.recording import open_recording
from replay.source import Block
from replay.timeline import open_timeline
from service.detection.feed import Feed
from service.detection.seizure.model import load_model
from streamer.channels.montage import build_montage
from streamer.clock import Gap, StreamClock
from streamer.features.quality import MISSING, QUALITIES
from streamer.pace import Pace

LEAD_IN_S = 130
LONGEST_FOLLOW_UP_S = 30
TO_NOTICE_S = 45
BEHIND_S = 5
CLEAR_THRESHOLDS = (0.4, 0.6)
CHUNK_S = 0.25
OF_TIME = {"jitter", "stall", "slow", "clock"}
TABLE_UNTIL_S = 220
TABLE = (
    *("repeat@150", "square@150", "tone@150:uv=40", "tone@150:uv=400", "tone@150:hz=10,uv=100"),
    *("noise@150", "gain@150:times=0.25", "gain@150:times=3", "dead@150:F8,T8,P8"),
    *("loss@150", "loss@150:ms=100,every=30"),
)
LOSSES = ((30, 4), (20, 0.4), (200, 4))


@dataclass(frozen=True)
class Case:
    """Signal of one person, with a seizure from ``onset_s`` on if that is finite."""

    name: str
    block: Block
    settings: Settings
    onset_s: float = math.inf


@dataclass(frozen=True)
class Outcome:
    """``told`` is whether a technical alarm was on when the seizure began, or came during it."""

    alarms: list[Episode]
    found: bool
    told: bool
    false_alarm: bool


def case(path: Path) -> Case:
    recording, person = open_recording(path), path.parent.name
    held_out = person if person in load_model(None).people else None
    block = Block(recording.header, 0, recording.read(0, recording.duration_s))
    return Case(
        path.stem, block, Settings(seizure={"held_out": held_out}, warning={"enabled": False})
    )


def seizure_cases(root: Path, pattern: str = "*") -> Iterator[Case]:
    """Each seizure after the person's other EEG, which runs forwards and backwards to fill."""
    for path in sorted(root.glob(f"seizures/{pattern}/*.edf")):
        seizure = case(path)
        header = seizure.block.header
        others = [
            case(other).block
            for folder in ("background", "postictal")
            for other in sorted(root.glob(f"{folder}/{path.parent.name}/*.edf"))
        ]
        alike = [o.samples for o in others if replace(o.header, name=header.name) == header]
        if not alike:
            continue
        quiet = max(alike, key=len)
        count = round(LEAD_IN_S * header.rate_hz)
        lead_in = np.resize(np.concatenate([quiet, quiet[::-1]]), (count, quiet.shape[1]))
        onset_s = open_timeline([path]).seizures[0].onset_s
        following = seizure.block.samples[: round((onset_s + LONGEST_FOLLOW_UP_S) * header.rate_hz)]
        # Joined without a step.
        block = Block(header, 0, np.concatenate([lead_in - lead_in[-1] + following[0], following]))
        yield replace(seizure, block=block, onset_s=LEAD_IN_S + onset_s)


def run(one: Case, faults: Sequence[Fault] = ()) -> Outcome:
    """Faults of time pass through the live service's clocks, with simulated times of arrival."""
    feed, rate_hz, alarms = Feed(one.settings, "bed"), one.block.header.rate_hz, []
    feed.open(one.block.header)
    pace, clock, chance = Pace(rate_hz), StreamClock(rate_hz), random.Random(0)
    timed, now_s, behind = any(fault.kind in OF_TIME for fault in faults), 0.0, False
    for piece, active, lost in Spoiler(faults).cut(one.block):
        if lost or "disconnect" in active:
            alarms += [] if timed else feed.skip(piece.stop_s - piece.start_s)
            continue
        if not timed:
            alarms += feed.push(piece.samples)
            continue
        step = round(CHUNK_S * rate_hz)
        for first in range(0, len(piece.samples), step):
            samples = piece.samples[first : first + step]
            times_s = piece.start_s + (first + np.arange(len(samples))) / rate_hz
            held_s, step_s = lateness(active, times_s[-1])
            jitter_s = chance.uniform(0, JITTER_S) if "jitter" in active else 0
            now_s = max(now_s, times_s[-1] + held_s + jitter_s)
            for part in clock.push(samples, pace.steady(times_s + step_s + jitter_s, now_s)):
                alarms += feed.skip(part.seconds) if isinstance(part, Gap) else feed.push(part)
            behind |= times_s[-1] >= one.onset_s and pace.behind_s > BEHIND_S
    found = episodes(alarms + feed.finish())
    seizures = [e for e in found if e.raised.reason == "seizure_pattern"]
    return Outcome(
        found,
        # An alarm that comes late because the sender is late does not count, unless that is said.
        found=any(e.stop_s > one.onset_s for e in seizures) and now_s < one.block.stop_s + BEHIND_S,
        told=behind or any(e.raised.kind == "technical" and e.stop_s > one.onset_s for e in found),
        false_alarm=any(e.start_s < LEAD_IN_S for e in seizures),
    )


def draw(kind: str, one: Case, chance: random.Random) -> Fault:
    """Half of the lasting kinds go on through the seizure. The rest end at least 20 s before it."""

    def between(low: float, high: float) -> float:
        return math.exp(chance.uniform(math.log(low), math.log(high)))

    header = one.block.header
    start_s = chance.uniform(62, LEAD_IN_S - TO_NOTICE_S)
    duration_s = between(1, LEAD_IN_S - 20 - start_s)
    if kind != "stall" and chance.random() < 0.5:
        duration_s = one.block.stop_s - start_s
    lost_ms = between(10, 600)
    values = {
        "repeat": {"s": between(0.05, 8)},
        "square": {"hz": between(0.5, 5), "uv": between(100, 5000)},
        "tone": {"hz": between(4, 39), "uv": between(40, 400)},
        "noise": {"uv": between(30, 500)},
        "gain": {"times": between(2, 10) ** chance.choice((-1, 1))},
        "loss": {"ms": lost_ms, "every": max(lost_ms / 1000 / between(0.002, 0.2), 0.05)},
        "slow": {"pace": chance.uniform(0.5, 0.95)},
        "clock": {"step": between(3, 86400) * chance.choice((-1, 1))},
    }.get(kind, {})
    electrodes: list[str] = []
    if kind in ("dead", "nan", "loose") and chance.random() < 0.8:
        names = sorted({e for d in build_montage(header.labels).derivations for e in d.electrodes})
        electrodes = chance.sample(names, chance.randint(1, 6))
    return Fault(kind, start_s, duration_s, tuple(electrodes), tuple(values.items()))


def is_clear(one: Case) -> bool:
    """A score that only just passes the threshold, or just fails to, turns with any change."""

    def run_at(threshold: float) -> Outcome:
        seizure = one.settings.seizure.model_copy(update={"threshold": threshold})
        return run(replace(one, settings=one.settings.model_copy(update={"seizure": seizure})))

    low, high = CLEAR_THRESHOLDS
    return run_at(high).found and not run_at(low).false_alarm


def random_faults(
    cases: Sequence[Case], count: int, seed: int
) -> Iterator[tuple[Case, Fault, Outcome]]:
    """The kinds take turns, on those cases whose one alarm is for their seizure."""
    sound = [one for one in cases if is_clear(one)]
    chance = random.Random(seed)
    for number in range(count):
        one = chance.choice(sound)
        fault = draw(list(KINDS)[number % len(KINDS)], one, chance)
        yield one, fault, run(one, [fault])


def report_random(root: Path, count: int, seed: int) -> None:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    used = set()
    for one, fault, outcome in random_faults(list(seizure_cases(root)), count, seed):
        result = "found" if outcome.found else "told" if outcome.told else "silent"
        used.add(one.name)
        for kind in (fault.kind, "all"):
            totals[kind].update({"faults": 1, result: 1, "false": outcome.false_alarm})
        if result == "silent" or outcome.false_alarm:
            print("Seizure alarm:" if outcome.false_alarm else "Silent:", one.name, fault)
    print(f"On {len(used)} seizures:")
    for kind, total in totals.items():
        print(
            kind,
            *(f"{total[key]} {key}," for key in ("faults", "found", "told", "silent", "false")),
        )


def shortened(one: Case, stop_s: float) -> Case:
    samples = one.block.samples[: round(stop_s * one.block.header.rate_hz)]
    return replace(one, block=replace(one.block, samples=samples))


def report_table(root: Path, spellings: Sequence[str]) -> None:
    clips = [case(path) for path in sorted(root.glob("background/*/*.edf"))]
    clips = [shortened(one, TABLE_UNTIL_S) for one in clips if one.block.stop_s > TABLE_UNTIL_S]
    before = [{(e.raised.reason, e.start_s) for e in run(one).alarms} for one in clips]
    for spelling in spellings:
        fault = replace(parse_fault(spelling), duration_s=TABLE_UNTIL_S)
        delays_s, causes, seizures, most = [], Counter[str](), 0, 0
        for one, usual in zip(clips, before, strict=True):
            outcome = run(one, [fault])
            new = [e for e in outcome.alarms if (e.raised.reason, e.start_s) not in usual]
            seizures += any(e.raised.kind == "seizure" for e in new)
            technical = [e.raised for e in new if e.raised.kind == "technical"]
            most = max(most, len(technical))
            for alarm in technical[:1]:
                delays_s.append(alarm.stream_time - fault.start_s)
                causes[alarm.evidence.get("cause", alarm.reason)] += 1
        after = f" after {median(delays_s):.0f} s (at most {max(delays_s):.0f})" if delays_s else ""
        print(
            f"{spelling}: of {len(clips)} clips, a seizure alarm on {seizures}, technical "
            f"{dict(causes)}{after}, at most {most} a clip"
        )


def report_loss(root: Path) -> None:
    groups = {
        "after background": list(seizure_cases(root)),
        "chb01-03 as they are": [
            replace(case(path), onset_s=10)
            for path in sorted(root.glob("seizures/chb0[123]/*.edf"))
        ],
    }
    for name, cases in groups.items():
        sound = [one for one in cases if run(one).found]
        for ms, every_s in LOSSES:
            fault = parse_fault(f"loss@0.9+999:ms={ms},every={every_s}")
            found = sum(run(one, [fault]).found for one in sound)
            print(f"{name}, {ms} ms every {every_s} s: {found} of the {len(sound)} found without")


def report_clean(root: Path) -> None:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for path in sorted(root.glob("*/*/*.edf")):
        one, total, qualities = case(path), totals[path.parents[1].name], []
        feed = Feed(
            one.settings, "bed", on_features=lambda s, q=qualities: q.append(s.window.quality[0])
        )
        feed.open(one.block.header)
        total["s"] += one.block.stop_s
        for episode in episodes(feed.push(one.block.samples) + feed.finish()):
            alarm, length_s = episode.raised, episode.stop_s - episode.start_s
            cause = alarm.evidence.get("cause", alarm.reason)
            if cause in (
                *QUALITIES[MISSING + 1 :],
                "dead_electrodes",
                "faint_tone",
                "gain_changed",
            ):
                total["alarm_s"] += length_s
                print(f"{path.name}: {cause} from {episode.start_s:.0f} s for {length_s:.0f} s")
        total.update(QUALITIES[code] for code in qualities if code > MISSING)
    totals["all"] = sum(totals.values(), Counter())
    for name, total in totals.items():
        marked = {cause: total[cause] for cause in QUALITIES[MISSING + 1 :] if total[cause]}
        print(
            f"{name}: alarms for faults on for {total['alarm_s'] / total['s']:.2%} of "
            f"{total['s'] / 3600:.2f} h; not judged {sum(marked.values()) / total['s']:.2%}",
            marked,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("eeg", type=Path)
    parser.add_argument("what", choices=["random", "table", "loss", "clean"])
    parser.add_argument("faults", nargs="*", default=TABLE)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.what == "random":
        report_random(arguments.eeg, arguments.count, arguments.seed)
    elif arguments.what == "table":
        report_table(arguments.eeg, arguments.faults)
    elif arguments.what == "loss":
        report_loss(arguments.eeg)
    else:
        report_clean(arguments.eeg)


if __name__ == "__main__":
    main()
