"""The people in a folder of annotated recordings, however the folder is laid out."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path
from statistics import median

from replay.annotations import seizures_of
from replay.layouts import Place, find_recordings, place_of
from replay.recording import Recording, open_recording
from replay.timeline import ASSUMED_GAP_S, Timeline, open_timeline
from streamer.errors import InputError
from streamer.text import listing, printable

LONGEST_CLIP_S = 15 * 60


@dataclass(frozen=True)
class GroupedTimeline(Timeline):
    """Annotated recordings for one ``Monitor``. ``group`` is the folder above the person's."""

    group: str


@dataclass(frozen=True)
class Person:
    name: str
    timelines: list[GroupedTimeline]


def find_people(
    folder: str | os.PathLike[str],
    *,
    patterns: Sequence[str] = (),
    on_skip: Callable[[str], None] = lambda reason: None,
) -> list[Person]:
    """Everyone with an annotated recording, or those whose names match one of ``patterns``.

    A patient's folder or a BIDS session is one timeline, and each clip is its own. ``on_skip`` is
    given a sentence about each file or folder that cannot be read, or file without annotations.
    """
    root = Path(os.path.abspath(folder))  # noqa: PTH100 (a link keeps the name it was given)
    if not os.path.isdir(root):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"{_shown(folder)} is not a folder. Give a folder of recordings.")
    places: dict[Place, list[Path]] = defaultdict(list)
    skipped: list[str] = []
    for path in find_recordings(root, skipped.append):
        places[place_of(path)].append(path)
    wanted = [place for place in places if not patterns or _matches(place.person, patterns)]
    if not wanted:
        names = listing(list(dict.fromkeys(place.person for place in places)))
        raise InputError(f"Nobody matches {listing(list(patterns))}. Found: {names}.")

    timelines: dict[str, list[GroupedTimeline]] = defaultdict(list)
    for place in wanted:
        if recordings := _annotated(places[place], skipped.append):
            timelines[place.person] += _timelines(place, root, recordings)
    if not timelines:
        raise InputError(
            f"Nothing in {_shown(folder)} can be scored. {skipped[0]} Put an SzCORE X_events.tsv "
            "beside each recording X, with one bckg row if it has no seizure."
        )
    for reason in skipped:
        on_skip(reason)
    return [Person(name, timelines[name]) for name in sorted(timelines, key=str.casefold)]


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return any(
        name == pattern or fnmatchcase(name.casefold(), pattern.casefold()) for pattern in patterns
    )


def _annotated(paths: list[Path], on_skip: Callable[[str], None]) -> list[Recording]:
    recordings = []
    for path in paths:
        try:
            recording = open_recording(path)
            if seizures_of(recording) is None:
                on_skip(f"{path} has no seizure annotations.")
            else:
                recordings.append(recording)
        except InputError as error:
            on_skip(str(error))
    return recordings


def _timelines(place: Place, root: Path, recordings: list[Recording]) -> list[GroupedTimeline]:
    paths = [recording.path for recording in recordings]
    as_clips = not place.is_bids and _are_clips(recordings)
    above = place.home.parent
    group = above.relative_to(root).as_posix() if root in above.parents else above.name
    found = []
    for part in [[path] for path in paths] if as_clips else [paths]:
        timeline = open_timeline(part)
        name = timeline.name if len(part) == 1 else place.session.name
        found.append(GroupedTimeline(name, timeline.recordings, timeline.file_notes, group))
    return found


def _are_clips(recordings: list[Recording]) -> bool:
    """Short files are clips, unless their header times show that most follow each other."""
    if median(recording.duration_s for recording in recordings) > LONGEST_CLIP_S:
        return False
    dated = sorted((r.start, r.duration_s) for r in recordings if r.start)
    following = sum(
        start != later and -1 <= (later - start).total_seconds() - duration_s <= ASSUMED_GAP_S
        for (start, duration_s), (later, _) in pairwise(dated)
    )
    return 2 * following <= len(recordings) - 1


def _shown(folder: str | os.PathLike[str]) -> str:
    return printable(str(folder), limit=300)
