"""The seizure alarm once it knows a bed's background, which clips that start at onset cannot show.

    python benchmarks/seizure_after_background.py $ICTALERT_DATA [--threshold 0.3]

Each clip of a person with seizures is played after 90 s of one of their other seizure-free clips,
repeated as needed, with weights that never saw the person. The two were recorded minutes to days
apart, so seizure-free clips get the same treatment: their alarms show what the joint alone raises.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from statistics import median

import numpy as np

from ictalert import Monitor, Settings
from ictalert.review.dataset import GroupedTimeline, find_people
from replay.recording import Recording
from service.detection.seizure.model import load_model
from streamer.arrays import F32
from streamer.channels.montage import build_montage

BACKGROUND_S = 90


def quiet_samples(clip: GroupedTimeline) -> F32:
    """All of a seizure-free clip; of another, what there is from 30 s after its seizure."""
    start_s = max((onset_s + length_s + 30 for onset_s, length_s in clip.seizures), default=0)
    return clip.recordings[0][1].read(min(start_s, clip.duration_s), clip.duration_s)


def first_alarm_s(
    background: GroupedTimeline, recording: Recording, settings: Settings
) -> float | None:
    header, samples = background.recordings[0][1].header, quiet_samples(background)
    monitor = Monitor(header.labels, header.rate_hz, settings)
    while monitor.stream_time < BACKGROUND_S:
        # Forwards and then backwards, so that the repeats have no step between them.
        monitor.push(np.concatenate([samples, samples[::-1]]))
    monitor.finish()
    monitor.skip(round((1 - monitor.stream_time % 1) * header.rate_hz))
    start_s = monitor.stream_time
    monitor.change_channels(recording.header.labels, recording.header.rate_hz)
    alarms = monitor.push(recording.read(0, recording.duration_s))
    return next((alarm.stream_time - start_s for alarm in alarms if alarm.kind == "seizure"), None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--threshold", type=float, default=0.5)
    arguments = parser.parse_args()
    delays: dict[str, list[float | None]] = defaultdict(list)
    for person in find_people(arguments.folder):
        if not any(clip.seizures for clip in person.timelines):
            continue
        chosen = {"model": arguments.model, "threshold": arguments.threshold}
        was_seen = person.name in load_model(arguments.model).people
        settings = Settings(seizure={**chosen, "held_out": person.name if was_seen else None})
        quiet = [clip for clip in person.timelines if len(quiet_samples(clip)) > 5 * 256]
        for number, clip in enumerate(person.timelines):
            recording = clip.recordings[0][1]
            channels = set(build_montage(recording.header.labels).names)
            others = [
                other
                for other in quiet
                if other is not clip
                and channels & set(build_montage(other.headers[0].labels).names)
            ]
            if others:
                at_s = first_alarm_s(others[number % len(others)], recording, settings)
                onset_s = clip.seizures[0].onset_s if clip.seizures else 0
                delays[clip.group].append(None if at_s is None else at_s - onset_s)
    for group, found in sorted(delays.items()):
        hits = [delay_s for delay_s in found if delay_s is not None]
        typical = f", median delay {median(hits):.0f} s" if hits and group == "seizures" else ""
        print(f"{group}: an alarm in {len(hits)} of {len(found)} clips{typical}")


if __name__ == "__main__":
    main()
