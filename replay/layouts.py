"""How data sets lay out their folders: the recordings, whose they are, and their annotations."""

import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from replay.recording import SUFFIXES
from streamer.errors import InputError
from streamer.text import read_text

_BIDS_COPIES = ("derivatives", "sourcedata")
# How SzCORE's BIDS copies describe themselves, and what the originals call their people.
_ORIGINAL_PREFIXES = {"chb-mit": "chb", "siena scalp": "PN"}
_KNOWN_PERSON = re.compile(r"((?:chb|PN)[0-9]{2})", re.IGNORECASE)
# The files of those two sets say whose they are, whatever their folder is called.
_KNOWN_FILE = re.compile(rf"{_KNOWN_PERSON.pattern}[a-c]?[_-]", re.IGNORECASE)
_SAME_PERSON = {"chb21": "chb01"}
_SUBJECT = re.compile(r"sub-[0-9A-Za-z]+")


class Place(NamedTuple):
    """Whose a recording is, the folder of that person, and the folder of the session."""

    person: str
    home: Path
    session: Path

    @property
    def is_bids(self) -> bool:
        return self.home.name.startswith("sub-")


def find_recordings(folder: Path, on_skip: Callable[[str], None] = lambda _: None) -> list[Path]:
    """Each recording at any depth, by name. ``on_skip`` hears of folders that cannot be read.

    Hidden names are passed over, and so are the copies that a BIDS tree keeps beside its subjects.
    Links to folders are followed, unless they lead back up or to a folder that was searched.
    """
    unread: list[OSError] = []
    found, tops, seen = [], [folder], set(folder.resolve().parents)
    # Links wait their turn at the end of ``tops``, so a folder goes by its own name if it can.
    for top in tops:
        for parent, folders, names in os.walk(top, onerror=unread.append):
            if (real := Path(parent).resolve()) in seen:
                folders.clear()
                continue
            seen.add(real)
            copies = _BIDS_COPIES if any(name.startswith("sub-") for name in folders) else ()
            folders[:] = sorted(n for n in folders if not n.startswith(".") and n not in copies)
            below = (Path(parent, name) for name in folders)
            tops += filter(os.path.islink, below)
            found += [
                Path(parent, name)
                for name in names
                if name.lower().endswith(SUFFIXES) and not name.startswith(".")
            ]
    reasons = [f"Cannot read the folder {error.filename}: {error.strerror}." for error in unread]
    if reasons and not found:
        raise InputError(f"{reasons[0]} Check its permissions.")
    if not found:
        raise InputError(f"{folder} holds no {' or '.join(SUFFIXES)} file. Give a folder of them.")
    for reason in reasons:
        on_skip(reason)
    distinct: dict[str, Path] = {}
    for path in sorted(found, key=natural_order):
        distinct.setdefault(os.path.realpath(path), path)
    return list(distinct.values())


def natural_order(path: Path) -> list[tuple[str, int]]:
    """Puts run2 before run10."""
    parts = re.findall(r"([^0-9]*)([0-9]*)", str(path.absolute()).casefold())
    return [(text, int(digits or -1)) for text, digits in parts]


def place_of(path: Path) -> Place:
    """Where a recording belongs: by the name of a BIDS subject, of the file, or of its folder."""
    session = Path(os.path.abspath(path)).parent  # noqa: PTH100 (a link keeps its name)
    if session.name == "eeg" and session.parent.name.startswith(("ses-", "sub-")):
        session = session.parent
    home = session.parent if session.name.startswith("ses-") else session
    in_bids = home.name.startswith("sub-")
    name = _original_name(home) if in_bids else home.name
    known = _KNOWN_FILE.match(path.name) or _KNOWN_PERSON.fullmatch(name)
    subject = _SUBJECT.match(path.name)
    if known:
        name = known[1].lower().replace("pn", "PN")
    elif subject and not in_bids:
        name = subject[0]
    return Place(_SAME_PERSON.get(name, name), home, session)


def events_path(path: Path) -> Path:
    """``X.edf`` and ``X_eeg.edf`` both pair with ``X_events.tsv``."""
    appended = path.with_name(f"{path.stem}_events.tsv")
    if appended.is_file():
        return appended
    return path.with_name(f"{path.stem.removesuffix('_eeg')}_events.tsv")


def annotation_paths(path: Path) -> list[Path]:
    """The files beside a recording that may annotate it, in order of precedence."""
    try:
        beside = [events_path(path), path.with_name(f"{path.name}.seizures")]
        return [
            file for file in beside + sorted(path.parent.glob("*-summary.txt")) if file.is_file()
        ]
    except OSError as error:
        raise InputError(f"Cannot look for annotations of {path}: {error.strerror}.") from None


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
