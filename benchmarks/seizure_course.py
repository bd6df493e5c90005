"""Whether one seizure is one alarm, on real seizures and with weights that never saw the person.

    python benchmarks/seizure_course.py DIR

It takes the clips that run on for a minute after their seizure. Each is played from the stream's
start and after two minutes of the person's other EEG: as recorded, with 25 s of that other EEG in
the middle of the seizure, and for one clip a person with the seizure drawn out to 45 minutes.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from ictalert import Monitor, Settings
from ictalert.review.dataset import find_people
from ictalert.review.evaluation.evaluate import without_person
from ictalert.review.training import augmentation as alter
from ictalert.review.training.segments import Segment
from service.messages.alarm import DETECTION
from streamer.arrays import F32

LEAD_S, DIP_S, LONG_S = 120, 25, 45 * 60


def drawn_out(samples: F32, count: int) -> F32:
    return np.pad(samples, ((0, max(count - len(samples), 0)), (0, 0)), mode="symmetric")[:count]


def courses(clip: Segment, quiet: F32, long: bool) -> Iterator[tuple[str, F32, F32]]:
    """A name, a seizure, and what follows it."""
    (onset_s, length_s), rate = clip.seizures[0], round(clip.rate_hz)
    seizure = alter.cropped(clip, onset_s, length_s).samples
    tail = clip.samples[round((onset_s + length_s) * rate) :]
    first, second = np.array_split(seizure, 2)
    yield "as recorded", seizure, tail
    yield "with a dip", np.concatenate([first, quiet[: DIP_S * rate], second]), tail
    if long:
        middle = seizure[len(seizure) // 4 : -len(seizure) // 4]
        repeats = np.tile(middle, (LONG_S * rate // len(middle), 1))
        yield "45 minutes", np.concatenate([first, repeats, second]), tail


def changes_s(clip: Segment, parts: list[F32], settings: Settings) -> list[float]:
    """When seizure alarms were raised and cleared, in turn."""
    monitor = Monitor(clip.labels, clip.rate_hz, settings)
    alarms = [alarm for part in parts for alarm in monitor.push(part)]
    return [alarm.stream_time for alarm in alarms if alarm.reason == DETECTION]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", type=Path)
    arguments = parser.parse_args()
    given = Settings(seizure={"model": arguments.model}, warning={"enabled": False})
    results = defaultdict(list)
    for person in find_people(arguments.folder):
        clips = []
        for timeline in person.timelines:
            recording = timeline.recordings[0][1]
            if timeline.seizures and timeline.duration_s - sum(timeline.seizures[0]) >= 60:
                header, samples = recording.header, recording.read(0, recording.duration_s)
                clips.append(Segment(header.labels, header.rate_hz, samples, timeline.seizures))
        settings = without_person(person.name, given)
        for number, clip in enumerate(clips):
            other, rate = clips[number - 1], round(clip.rate_hz)
            quiet = drawn_out(other.samples[-30 * rate :], LEAD_S * rate)
            for name, seizure, tail in courses(clip, quiet, long=number == 0):
                for start, lead in (("at the start", quiet[:0]), ("after background", quiet)):
                    times_s = changes_s(clip, [lead, seizure, tail, quiet], settings)
                    end_s = (len(lead) + len(seizure)) / rate
                    results[name, start].append([time_s - end_s for time_s in times_s])
    for (name, start), runs in results.items():
        once = [times_s for times_s in runs if 1 <= len(times_s) <= 2]
        ends_s = [times_s[1] for times_s in once if len(times_s) == 2]
        print(
            f"{name}, {start}: one alarm for {len(once)} of {len(runs)}, more for "
            f"{sum(len(times_s) > 2 for times_s in runs)}; cleared a median of "
            f"{median(ends_s or [np.nan]):.0f} s after the end, {sum(end < 0 for end in ends_s)} "
            f"before it, {len(once) - len(ends_s)} not within 3 minutes"
        )


if __name__ == "__main__":
    main()
