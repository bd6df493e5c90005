"""The people in a folder of annotated recordings, however the folder is laid out."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path
from statistics import median

from replay.annotations import Annotations, annotations_of, wording_of
from replay.layouts import Place, find_recordings, place_of
from replay.recording import DEFAULT_OPTIONS, ReadOptions, Recording
from replay.timeline import ASSUMED_GAP_S, Timeline, open_readable, timeline_of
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
    options: ReadOptions = DEFAULT_OPTIONS,
    on_wording: Callable[[str], None] = lambda line: None,
) -> list[Person]:
    """Everyone with an annotated recording, or those whose names match one of ``patterns``.

    A patient's folder or a session is one timeline, and each clip is its own. ``on_skip`` is given
    a sentence about each file or folder that cannot be read, or file without annotations.
    ``on_wording`` is told which texts were taken as seizures, and which doubtful ones were not.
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
    read: list[Annotations] = []
    for place in wanted:
        recordings = []
        for recording in open_readable(places[place], options, skipped.append):
            read.append(annotations_of(recording))
            if read[-1].seizures is not None:
                recordings.append(recording)
            elif read[-1].error:
                skipped += read[-1].notes
            else:
                skipped.append(f"{recording.path} has no seizure annotations.")
        if recordings:
            timelines[place.person] += _timelines(place, root, recordings)
    if not timelines:
        advice = wording_of(read)[:2]
        if any(one.error is None for one in read):
            advice.append(
                "Put an SzCORE X_events.tsv beside each recording X, with one bckg row if it has "
                "no seizure."
            )
        raise InputError(
            " ".join([f"Nothing in {_shown(folder)} can be scored.", skipped[0], *advice])
        )
    for line in wording_of(read):
        on_wording(line)
    for reason in skipped:
        on_skip(reason)
    return [Person(name, timelines[name]) for name in sorted(timelines, key=str.casefold)]


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return any(
        name == pattern or fnmatchcase(name.casefold(), pattern.casefold()) for pattern in patterns
    )


def _timelines(place: Place, root: Path, recordings: list[Recording]) -> list[GroupedTimeline]:
    as_clips = not place.is_bids and _are_clips(recordings)
    above = place.home.parent
    group = above.relative_to(root).as_posix() if root in above.parents else above.name
    found = []
    for part in [[recording] for recording in recordings] if as_clips else [recordings]:
        timeline = timeline_of(part)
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
