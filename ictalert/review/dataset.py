"""The people in a folder of annotated recordings, however the folder is laid out."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from replay.annotations import seizures_of
from replay.edf import Recording, open_recording
from replay.timeline import ASSUMED_GAP_S, Timeline, open_timeline, require_recordings
from streamer.errors import InputError
from streamer.text import listing, printable, read_text

LONGEST_CLIP_S = 15 * 60

# How SzCORE's BIDS copies describe themselves, and what the originals call their people.
_ORIGINAL_PREFIXES = {"chb-mit": "chb", "siena scalp": "PN"}
_KNOWN_PERSON = re.compile(r"((?:chb|PN)[0-9]{2})", re.IGNORECASE)
# The files of those two sets say whose they are, whatever their folder is called.
_KNOWN_FILE = re.compile(rf"{_KNOWN_PERSON.pattern}[a-c]?[_-]", re.IGNORECASE)
_SAME_PERSON = {"chb21": "chb01"}
_SUBJECT = re.compile(r"sub-[0-9A-Za-z]+")


@dataclass(frozen=True)
class GroupedTimeline(Timeline):
    """Annotated recordings for one ``Monitor``. ``group`` is the folder above the person's."""

    group: str


@dataclass(frozen=True)
class Person:
    name: str
    timelines: list[GroupedTimeline]


class _Place(NamedTuple):
    person: str
    group: str
    session: Path
    is_bids: bool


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
    places: dict[_Place, list[Path]] = defaultdict(list)
    skipped: list[str] = []
    for path in _distinct(require_recordings(root, skipped.append)):
        places[_place(path, root)].append(path)
    wanted = [place for place in places if not patterns or _matches(place.person, patterns)]
    if not wanted:
        names = listing(list(dict.fromkeys(place.person for place in places)))
        raise InputError(f"Nobody matches {listing(list(patterns))}. Found: {names}.")

    timelines: dict[str, list[GroupedTimeline]] = defaultdict(list)
    for place in wanted:
        if recordings := _annotated(places[place], skipped.append):
            timelines[place.person] += _timelines(place, recordings)
    if not timelines:
        raise InputError(
            f"Nothing in {_shown(folder)} can be scored. {skipped[0]} Put an SzCORE X_events.tsv "
            "beside each X.edf, with one bckg row if it has no seizure."
        )
    for reason in skipped:
        on_skip(reason)
    return [Person(name, timelines[name]) for name in sorted(timelines, key=str.casefold)]


def person_of(path: Path) -> str:
    """Whose recording this is: by the name of a BIDS subject, of the file, or of its folder."""
    home = _home(_session(Path(os.path.abspath(path))))  # noqa: PTH100
    in_bids = home.name.startswith("sub-")
    name = _original_name(home) if in_bids else home.name
    if known := _KNOWN_FILE.match(path.name) or _KNOWN_PERSON.fullmatch(name):
        name = known[1].upper() if known[1][0] in "Pp" else known[1].lower()
        return _SAME_PERSON.get(name, name)
    subject = None if in_bids else _SUBJECT.match(path.name)
    return subject[0] if subject else name


def _distinct(paths: Iterable[Path]) -> Iterable[Path]:
    first: dict[str, Path] = {}
    for path in paths:
        first.setdefault(os.path.realpath(path), path)
    return first.values()


def _session(path: Path) -> Path:
    folder = path.parent
    in_bids = folder.name == "eeg" and folder.parent.name.startswith(("ses-", "sub-"))
    return folder.parent if in_bids else folder


def _home(session: Path) -> Path:
    return session.parent if session.name.startswith("ses-") else session


def _place(path: Path, root: Path) -> _Place:
    session = _session(path)
    home = _home(session)
    above = home.parent
    group = above.relative_to(root).as_posix() if root in above.parents else above.name
    return _Place(person_of(path), group, session, home.name.startswith("sub-"))


def _original_name(subject: Path) -> str:
    """What a BIDS subject is called in the data set that it was converted from, if that is told."""
    label = subject.name.removeprefix("sub-")
    if _KNOWN_PERSON.fullmatch(label):
        return label
    try:
        text = read_text(subject.parent / "dataset_description.json", max_bytes=2**20)
        title = str(json.loads(text)["Name"]).casefold()
    except (InputError, ValueError, LookupError, TypeError, RecursionError):
        return subject.name
    for word, prefix in _ORIGINAL_PREFIXES.items():
        if word in title and re.fullmatch(r"[0-9]{1,2}", label):
            return f"{prefix}{int(label):02}"
    return subject.name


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


def _timelines(place: _Place, recordings: list[Recording]) -> list[GroupedTimeline]:
    paths = [recording.path for recording in recordings]
    as_clips = not place.is_bids and _are_clips(recordings)
    found = []
    for part in [[path] for path in paths] if as_clips else [paths]:
        timeline = open_timeline(part)
        name = timeline.name if len(part) == 1 else place.session.name
        found.append(GroupedTimeline(name, timeline.recordings, timeline.file_notes, place.group))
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
