"""The Siena data set's ``Seizures-list-PNxx.txt``: clock times, typed by hand."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from replay.recording import SUFFIXES, Recording
from replay.source import Seizure
from streamer.errors import InputError
from streamer.text import printable, read_text

MAX_BYTES = 2**20

_DAY_S = 86400
_FIELD = re.compile(
    r"(file ?name|registration start|registration end|(?:seizure )?start|(?:seizure )?end)"
    r"(?: time)? ?[:=,;] ?(.*)"
)
_TIME = re.compile(r"(?<![\d.:])([01]?\d|2[0-3])[.:]([0-5]\d)[.:]([0-5]\d)(?![.:]?\d)")


def read_seizure_list(
    path: Path, recording: Recording, on_note: Callable[[str], None]
) -> list[Seizure] | None:
    """The seizures of one recording, timed by its header. None if the list is not about it."""
    fields = list(_fields_about(path, recording.path, on_note))
    edges = [field for field in fields if not field[1].startswith("registration")]
    if not fields:
        return None
    if recording.time_of_day is None:
        raise InputError(f"{path} gives clock times, but {recording.path.name} has no start time.")
    began = recording.time_of_day
    began_s = began.hour * 3600 + began.minute * 60 + began.second
    for where, name, value in fields:
        if name == "registration start" and _times_s(value) != [began_s]:
            on_note(
                f"{where} starts {recording.path.name} at {printable(value, 20)}. "
                f"Its header says {began:%H.%M.%S}, which is used."
            )
    if not edges or [name for _, name, _ in edges] != ["start", "end"] * (len(edges) // 2):
        raise InputError(
            f"{path} has seizure starts and ends for {recording.path.name} that do not pair up. "
            "Correct it."
        )
    times_s: list[int] = []
    for where, name, value in edges:
        time_s = (_one_time_s(value, where, on_note) - began_s) % _DAY_S
        entry = f"{where}: the seizure's {name} {printable(value, 20)}"
        if time_s > recording.duration_s + 1:
            raise InputError(
                f"{entry} is not within {recording.path.name}, which starts at {began:%H.%M.%S} "
                f"and lasts {recording.duration_s:g} s. Correct it."
            )
        if time_s + _DAY_S < recording.duration_s:
            raise InputError(f"{entry} could be on either day. Give seconds, in an events table.")
        if name == "end" and time_s < times_s[-1]:
            raise InputError(f"{entry} is before its start. Correct it.")
        times_s.append(time_s)
    pairs = zip(times_s[::2], times_s[1::2], strict=True)
    return [Seizure(onset_s, end_s - onset_s) for onset_s, end_s in pairs]


def _fields_about(
    path: Path, recording: Path, on_note: Callable[[str], None]
) -> Iterator[tuple[str, str, str]]:
    """Place, name and value of each time that is listed under a recording's name."""
    is_about = False
    for number, line in enumerate(read_text(path, max_bytes=MAX_BYTES).split("\n"), 1):
        field = _FIELD.fullmatch(" ".join(line.casefold().replace('"', "").split()).strip(",; "))
        if field is None:
            continue
        name, value, where = field[1].removeprefix("seizure "), field[2], f"{path} line {number}"
        value = value.lstrip(",; ")
        if name.startswith("file"):
            is_about = _means(value, recording, where, on_note)
        elif is_about:
            yield where, name, value


def _means(listed: str, recording: Path, where: str, on_note: Callable[[str], None]) -> bool:
    """Whether a listed name is this recording's. Some have O for 0, and some lack their number."""
    stem, own = listed.removesuffix(".edf"), recording.stem.casefold()
    if stem == own:
        return True
    stem, own = stem.replace("pno", "pn0").rstrip("-"), own.replace("pno", "pn0")
    if stem != own:
        if not own.startswith(f"{stem}-"):
            return False
        files = (file for file in recording.parent.iterdir() if file.suffix.lower() in SUFFIXES)
        stems = {file.stem.casefold() for file in files}
        if stem in stems:
            return False
        if sum(other.startswith(f"{stem}-") for other in stems) > 1:
            raise InputError(f"{where}: {printable(listed)!r} fits several files. Correct it.")
    on_note(f"{where}: {printable(listed)!r} is taken to mean {recording.name}.")
    return True


def _one_time_s(value: str, where: str, on_note: Callable[[str], None]) -> int:
    times_s = _times_s(value)
    # The text after each time. The onset in the EEG is what a detector can find.
    remarks = _TIME.split(value)[4::4]
    electric = [at for at, remark in enumerate(remarks) if re.search("ele[ct]tr|eeg", remark)]
    if len(times_s) == 2 and len(electric) == 1:
        on_note(f"{where} has two times; the electric one is used.")
        return times_s[electric[0]]
    if len(set(times_s)) != 1 or re.search(r"\d|\b[ap]\.?m\b", _TIME.sub("", value)):
        raise InputError(
            f"{where}: {printable(value, 60)!r} is not one time. Write it like 19.58.36."
        )
    return times_s[0]


def _times_s(value: str) -> list[int]:
    return [int(h) * 3600 + int(m) * 60 + int(s) for h, m, s in _TIME.findall(value)]
