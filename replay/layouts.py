"""How data sets lay out their folders: the recordings, whose they are, and their annotations."""

import json
import os
import re
from collections.abc import Callable
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from replay.recording import SUFFIXES, main_file
from streamer.errors import InputError
from streamer.text import read_text

_BIDS_COPIES = ("derivatives", "sourcedata")
_BIDS_OTHER_SIGNALS = ("ecg", "emg", "eog", "mov", "motion")
_BIDS_OTHER_BRAIN = ("ieeg", "meg")
# What MNE saves as FIF besides recordings.
_OTHER_FIF = re.compile(
    r"[-_](annot|ave|bem|cov|epo|eve|fiducials|fwd|head|ica|info|inv|proj|sol|src|trans)\.fif$"
)
_TEMPLE_FILE = re.compile(r"([a-z0-9]{8})_s[0-9]{3}_t[0-9]{3}")
_TEMPLE_MONTAGE = re.compile(r"[0-9]{2}_tcp_\w+")
_SEIZEIT_FILE = re.compile(r"(P_ID[0-9]+)_r[0-9]+", re.IGNORECASE)
# How SzCORE's BIDS copies describe themselves, and what the originals call their people.
_ORIGINAL_PREFIXES = {"chb-mit": "chb", "siena scalp": "PN"}
_KNOWN_PERSON = re.compile(r"((?:chb|PN)[0-9]{2})", re.IGNORECASE)
# The files of those two sets say whose they are, whatever their folder is called.
_KNOWN_FILE = re.compile(rf"{_KNOWN_PERSON.pattern}[a-c]?[_-]", re.IGNORECASE)
_SAME_PERSON = {"chb21": "chb01"}
_SUBJECT = re.compile(r"sub-[0-9A-Za-z]+")


class Kind(Enum):
    """The kinds of annotation file, in order of precedence."""

    EVENTS = auto()
    TEMPLE = auto()
    SEIZEIT = auto()
    WFDB = auto()
    CHBMIT = auto()
    SIENA = auto()


class Place(NamedTuple):
    """Whose a recording is, the folder of that person, and the folder of the session."""

    person: str
    home: Path
    session: Path

    @property
    def is_bids(self) -> bool:
        return self.home.name.startswith("sub-")


def find_recordings(folder: Path, on_skip: Callable[[str], None] = lambda _: None) -> list[Path]:
    """Each recording at any depth, by name. ``on_skip`` hears of unread folders, and of copies.

    Hidden names are passed over, and so is what a BIDS tree keeps beside its subjects and EEG.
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
            others = _not_eeg(Path(os.path.abspath(parent)), folders)  # noqa: PTH100
            folders[:] = sorted(n for n in folders if n[0] != "." and n.lower() not in others)
            below = (Path(parent, name) for name in folders)
            tops += filter(os.path.islink, below)
            found += _recordings_among(Path(parent), names, on_skip)
    reasons = [f"Cannot read the folder {error.filename}: {error.strerror}." for error in unread]
    if reasons and not found:
        raise InputError(f"{reasons[0]} Check its permissions.")
    if not found:
        raise InputError(f"{folder} holds no {', '.join(SUFFIXES)} file. Give a folder of them.")
    for reason in reasons:
        on_skip(reason)
    distinct: dict[str, Path] = {}
    for path in sorted(found, key=natural_order):
        distinct.setdefault(os.path.realpath(path), path)
    return list(distinct.values())


def _not_eeg(parent: Path, folders: list[str]) -> tuple[str, ...]:
    """The names of the folders that a BIDS tree has at this level for other things."""
    if any(name.startswith("sub-") for name in folders):
        return _BIDS_COPIES
    if not parent.name.startswith(("sub-", "ses-")):
        return ()
    return _BIDS_OTHER_SIGNALS + (_BIDS_OTHER_BRAIN if "eeg" in folders else ())


def _recordings_among(folder: Path, names: list[str], on_skip: Callable[[str], None]) -> list[Path]:
    """One file for each recording, which may have parts, and copies in other formats."""
    by_stem: dict[str, Path] = {}
    for suffix in SUFFIXES:
        for name in sorted(name for name in names if name.lower().endswith(suffix)):
            path = folder / name
            if name.startswith(".") or _OTHER_FIF.search(name) or main_file(path) != path:
                continue
            first = by_stem.setdefault(_bare_stem(path), path)
            if first.suffix.lower() != suffix:
                on_skip(f"{path} is taken for a copy of {first.name}.")
            elif first != path:
                by_stem[name] = path
    return list(by_stem.values())


def _bare_stem(path: Path) -> str:
    return re.sub(r"(_eeg|[-_]raw)$", "", path.stem, flags=re.IGNORECASE)


def natural_order(path: Path) -> list[tuple[str, int]]:
    """Puts run2 before run10."""
    parts = re.findall(r"([^0-9]*)([0-9]*)", str(path.absolute()).casefold())
    return [(text, int(digits or -1)) for text, digits in parts]


def place_of(path: Path) -> Place:
    """Where a recording belongs: by a data set's layout, the file's name, or its folder's."""
    session = Path(os.path.abspath(path)).parent  # noqa: PTH100 (a link keeps its name)
    in_temple = _TEMPLE_MONTAGE.fullmatch(session.name.lower()) is not None
    in_temple = in_temple and re.match("s[0-9]{3}", session.parent.name.lower()) is not None
    if in_temple or (session.name == "eeg" and session.parent.name.startswith(("ses-", "sub-"))):
        session = session.parent
    home = session.parent if in_temple or session.name.startswith("ses-") else session
    in_bids = home.name.startswith("sub-")
    name = _original_name(home) if in_bids else home.name
    if known := _KNOWN_FILE.match(path.name) or _KNOWN_PERSON.fullmatch(name):
        name = known[1].lower().replace("pn", "PN")
    elif not in_bids and not in_temple:
        name = _person_in_name(path.stem) or name
    return Place(_SAME_PERSON.get(name, name), home, session)


def _person_in_name(stem: str) -> str | None:
    if temple := _TEMPLE_FILE.fullmatch(stem.lower()):
        return temple[1]
    if seizeit := _SEIZEIT_FILE.fullmatch(stem):
        return seizeit[1].upper()
    subject = _SUBJECT.match(stem)
    return subject[0] if subject else None


def events_path(path: Path) -> Path:
    """The events table of a recording, or where it would be: ``X_events.tsv`` for ``X_eeg.edf``."""
    for kind, file in annotation_files(path):
        if kind is Kind.EVENTS:
            return file
    return path.with_name(f"{_bare_stem(path)}_events.tsv")


def annotation_files(path: Path) -> list[tuple[Kind, Path]]:
    """The files beside a recording that may annotate it, in any letter case, best first."""
    try:
        names = os.listdir(path.parent)  # noqa: PTH208 (a folder may hold thousands)
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"Cannot look for annotations of {path}: {error.strerror}.") from None
    by_lower_case = {name.lower(): name for name in names if name[0] != "."}

    def spelt(name: str) -> str | None:
        return name if name in names else by_lower_case.get(name.lower())

    own = [
        (Kind.EVENTS, spelt(f"{path.stem}_events.tsv") or spelt(f"{_bare_stem(path)}_events.tsv")),
        (Kind.TEMPLE, spelt(f"{path.stem}.csv_bi")),
        (Kind.TEMPLE, spelt(f"{path.stem}.csv")),
        (Kind.SEIZEIT, spelt(f"{path.stem}_a1.tsv")),
        (Kind.WFDB, spelt(f"{path.name}.seizures")),
    ]
    texts = sorted(item for item in by_lower_case.items() if item[0].endswith(".txt"))
    own += [(Kind.CHBMIT, name) for lower, name in texts if lower.endswith("-summary.txt")]
    own += [(Kind.SIENA, name) for lower, name in texts if "seizures-list" in lower]
    found = [(kind, path.with_name(name)) for kind, name in own if name]
    return [(kind, file) for kind, file in found if file.is_file() and not _is_other_csv(file)]


def _is_other_csv(path: Path) -> bool:
    """``X.csv`` may be anything. Temple's names its columns near the top."""
    if path.suffix.lower() != ".csv":
        return False
    try:
        with path.open("rb") as file:
            top = file.read(8192).replace(b"\0", b"").lower()
    except OSError:
        return False
    return not (re.search(b"start.?time", top) and re.search(b"stop.?time", top))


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
